import numpy as np
import onnx
import pytest
from onnx.reference import ReferenceEvaluator
from scipy import signal
from sklearn.model_selection import cross_val_score

import echolimb
from export.training.defaults import GaussianClassifier, KernelRegressor
from runtime.features import table
from runtime.features.emg import EmgExtractor
from runtime.features.emg_pattern import FAMILIES, channel_pairs
from runtime.features.layout import Layout
from runtime.features.settings import EmgSettings, Input
from runtime.learning.gaussians import fit_gaussians
from runtime.learning.kernel import fit_kernel_ridge
from runtime.model.graphs import gesture_branch, target_branch, write_graph
from tests.runtime.learning.ring import LABELS, gestures, ring_signal, sweep, trained

UNFILTERED = EmgSettings(features=FAMILIES, high_pass_hz=0, low_pass_hz=0, noise=(0.1,))


def emg_spec(channels):
    streams = {"emg": np.zeros((99, channels))}
    return echolimb.Recording.from_arrays(streams, rate_hz=1000).streams["emg"]


def test_the_features_are_what_their_names_say():
    window = np.random.default_rng(0).normal(size=(3, 200))
    window[2] += window[0]
    extractor = EmgExtractor(emg_spec(3), UNFILTERED)
    names = [feature.name for feature in extractor.features]
    found = dict(zip(names, extractor.once(window).features, strict=True))
    now, slope = window[:, 1:], np.diff(window)
    power = np.abs(np.fft.rfft(window[1] * signal.windows.tukey(200, 0.25)) / 200) ** 2
    expected = {
        "emg.log_mav.signal.1.2": np.log(np.abs(now[1]).mean()),
        "emg.root_mav.slope.1.3": np.abs(slope[2]).mean() ** 0.5,
        "emg.skew.signal.1": now[0] @ np.abs(now[0]) / (now[0] @ now[0]),
        "emg.crossings.slope.2": np.sum(slope[1, 1:] * slope[1, :-1] < 0) / 199,
        "emg.log_bands.1.2": np.log(power[3:8].sum()),  # 15 to 37 Hz
        "emg.correlation.slope.1.3": np.arctanh(np.corrcoef(slope)[0, 2]),
    }
    assert {name: found[name] for name in expected} == pytest.approx(expected, abs=3e-3)


@pytest.mark.parametrize("channels", [5, 20])
def test_turning_the_channels_only_reorders_the_features(channels):
    window = np.random.default_rng(0).normal(size=(channels, 200))
    extractor = EmgExtractor(emg_spec(channels), UNFILTERED)
    order = Layout([Input(emg_spec(channels), UNFILTERED)]).rolled(2)
    turned = extractor.once(np.roll(window, 2, axis=0)).features
    np.testing.assert_allclose(turned, extractor.once(window).features[order], atol=1e-5)


def test_pairs_grow_no_faster_than_the_channels():
    assert [len(channel_pairs(count)[0]) for count in (1, 16, 64, 256)] == [0, 120, 128, 256]


def flatten_third(emg):
    return np.where(np.arange(8) == 2, 7.0, emg)


@pytest.mark.parametrize(
    "options",
    [
        {"channels": 1, "labels": LABELS[:2]},
        {"channels": 24, "trials": 1},
        {"rate_hz": 100},
        {"rate_hz": 4000, "channels": 4, "trials": 1},
        {"trials": 1, "hold_s": 0.35},
        {"labels": LABELS[1:]},
        {"change": flatten_third},
        {"change": lambda emg: emg * 1e-6 + 1.5},
    ],
    ids=["1", "24", "slow", "fast", "tiny", "no rest", "flat channel", "volts with an offset"],
)
def test_the_default_recipe_suits_whatever_was_recorded(options):
    decoder = trained(gestures(**options))
    assert echolimb.evaluate(decoder, gestures(1, **options)).accuracy > 0.9


