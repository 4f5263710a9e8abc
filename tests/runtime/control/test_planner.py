import numpy as np
import pytest

from echolimb import InputError
from runtime.control.grip_lock import GraspWatch
from runtime.model.card import Target
from runtime.replay.replay import Bench
from tests.runtime.control.decided import LABELS, Plans
from tests.runtime.replay import benches
from tests.runtime.safety.bench import SupervisorBench

ANGLE = (Target("angle", "deg", 0, 50),)
TO_WRIST = "targets: {angle: {joint: wrist_rotation}}\n"


@pytest.mark.parametrize("step_ms", [10, 50, 100, 500])
def test_one_decision_alone_moves_nothing_at_any_rate(step_ms):
    plans = Plans("control: {gesture_smoothing_ms: 1}", step_ms=step_ms)
    assert not any(plans.moves("power") + plans.moves("rest", 5) + plans.moves("pinch"))
    assert plans.moves("pinch") == [True]


@pytest.mark.parametrize(("step_ms", "started_ms"), [(10, 60), (50, 100), (100, 200)])
def test_smoothing_goes_by_time_and_not_by_count(step_ms, started_ms):
    plans = Plans(step_ms=step_ms)
    plans.take("rest", 40)
    assert (plans.moves("power", 40).index(True) + 1) * step_ms == started_ms


def test_a_gesture_goes_on_at_a_confidence_that_could_not_start_it():
    plans = Plans()
    assert not any(plans.moves("power", 20, 0.55))
    plans.take("power", 3)
    assert all(plans.moves("power", 20, 0.55))
    assert plans.moves("power", 5, 0.4)[-1] is False


def test_a_gesture_that_follows_another_with_no_rest_must_be_surer():
    plans = Plans()
    plans.take("power", 5)
    assert not any(plans.moves("pinch", 8, 0.85))
    assert plans.moves("pinch", 8, 0.85)[-1]  # the first is forgotten by now
    plans.take("rest", 3)
    assert plans.moves("power", 4, 0.85)[-1]


def test_a_gesture_resumes_on_less_than_it_took_to_start():
    plans = Plans()
    plans.take("power", 5)
    assert plans.moves("pinch") == [False]
    assert plans.moves("power", 4, 0.65)[-1]


def test_a_degraded_decoder_must_be_surer_to_move_but_not_to_rest():
    plans = Plans()
    assert not any(plans.moves("power", 20, 0.9, degraded="flat"))
    assert plans.moves("power", 5, 0.99, degraded="flat")[-1]
    plans.take("rest", 5, 0.7, degraded="flat")
    assert plans.planner.is_at_rest


def test_a_recovery_does_not_at_once_start_what_was_being_kept_out():
    plans = Plans()
    plans.take("power", 20, 0.9, degraded="flat")
    assert plans.moves("power", 11, 0.9) == [False] * 10 + [True]


def test_nothing_from_before_a_doubt_counts():
    plans = Plans()
    plans.take("power", 10)
    plans.planner.forget()
    first, second = plans.take("power", 2)
    assert not first.position_deg
    assert second.speed_share["index"] == pytest.approx(0.25)


@pytest.mark.parametrize(("effort", "share"), [(0, 0.15), (0.75, 0.575), (3, 1), (None, 1)])
def test_speed_follows_effort_from_a_floor(effort, share):
    goals = Plans().take("power", 10, effort=effort)[-1]
    assert goals.speed_share["index"] == pytest.approx(share)


def test_speed_ramps_up_for_each_new_gesture_but_outlasts_a_blip():
    plans = Plans()

    def speeds(*details):
        return [g.speed_share["index"] for g in plans.take(*details) if g.position_deg]

    assert speeds("power", 6) == pytest.approx([0.25, 0.5, 0.75, 1, 1])
    assert speeds("power", 1, 0.2) + speeds("power", 1) == pytest.approx([0.75])
    assert speeds("open", 4) == pytest.approx([0.25, 0.5, 0.75])


def test_a_held_object_is_let_go_only_by_a_lasting_sure_open():
    plans = Plans()
    plans.take("power", 10)
    assert all(plans.moves("power", 5, held=True))
    for stray in (("pinch", 20), ("open", 6), ("rest", 3), ("open", 3), ("open", 30, 0.6)):
        assert not any(plans.moves(*stray, held=True))
    assert plans.moves("open", 8, held=True) == [False] * 6 + [True] * 2


def test_the_wrist_turns_while_the_grip_is_locked():
    plans = Plans(labels=(*LABELS, "open+supination"))
    plans.take("power", 10)
    assert plans.take("pronation", 5, held=True)[-1].position_deg == {"wrist_rotation": 70}
    assert plans.take("open+supination", 4, held=True)[-1].position_deg == {"wrist_rotation": -60}


