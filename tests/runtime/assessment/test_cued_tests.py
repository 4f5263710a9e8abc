import pytest

from echolimb import InputError
from echolimb.views.assessment import status_lines
from runtime.assessment.motion_test import MotionTest
from runtime.assessment.status import Gauge, Phase, Status
from runtime.assessment.tac import TacSettings, TacTest
from runtime.assessment.virtual_limb import find_axes
from runtime.decoding.intent import Intent
from runtime.model.card import Target
from runtime.rig.settings import ControlSettings
from tests.runtime.control.decided import LABELS, MS, card, intent
from tests.runtime.control.worn import sweep_model, worn_model
from tests.runtime.replay import benches

AT_ONCE = ControlSettings(smoothing_hz=1e9, dead_band=0, ramp_ms=0)


def take(test, decide):
    """`decide(time_ms, status)` gives each step's decisions. Gives every status."""
    statuses = [test.step(0, [])]
    while statuses[-1].phase != Phase.DONE:
        time_ms = 50 * len(statuses)
        statuses.append(test.step(time_ms * MS, decide(time_ms, statuses[-1])))
    return statuses


def test_the_motion_test_cues_each_gesture_and_scores_the_one_that_fails():
    def decide(time_ms, status):
        return [intent(time_ms, {"": "rest", "pinch": "power"}.get(status.cue, status.cue))]

    test = MotionTest(LABELS, ControlSettings(), repeats=2)
    statuses = take(test, decide)
    results = test.results()
    assert sorted(each.label for each in results.raw.attempts) == sorted(LABELS[1:] * 2)
    assert results.processed.completion_rate == 0.75
    assert results.control.processed.wrong_movement_s == pytest.approx(9.8)
    assert {s.cue for s in statuses if s.progress == 1} == {"open", "power", "pronation"}


@pytest.mark.parametrize(("label", "first_cue_s"), [("rest", 2), ("power", 6)])
def test_a_cue_waits_for_rest_but_not_for_ever(label, first_cue_s):
    test = MotionTest(LABELS, ControlSettings(), repeats=1)
    statuses = take(test, lambda time_ms, _: [intent(time_ms, label)])
    assert [status.phase for status in statuses].index(Phase.CUE) == first_cue_s * 20


def reach(path):
    """One trial of a target that goes through `path(goal)`, a decision each, and stays there."""
    test = TacTest(card((), (Target("x", "", 0, 1),)), AT_ONCE, TacSettings(trials=1))
    steps = []

    def decide(time_ms, status):
        if not status.gauges:
            return [Intent(time_ns=time_ms * MS, values={"x": 0.5})]
        places = path(status.gauges[0].goal)
        steps.append(places[min(len(steps), len(places) - 1)])
        return [] if steps[-1] is None else [Intent(time_ns=time_ms * MS, values={"x": steps[-1]})]

    take(test, decide)
    return test.results()


def test_a_reach_that_overshoots_once():
    results = reach(lambda goal: [0.6, goal, goal + 0.08, goal + 0.08, goal])
    distance = results.reaches[0].goal["x"] - 0.5
    assert (results.completion_rate, results.completion_s, results.overshoots) == (1, 0.25, 1)
    assert results.path_efficiency == pytest.approx(distance / (distance + 0.16))


@pytest.mark.parametrize(
    ("path", "overshoots"),
    [
        (lambda goal: [goal - 0.06], 0),
        (lambda goal: [goal] * 19 + [0.5], 1),
        (lambda goal: [goal, None], 0),  # the signal stops
    ],
)
def test_a_reach_fails_unless_the_wearer_dwells_at_the_goal(path, overshoots):
    results = reach(path)
    assert (results.completion_rate, results.completion_s) == (0, None)
    assert results.overshoots == overshoots


