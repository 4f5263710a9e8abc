import numpy as np
import pytest

import echolimb
from echolimb import Decoder, InputError, Recording

LEVELS = {"rest": (1, 1, 1), "power": (8, 2, 1), "open": (1, 3, 9)}


def emg_recording(seed=0, unit="uV", scale=1.0, repeats=3, with_trials=True, rename=str):
    labels = np.repeat(list(LEVELS) * repeats, 1000)
    samples = np.random.default_rng(seed).normal(size=(len(labels), 3))
    return Recording.from_arrays(
        {"emg": scale * samples * [LEVELS[label] for label in labels]},
        rate_hz=1000,
        labels=[rename(label) for label in labels],
        trials=np.arange(len(labels)) // 3000 if with_trials else None,
        units={"emg": unit},
    )


@pytest.fixture(scope="module")
def model(tmp_path_factory):
    path = tmp_path_factory.mktemp("emg") / "emg.onnx"
    echolimb.train(emg_recording(), path)
    return path


def test_only_windows_inside_one_label_are_scored(model):
    result = echolimb.evaluate(model, emg_recording(seed=1))
    assert result.decisions == 9 * 17  # 200 ms windows, 50 ms apart, in 1 s
    assert result.accuracy > 0.98


def test_other_units_are_converted_and_letter_case_is_forgiven(model):
    expected = echolimb.evaluate(model, emg_recording(seed=1))
    other = emg_recording(seed=1, unit="mV", scale=1e-3, rename=str.title)
    assert echolimb.evaluate(model, other).confusion == expected.confusion


def test_a_label_that_the_model_never_learnt_counts_as_wrong(model):
    result = echolimb.evaluate(model, emg_recording(1, rename=lambda n: n.replace("open", "wave")))
    assert result.unknown_labels == ("wave",)
    assert result.accuracy == pytest.approx(2 / 3, abs=0.02)


def test_repetitions_stand_in_for_missing_trials(tmp_path):
    result = echolimb.train(emg_recording(with_trials=False), tmp_path / "m.onnx")
    assert result.cross_validation.folds == 3


def test_a_single_trial_trains_but_claims_no_accuracy(tmp_path):
    assert echolimb.train(emg_recording(repeats=1), tmp_path / "m.onnx").cross_validation is None
    assert echolimb.evaluate(tmp_path / "m.onnx", emg_recording(seed=1)).accuracy > 0.9


def test_cross_validation_cannot_learn_a_trials_own_quirks(tmp_path):
    random = np.random.default_rng(0)
    gains = np.repeat(np.exp(random.normal(size=(40, 4))), 1000, axis=0)
    recording = Recording.from_arrays(
        {"emg": gains * random.normal(size=gains.shape)},
        rate_hz=1000,
        labels=np.repeat(["a", "b"] * 20, 1000),
        trials=np.repeat(np.arange(20), 2000),
    )
    assert echolimb.train(recording, tmp_path / "m.onnx").cross_validation.scores.accuracy < 0.68


def test_a_window_or_a_stream_gives_the_gesture(model):
    decoder = Decoder.load(model)
    window = np.random.default_rng(5).normal(size=(200, 3)) * LEVELS["power"]
    intent = decoder.decode({"emg": window.T})
    assert (intent.label, intent.values) == ("power", {})
    assert intent.confidence == intent.probabilities["power"] > 0.5
    stream = decoder.stream()
    assert stream.push({"emg": window[:199]}) == []
    (streamed,) = stream.push({"emg": window[199:]})
    assert streamed.probabilities == pytest.approx(intent.probabilities, abs=1e-5)


def test_a_stream_waits_for_its_slowest_signal(gesture_model, gesture_recording):
    decoder, recording = Decoder.load(gesture_model), Recording.open(gesture_recording)
    emg, amode = recording.read("emg")[1][:2000], recording.read("amode")[1][:25]
    together = decoder.stream().push({"emg": emg, "amode": amode})
    stream = decoder.stream()
    assert stream.push({"emg": emg}) == []
    assert stream.push({"amode": amode}) == together
    assert together[-1].label == "rest"


@pytest.mark.parametrize(
    ("signals", "message"),
    [
        ({"emg": np.zeros((3, 50))}, "3 channels x 200 samples"),
        ({"EMG": np.zeros((3, 200))}, "Did you mean 'emg'"),
        ({"emg": "text"}, "real numbers"),
        ({}, "also needs 'emg'"),
    ],
)
def test_decode_refuses_what_does_not_fit(model, signals, message):
    with pytest.raises(InputError, match=message):
        Decoder.load(model).decode(signals)


def test_a_window_of_nan_gives_no_gesture(model):
    intent = Decoder.load(model).decode({"emg": np.full((3, 200), np.nan)})
    assert (intent.label, intent.confidence) == (None, 0)
    assert intent.problem


def test_continuous_targets_are_learnt(continuous_model, continuous_recording, cli):
    result = cli.json("evaluate", continuous_model, continuous_recording)
    assert result["decisions"] > 100
    assert "accuracy" not in result
    for score in result["targets"].values():
        assert score["r"] > 0.8
        assert 0 < score["nrmse"] < 0.25


def test_training_never_writes_over_a_recording(tmp_path, cli):
    emg_recording().save(path := tmp_path / "mine.mcap")
    assert "is not a model" in cli.refused("train", path, "-o", path)
    assert Recording.open(path).labels == list(LEVELS)


@pytest.mark.parametrize(
    ("recording", "recipe", "message"),
    [
        (lambda: emg_recording(rename=lambda _: ""), None, "no labels"),
        (lambda: emg_recording(scale=0.0), None, "is flat"),
        (emg_recording, "finger-gestures", "reads amode signals"),
        (emg_recording, "finger-gesture", "Did you mean 'finger-gestures'"),
    ],
)
def test_what_cannot_be_learnt_is_refused(recording, recipe, message, tmp_path):
    with pytest.raises(InputError, match=message):
        echolimb.train(recording(), tmp_path / "m.onnx", recipe=recipe)
    assert not list(tmp_path.iterdir())


def test_real_semg_scores_above_libemg(real_3dc, real_3dc_model, cli):
    assert cli.json("evaluate", real_3dc_model, real_3dc("test"))["accuracy"] > 0.907