def test_a_touch_sensor_stuck_high_leaves_every_grip_within_reach():
    plans = Plans()
    for label in ("open", "power", "open", "pinch"):
        assert plans.moves(label, 12, held=True)[-1]


@pytest.mark.parametrize(
    "keys", [{"labels": ("rest", "power", "pinch")}, {"keys": "control: {grip_lock: false}"}]
)
def test_there_is_no_lock_when_it_is_off_or_nothing_could_undo_it(keys):
    plans = Plans(**keys)
    plans.take("power", 10)
    assert plans.moves("pinch", 5, held=True)[-1]


@pytest.mark.parametrize(("stops_at_deg", "is_held"), [(50, True), (120, False)])
def test_a_hand_that_cannot_feel_knows_an_object_by_a_stall(stops_at_deg, is_held):
    bench = SupervisorBench().arm()
    bench.follow = lambda target_deg: tuple(min(each, stops_at_deg) for each in target_deg)
    watch = GraspWatch(bench.supervisor._limbs.values())

    def holds_after(seconds, goals):
        for _ in range(round(seconds * 50)):
            bench.step(goals)
            watch.update(bench.now_ns)
        return watch.holds_object

    assert holds_after(1.5, bench.grip("power")) == holds_after(1, None) == is_held
    assert not holds_after(1, bench.grip("open"))


def ring_angles(model, script, *, has_object=False):
    """The emulated hand's ring finger, every 20 ms."""
    with Bench(benches.semg(script), benches.decoder(model)) as bench:
        hand = bench.hardware.emulated["hand"].emulator
        if has_object:
            hand.place_object()
        return np.array([hand.position_deg[2] for _ in bench.steps()])


def test_a_typical_contraction_closes_the_hand_in_well_under_a_second(made_once):
    angles = ring_angles(benches.light_model(made_once), (("rest", 1), ("power", 1.5)))
    assert 0.4 < 0.02 * np.sum((angles > 10.5) & (angles < 89)) < 0.8


@pytest.mark.parametrize(("open_s", "is_kept"), [(0.25, True), (1.2, False)])
def test_a_twitch_does_not_drop_what_the_emulated_hand_holds(open_s, is_kept, made_once):
    model = benches.light_model(made_once)
    script = (("rest", 1), ("power", 1.2), ("rest", 0.5), ("open", open_s), ("rest", 0.6))
    assert (ring_angles(model, script, has_object=True)[-1] >= 50) == is_kept
    assert ring_angles(model, script)[-1] < 85  # with nothing held, even the twitch opens it


def test_wrist_motions_find_their_joints_by_name_unless_the_rig_says_otherwise():
    labels = ("rest", "supination", "Wrist flexion", "wrist_extension", "power+pronation")
    grips = Plans("grips: {supination: {wrist_rotation: 30}}", labels).routes.grips
    assert grips["supination"] == {"wrist_rotation": 30}
    assert [grips[name] for name in labels[2:4]] == [{"Wrist flexion": 70}, {"Wrist flexion": -60}]
    assert {"index": 90, "wrist_rotation": 70}.items() <= grips["power+pronation"].items()


def test_a_gesture_moves_the_hand_while_a_target_moves_the_wrist():
    goals = Plans(TO_WRIST, targets=ANGLE).take("power", 5, values={"angle": 20}, effort=0)[-1]
    assert (goals.position_deg["index"], goals.position_deg["wrist_rotation"]) == (90, 20)
    assert "wrist_rotation" not in goals.speed_share


@pytest.mark.parametrize(("effort", "is_rest"), [(0.3, True), (0.8, False), (None, True)])
def test_a_steady_target_is_rest_only_without_effort(effort, is_rest):
    plans = Plans(TO_WRIST, (), ANGLE)
    plans.take(None, 10, values={"angle": 20}, effort=effort)
    assert plans.planner.is_at_rest == is_rest


def test_a_target_ignores_tremor_and_follows_a_real_move():
    plans = Plans(TO_WRIST, (), ANGLE)

    def follow(angles):
        goals = [plans.take(None, values={"angle": angle})[0] for angle in angles]
        return [each.position_deg["wrist_rotation"] for each in goals]

    assert set(follow([20, *[21, 19] * 20])) == {20}
    assert follow([45] * 5)[-1] > 42


def test_a_bar_to_keep_a_gesture_above_the_bar_to_start_it_is_refused():
    with pytest.raises(InputError, match=r"line 2: .*keep_confidence must not be above"):
        Plans("control: {keep_confidence: 0.8}")
