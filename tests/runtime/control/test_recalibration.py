import itertools
from dataclasses import replace

import msgspec
import numpy as np
import pytest

from echolimb import Decoder, InputError, Recording
from runtime.control.messages import Request
from runtime.control.tally import Tally
from runtime.loop import haptics, journal
from runtime.loop.black_box import BlackBox
from runtime.loop.calibration_folder import CalibrationFolder
from runtime.model.file import Model
from runtime.recording.writer import write_recording
from runtime.replay.replay import Bench
from runtime.rig.file import Rig
from tests.runtime.control.worn import BUZZER, HAND, Worn, sweep_model, worn_model
from tests.runtime.replay.benches import light_model

SHIFT_MM = 45


@pytest.fixture(scope="module")
def model(made_once):
    return worn_model(made_once)


def gestures_made(worn):
    """What the controller makes of each of the wearer's grips."""
    made = []
    for label in ("open", "power", "pinch"):
        worn.run(0.8, "rest")
        worn.run(1.0, label)
        made.append(worn.controller.planner.gesture)
    worn.run(0.8, "rest")
    return made


@pytest.fixture(scope="module")
def shifted(model, tmp_path_factory):
    """A wearer whose socket has turned tries it, holds the button, and tries it again."""
    folder = tmp_path_factory.mktemp("calibrations")
    with Worn(model, shift_mm=SHIFT_MM, folder=folder) as worn:
        worn.before = gestures_made(worn)
        worn.press(2.1)
        worn.outcome = worn.finish_calibration()
        worn.after = gestures_made(worn)
    worn.folder = folder
    return worn


def test_a_long_press_mends_a_shifted_socket(shifted):
    assert shifted.before != ["open", "power", "pinch"]
    assert shifted.outcome.is_accepted, shifted.outcome.message
    assert (shifted.after, shifted.state) == (["open", "power", "pinch"], "active")


def test_the_hand_shows_each_grip_while_the_controller_holds(shifted):
    ring_by_cue, state = {}, None
    for step, angles in zip(shifted.steps, shifted.angles, strict=True):
        state = step.outputs.events[-1].state if step.outputs.events else state
        if (status := step.outputs.calibration) and status.phase == "cueing":
            ring_by_cue[status.cue] = (round(angles[2]), state)
        assert not step.outputs.model_digest or state == "holding"
    shown = {"rest": 30, "open": 14, "power": 78, "pinch": 24}
    assert ring_by_cue == {cue: (angle, "holding") for cue, angle in shown.items()}


def test_the_next_run_of_the_same_model_starts_from_the_calibration(shifted, model, made_once):
    folder, said = CalibrationFolder(shifted.folder), []
    newest = folder.newest(Model.load(model), said.append)
    assert newest.digest == shifted.controller.decoder.model.digest
    assert "the newest calibration of" in said[0]
    other = Model.load(light_model(made_once))
    assert folder.newest(other, said.append) is other


def replayed(worn, model, path, steps=None, rig=None):
    with write_recording(path, worn.header, overwrite=False) as writer:
        for step in steps or worn.steps:
            journal.write_step(writer, step)
    with Bench(Recording.open(path), Decoder.load(model), rig) as bench:
        return bench.run(), bench.controller.decoder.model.digest


def test_a_recording_that_spans_the_change_replays_exactly(shifted, model, tmp_path):
    tally = Tally()
    for step in shifted.steps:
        tally(step)
    summary, digest = replayed(shifted, model, tmp_path / "run.mcap")
    assert digest == shifted.controller.decoder.model.digest
    assert summary.command_digest == tally.summary({}, True).command_digest


def other_model(shifted):
    return next(shifted.folder.iterdir())