@pytest.mark.parametrize("stray_steps", [0, 10])
def test_a_gesture_that_moves_no_axis_costs_efficiency(stray_steps):
    test = TacTest(card(), AT_ONCE, TacSettings(trials=1, pairs=(("open", "power"),)))
    strays = ["pinch"] * stray_steps

    def decide(time_ms, status):
        if not status.gauges or status.progress:
            return [intent(time_ms, "rest")]
        error = status.gauges[0].goal - status.gauges[0].position
        return [intent(time_ms, strays.pop() if strays else "power" if error > 0 else "open")]

    take(test, decide)
    assert test.results().completion_rate == 1
    assert (test.results().path_efficiency < 0.7) == bool(stray_steps)


def test_axes_come_from_gestures_that_undo_each_other():
    axes = find_axes(card(("rest", "Open", "fist", "pinch", "pronation", "supination", "wave")))
    assert [(axis.downward, axis.upward) for axis in axes] == [
        ("Open", "fist"),
        ("Open", "pinch"),
        ("supination", "pronation"),
    ]
    with pytest.raises(InputError, match="--pair"):
        find_axes(card(("rest", "power", "pinch")))
    with pytest.raises(InputError, match=r"no gesture 'powr'. Did you mean 'power'"):
        find_axes(card(), [("open", "powr")])


def test_a_gauge_shows_the_limb_between_the_brackets_and_labels_as_text():
    gauge = Gauge(name="", downward="a\x1b", upward="b", position=0.8, goal=0.8, tolerance=0.04)
    line = status_lines(Status(phase=Phase.CUE, number=1, count=2, gauges=(gauge,)))[1]
    assert "[..O..]" in line
    assert "\x1b" not in line


def test_a_recording_is_scored_from_the_command_line(cli, made_once, tmp_path):
    benches.semg((("rest", 1), ("power", 2), ("rest", 1), ("open", 0.6))).save(tmp_path / "r.mcap")
    words = (tmp_path / "r.mcap", "--model", benches.light_model(made_once))
    control = cli.json("assess", "control", *words)
    assert (control["cues"], control["simulated"]) == (2, True)
    assert 0 < control["added_delay_ms"] <= 100
    assert "Not always completed: open." in cli.ok("assess", "motion", *words)


LIVE = ("--rig", "ads1299", "--emulate", "--fast")


def test_the_virtual_wearer_takes_the_motion_test(cli, made_once):
    results = cli.json("assess", "motion", "--model", worn_model(made_once), *LIVE, "--trials", 1)
    assert (results["processed"]["completion_rate"], results["simulated"]) == (1, True)
    assert results["raw"]["selection_s"] <= results["processed"]["selection_s"] < 0.5


@pytest.mark.parametrize("model", [worn_model, sweep_model])
def test_the_virtual_wearer_steers_to_its_goals(model, cli, made_once):
    words = ("--model", model(made_once), *LIVE, "--trials", 2, "--tolerance", 0.1)
    results = cli.json("assess", "tac", *words, "--dwell-s", 0.5)
    assert (results["trials"], results["completion_rate"]) == (2, 1)


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (("motion",), "Give a recording, or --rig"),
        (("motion", "r.mcap", "--fast"), "are for a live test"),
        (("tac", "--rig", "ads1299", "--fast"), "Add --emulate"),
        (("tac", "--rig", "ability-hand", "--emulate"), "needs 'boards'"),
        (("tac", *LIVE, "--tolerance", "nan"), "tolerance is a share"),
        (("tac", *LIVE, "--dwell-s", 20), "shorter than the timeout"),
        (("tac", *LIVE, "--pair", "open", "Open"), "Name each once"),
    ],
)
def test_a_test_that_cannot_be_taken_is_refused(words, message, cli, made_once):
    assert message in cli.refused("assess", *words, "--model", worn_model(made_once))


def test_the_motion_test_refuses_a_model_with_no_gestures(cli, made_once):
    assert "assess tac" in cli.refused("assess", "motion", *LIVE, "--model", sweep_model(made_once))
