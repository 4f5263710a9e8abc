import json
import subprocess
import sys

import numpy as np
import pytest

import echolimb
from echolimb import Decoder, InputError, Recording
from export.recipes.recipe import Recipe
from export.training.estimators import Lda
from runtime.calibration.calibrate import calibrate
from runtime.features.settings import EmgSettings
from tests.runtime.learning.ring import LABELS, gestures, sweep, sweep_signals, trained, turned


@pytest.fixture(scope="module")
def old():
    return trained(gestures()).model


@pytest.fixture(scope="module")
def old_continuous():
    return trained(sweep(seconds=30)).model


@pytest.fixture
def files(old, tmp_path):
    """files(recording) gives the paths of the old model, the recording and the new model."""

    def write(recording):
        paths = [tmp_path / name for name in ("old.onnx", "cues.mcap", "new.onnx")]
        paths[0].write_bytes(old.data)
        recording.save(paths[1])
        return paths

    return write


def cues(**options):
    return gestures(1, **{"trials": 1, "change": turned(2), **options})


def accuracy(model, change):
    return echolimb.evaluate(Decoder(model), gestures(2, trials=1, change=change)).accuracy


def scrambled(emg):
    return emg[:, [4, 1, 7, 2, 0, 6, 3, 5]]


@pytest.mark.parametrize("change", [turned(2), scrambled], ids=["turned", "leads swapped"])
def test_one_repetition_restores_a_model(old, change):
    new = calibrate(old, cues(change=change)).model
    assert accuracy(old, change) < 0.7
    assert accuracy(new, change) > 0.97
    assert (new.card.labels, new.card.inputs) == (old.card.labels, old.card.inputs)
    assert new.card.calibrations == 1


def test_a_model_of_another_recipe_is_calibrated_and_then_again():
    model = trained(gestures(), Recipe(emg=EmgSettings(), classifier=Lda())).model
    for electrodes in (2, 5):
        model = calibrate(model, cues(change=turned(electrodes))).model
        assert accuracy(model, turned(electrodes)) > 0.95


def test_rest_and_two_gestures_recover_the_others_on_a_turned_ring(old):
    result = calibrate(old, cues(labels=LABELS[:3]))
    assert (result.turn_electrodes, result.carried_over) == (2, LABELS[3:])
    assert accuracy(result.model, turned(2)) > 0.97
    assert not Decoder(result.model).stream().fallbacks.without([(0, 0)]).shortfall


def test_a_few_gestures_are_refused_when_no_turn_explains_the_change(old):
    result = calibrate(old, cues(labels=("rest", "pinch", "key"), change=scrambled))
    assert result.model is None
    assert "Record every gesture" in result.refusal


def test_a_wearer_who_never_moved_gets_no_model(old):
    result = calibrate(old, cues(change=lambda e: np.random.default_rng(0).normal(size=e.shape)))
    assert result.model is None


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"labels": LABELS[:2]}, "lacks power, pinch, key"),
        ({"labels": LABELS[1:]}, "lacks rest"),
        ({"labels": ("a", "b")}, "lacks rest, open"),
        ({"hold_s": 0.4}, "two seconds or more"),
        ({"channels": 4}, "channel counts"),
    ],
)
def test_a_recording_that_will_not_do_is_refused_with_the_fix(old, options, message):
    with pytest.raises(InputError, match=message):
        calibrate(old, cues(**options))


def test_labels_match_in_any_case_and_unknown_ones_are_named(old):
    result = calibrate(old, cues(labels=("Rest", *LABELS[1:], "wave")))
    assert (result.ignored, result.carried_over) == (("wave",), ())


def test_a_sweep_restores_a_continuous_model(old_continuous):
    result = calibrate(old_continuous, sweep(1, seconds=10, change=turned(2)))
    assert result.nrmse["angle"].old > 0.3
    test = sweep(2, seconds=6, change=turned(2))
    assert echolimb.evaluate(Decoder(result.model), test).targets["angle"].nrmse < 0.07
    assert result.model.card.targets == old_continuous.card.targets


def test_a_sweep_that_teaches_less_than_training_did_is_refused(old_continuous):
    result = calibrate(old_continuous, sweep(1, seconds=3))
    errors = result.nrmse["angle"]
    assert result.model is None
    assert f"{errors.new:.1%}" in result.refusal
    assert f"{errors.old:.1%}" in result.refusal


def test_gestures_cued_during_a_sweep_do_not_change_how_it_is_held_back():
    labels = [f"gesture {number}" for number in range(20)]

    def recording(seed):
        emg, _, angle = sweep_signals(seed, 15)
        cued = np.repeat(labels, len(emg) // len(labels))
        return Recording.from_arrays(
            {"emg": emg}, rate_hz=500, labels=cued, targets={"angle": angle}
        )

    model = trained(recording(0)).model
    assert calibrate(model, recording(1)).nrmse["angle"].new < 0.15


def test_a_channel_that_has_died_since_training_is_named(old):
    def dead(emg):
        return emg * (np.arange(8) != 1)

    result = calibrate(old, cues(change=dead))
    assert result.faulty_channels == ("'emg' channel 2: flat",)
    assert calibrate(result.model, cues(change=dead)).faulty_channels == ()


def test_a_sweep_must_cover_the_range(old_continuous):
    with pytest.raises(InputError, match="covers 50% of its trained range"):
        calibrate(old_continuous, sweep(1, seconds=6, reach=0.5))


def test_the_command_needs_only_the_base_install(files, old):
    model, recording, new = files(cues())
    script = (
        "import sys; sys.modules.update(dict.fromkeys(['onnx', 'scipy', 'sklearn', 'skl2onnx']));"
        " from echolimb.cli import main; main()"
    )
    words = [sys.executable, "-c", script, "calibrate", model, recording, "-o", new, "--json"]
    result = json.loads(subprocess.run(words, capture_output=True, check=True).stdout)
    assert result["accuracy"]["new"] > result["accuracy"]["old"]
    assert Decoder.load(result["output"]).labels == LABELS
    assert model.read_bytes() == old.data


def test_the_command_exits_1_with_both_figures_for_a_worse_model(cli, files):
    def fade(emg):
        """The last third of each cue is like nothing that came before it in the cue."""
        emg[750 + 500 : 1500], emg[1500 + 500 : 2250] = emg[1500:1750].copy(), emg[750:1000].copy()
        return emg

    model, recording, new = files(cues(change=fade))
    result = cli.run("calibrate", model, recording, "-o", new)
    assert result.exit_code == 1
    assert "The new model is worse" in result.stdout
    assert result.stdout.count("%") == 2
    assert not new.exists()


def test_the_old_model_is_never_replaced_and_another_only_by_force(cli, files, old):
    model, recording, new = files(cues())
    new.symlink_to(model)
    for output in (model, new):
        assert "always kept" in cli.refused("calibrate", model, recording, "-o", output, "--force")
    assert "not a model" in cli.refused("calibrate", model, recording, "-o", recording, "--force")
    new.unlink()
    assert "turned by 2.0 electrodes" in cli.ok("calibrate", model, recording, "-o", new)
    assert "--force" in cli.refused("calibrate", model, recording, "-o", new)
    cli.ok("calibrate", model, recording, "-o", new, "--force")
    assert model.read_bytes() == old.data