@pytest.mark.parametrize("is_too_large", [False, True])
def test_a_replay_that_cannot_follow_the_change_says_so(is_too_large, shifted, model, tmp_path):
    with Worn(model) as worn:
        worn.keeper.load(other_model(shifted))
        worn.step()
        worn.step(takes_offer=True)
    first, last = worn.steps
    if is_too_large:
        change = msgspec.structs.replace(last.inputs.model, data=b"")
        last = replace(last, inputs=replace(last.inputs, model=change))
    rig = None if is_too_large else Rig(HAND + BUZZER, "another rig")
    summary, digest = replayed(worn, model, tmp_path / "run.mcap", [first, last], rig)
    assert digest == Model.load(model).digest
    assert ("not exact" if is_too_large else "keeps the one") in " ".join(summary.notes)


def test_a_black_box_names_the_model_in_use_at_its_start(shifted, model, tmp_path):
    box = BlackBox(tmp_path, Worn(model).header, print, max_kept_bytes=20_000)
    with pytest.raises(ZeroDivisionError), box:
        for step in shifted.steps:
            box(step)
        raise ZeroDivisionError
    context = Recording.open(box.saved[-1]).header.context
    assert context[journal.MODEL_DIGEST] == shifted.controller.decoder.model.digest


def test_a_model_takes_over_a_moving_hand_only_by_stopping_it(shifted, model):
    with Worn(model) as worn:
        worn.run(0.8)
        worn.wearer.cue(worn.now_ns, "power")
        while worn.hand.position_deg[2] < 20:
            worn.step()
        loading = worn.keeper.load(other_model(shifted))
        worn.step(takes_offer=True)
        loading.result(60)
        target_deg = worn.hand.target_deg
        worn.run(0.8)
        assert (worn.state, worn.hand.target_deg) == ("holding", target_deg)
        assert worn.controller.decoder.model.card.calibrations == 1
        worn.run(1.5, "rest")
        assert worn.state == "active"


def test_a_wearer_who_ignores_the_cues_is_refused_and_feels_it(model, tmp_path):
    with Worn(model, HAND + BUZZER, folder=tmp_path) as worn:
        worn.observers.remove(worn.actor)
        worn.step(Request.CALIBRATE)
        outcome = worn.finish_calibration()
    assert outcome.is_accepted is False
    assert "refused" in outcome.message
    assert worn.controller.decoder.model.card.calibrations == 0
    assert not list(tmp_path.iterdir())
    assert [each for each in worn.felt if each != haptics.RELAX] == [
        *[haptics.CONTRACT] * 3,
        haptics.REFUSED,
    ]
    ways = np.sign(np.diff([angles[0] for angles in worn.angles[-70:]]))
    assert len(list(itertools.groupby(ways[ways != 0]))) >= 4  # the hand flutters


def test_a_calibration_with_a_loose_electrode_is_refused(model):
    with Worn(model, shift_mm=SHIFT_MM) as worn:
        sample = worn.wearer.sample
        worn.wearer.sample = lambda *asked: sample(*asked) * (np.arange(8) != 2)
        worn.step(Request.CALIBRATE)
        assert "refused, for 'emg' channel 3: flat" in worn.finish_calibration().message


def test_a_sweep_of_the_limb_calibrates_a_target(made_once):
    rig = HAND + "targets: {angle: {joint: ring}}"
    with Worn(sweep_model(made_once), rig, shift_mm=SHIFT_MM) as worn:
        worn.step(Request.CALIBRATE)
        outcome = worn.finish_calibration()
    assert outcome.is_accepted, outcome.message
    assert np.ptp([angles[2] for angles in worn.angles]) > 75
    assert "for this run only" in worn.notices[-1] + worn.notices[-2]


def test_a_knock_or_a_stuck_button_starts_nothing(model):
    with Worn(model) as worn:
        worn.press(2.2)  # down from the start
        worn.step()
        worn.press(1.9)
        worn.run(0.2)
        assert worn.status.number == 0