def test_a_channel_that_was_flat_in_training_is_ignored_when_it_comes_alive():
    decoder = trained(gestures(change=flatten_third))
    assert echolimb.evaluate(decoder, gestures(1)).accuracy > 0.95


def test_labels_and_targets_are_learnt_together():
    random = np.random.default_rng(0)
    labels = np.repeat(["rest", "open"] * 3, 600)
    emg = np.concatenate([ring_signal(label, 600, random) for label in labels[::600]])
    recording = echolimb.Recording.from_arrays(
        {"emg": emg}, rate_hz=500, labels=labels, targets={"force": 9.0 * (labels == "open")}
    )
    intent = trained(recording).decode({"emg": ring_signal("open", 100, random).T})
    assert (intent.label, intent.values["force"]) == ("open", pytest.approx(9, abs=1))


def test_a_continuous_model_follows_its_target_and_stays_in_its_range():
    decoder = trained(sweep())
    assert echolimb.evaluate(decoder, sweep(1)).targets["angle"].nrmse < 0.06
    wild = 1e4 * np.random.default_rng(0).normal(size=(4, 100))
    assert abs(decoder.decode({"emg": wild}).values["angle"]) <= 45


def test_a_long_recording_is_thinned_evenly(monkeypatch):
    recording = gestures(trials=4)
    inputs = [Input(recording.streams["emg"], EmgSettings())]
    monkeypatch.setattr(table, "_MOST_VALUES", 0)
    monkeypatch.setattr(table, "_FEWEST_THINNED_ROWS", 100)
    thinned = table.feature_table([recording], inputs, {})
    assert 40 < len(thinned) <= 100
    assert len(set(thinned.cue)) == 20


def test_the_wearers_reaction_time_is_not_learnt_as_the_gesture():
    labels = np.repeat([0, 1], 60)
    features = np.random.default_rng(0).normal(size=(120, 3))
    features[75:] += 10
    gaussians = fit_gaussians(features, labels, cues=labels, rest=0)
    assert gaussians.windows == 105
    np.testing.assert_allclose(gaussians.means[1], 10, atol=0.5)


def test_a_feature_that_may_drift_is_leant_on_less():
    labels = np.repeat([0, 1], 200)
    features = np.random.default_rng(0).normal(size=(400, 2)) + 3 * labels[:, None]
    drift = np.array([0.0, 3.0])
    steady, drifting = fit_gaussians(features, labels, drift=drift).scorer().weights[:, 1]
    assert 0 < drifting < steady / 5
    metric = fit_kernel_ridge(features, labels[:, None] * 1.0, drift).metrics[0]
    assert metric[1, 1] < metric[0, 0] / 5


def test_the_estimators_work_with_scikit_learns_own_tools():
    labels = np.tile([3, 7], 60)
    features = np.random.default_rng(0).normal(size=(120, 4)) + 2 * labels[:, None]
    assert cross_val_score(GaussianClassifier(), features, labels, cv=3).min() == 1
    assert cross_val_score(KernelRegressor(), features, labels * 1.0, cv=3).min() > 0.95


def test_the_graph_written_without_onnx_is_standard_onnx():
    features = np.random.default_rng(0).normal(size=(90, 5)).astype(np.float32)
    labels = features[:, :3].argmax(axis=1)
    scorer = fit_gaussians(features, labels, amplitude=features[:, 4]).scorer()
    regressor = fit_kernel_ridge(features, np.sin(features[:, :2]))
    branches = [gesture_branch(scorer, "features", "p"), target_branch(regressor, "features", "v")]
    model = onnx.load_from_string(write_graph(branches, 5))
    onnx.checker.check_model(model, full_check=True)
    probabilities, values = ReferenceEvaluator(model).run(None, {"features": features})
    np.testing.assert_allclose(probabilities, scorer.probabilities(features), atol=1e-4)
    np.testing.assert_allclose(values, regressor.predict(features), atol=1e-3)