@pytest.mark.parametrize(
    ("upset", "cause"),
    [
        (lambda worn: worn.step(Request.STOP), "by a stop"),
        (lambda worn: worn.step(Request.DISARM), "request to disarm"),
        (lambda worn: worn.hand.place_object([24] * 4 + [None] * 2), "something in the hand"),
        (lambda worn: setattr(worn, "has_signal", False), "'emg' is stale"),
        (lambda worn: setattr(worn.controller, "_decoding", None), "by a fault"),
    ],
)
def test_trouble_stops_the_hand_and_cancels(upset, cause, model):
    with Worn(model) as worn:
        worn.hand.force_to((0, 0, 0, 0, 0, 0))
        worn.run(0.3)
        worn.step(Request.CALIBRATE)
        while worn.hand.position_deg[0] < 2:
            worn.step()
        upset(worn)
        worn.run(0.4)
        target_deg = worn.hand.target_deg
        assert worn.controller.recalibration.pose is None
        worn.run_while("cueing")
        assert worn.hand.target_deg == target_deg
    assert worn.status.is_accepted is False
    assert cause in worn.status.message


@pytest.mark.parametrize(("gap_s", "is_repeated"), [(0.3, False), (1.0, True)])
def test_a_cue_outlasts_a_short_gap_and_starts_again_after_a_long_one(gap_s, is_repeated, model):
    with Worn(model) as worn:
        worn.step(Request.CALIBRATE)
        whole_s = worn.status.left_s
        worn.run(1)
        worn.has_signal = False
        worn.run(gap_s)
        worn.has_signal = True
        worn.run(0.5)
    assert worn.status.phase == "cueing"
    assert (whole_s - worn.status.left_s < 0.6) == is_repeated


def test_a_result_that_comes_after_a_stop_is_not_used(model, tmp_path):
    with Worn(model, shift_mm=SHIFT_MM, folder=tmp_path) as worn:
        worn.step(Request.CALIBRATE)
        worn.run_while("cueing")
        worn.step(Request.STOP, takes_offer=True)
    assert worn.steps[-1].inputs.model.digest
    assert worn.controller.decoder.model.card.calibrations == 0
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("can_vibrate", [False, True])
@pytest.mark.parametrize("why", ["holds something", "is disarmed"])
def test_a_hand_that_holds_something_or_is_disarmed_gives_no_cues(why, can_vibrate, model):
    with Worn(model, HAND + BUZZER * can_vibrate) as worn:
        if why == "is disarmed":
            worn.step(Request.DISARM)
        else:
            worn.hand.place_object()
            worn.run(0.7)
            worn.run(1.5, "power")
            worn.run(0.6, "rest")
        target_deg = worn.hand.target_deg
        worn.step(Request.CALIBRATE)
        worn.run(1)
        assert worn.hand.target_deg == target_deg
        assert worn.status.phase == ("cueing" if can_vibrate else "idle")
        assert can_vibrate or why in worn.status.message


def test_a_target_that_nothing_measures_or_shows_cannot_be_calibrated(made_once):
    with Worn(sweep_model(made_once)) as worn:
        worn.step(Request.CALIBRATE)
    assert "no sensor measures 'angle'" in worn.status.message


def test_the_folder_is_bounded_and_leaves_the_users_files(model, tmp_path):
    folder, loaded = CalibrationFolder(tmp_path), Model.load(model)
    (tmp_path / "mine.onnx").write_text("")
    paths = [folder.save(loaded, loaded.digest) for _ in range(7)]
    assert sorted(tmp_path.iterdir()) == [*paths[2:], tmp_path / "mine.onnx"]
    for number in range(20):
        folder.save(loaded, f"{number:016}")
    assert len(list(tmp_path.iterdir())) == 21
    with pytest.raises(InputError, match="not a folder"):
        CalibrationFolder(tmp_path / "mine.onnx")


def test_a_damaged_or_foreign_calibration_is_passed_over(model, made_once, tmp_path):
    folder, origin, said = CalibrationFolder(tmp_path), Model.load(model), []
    sound = folder.save(origin, origin.digest)
    folder.save(Model.load(light_model(made_once)), origin.digest)
    folder.save(origin, origin.digest).write_bytes(origin.data[:100])
    assert folder.newest(origin, said.append).name == str(sound)
    assert sum("passed over" in each for each in said) == 2
