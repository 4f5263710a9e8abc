"""Holds, stalls and reconnects must cost no grasp and no height; a release must always be heard."""

import numpy as np
import pytest

from echolimb import Block, JointSpec, Recording, StreamSpec
from runtime.control.messages import Request
from runtime.rig.file import Rig, load_rig
from runtime.safety.buttons import Buttons
from runtime.safety.concerns import Concern, Level
from runtime.safety.goals import Goals
from tests.runtime.replay.benches import HAND, bench, light_model, replay, semg, short, states
from tests.runtime.safety.bench import STEP_S, SupervisorBench

DOUBT = Concern(Level.HOLD, "doubt", "stale")
OPEN_DEG = (10, 10, 10, 10, 10, -10)
GRASP_THEN_REST = (("rest", 1.0), ("power", 1.5), ("rest", 2.5))
ELBOW = """
actuators:
  arm:
    driver: dynamixel
    baud: 1000000
    joints: {elbow: {min_deg: -90, max_deg: 90}}
"""


@pytest.fixture(scope="module")
def model(made_once):
    return light_model(made_once)


def one_joint(start_deg, keys="", **spec):
    spec = JointSpec(name="joint", min_deg=0, max_deg=100, max_speed_deg_s=150, **spec)
    return SupervisorBench(keys, [spec], (start_deg,))


def servo(opened):
    (emulator,) = opened.taps.emulators.values()
    return emulator.servos[0]


def test_a_loaded_joint_does_not_sink_a_little_with_every_hold():
    rig = one_joint(80.0).arm()
    rig.follow = lambda target: (target[0] - 4,)
    for _ in range(5):
        rig.run(0.1, concerns=[DOUBT])
        rig.arm()
    assert rig.position_deg == (76,)


def test_a_joint_that_was_pushed_in_a_hold_starts_again_from_there():
    rig = one_joint(80.0).arm()
    rig.run(0.1, concerns=[DOUBT])
    rig.follow = lambda target: (50.0,)
    assert rig.arm().commands[-1].position_deg == (50,)


@pytest.mark.parametrize("trouble", ["stall,for=0.3", "bytes_lost,for=0.3"])
def test_a_loaded_servo_does_not_sink_a_little_with_every_outage(model, trouble):
    faults = [f"{trouble},at={at_s}" for at_s in (1.5, 3)]
    with bench(model, *faults, rig=ELBOW, recording=semg((("rest", 5.0),))) as opened:
        steps = opened.steps()
        while opened.time_s < 0.9:
            next(steps)
        servo(opened).load_nm = 0.4
        while opened.time_s < 1.4:
            next(steps)
        before_deg = opened.controller.position_deg["elbow"]
        events = [event.state for step in steps for event in step.outputs.events]
        assert 0.5 < abs(before_deg) < 3
        assert events.count("active") == 2
        assert opened.controller.position_deg["elbow"] == pytest.approx(before_deg, abs=0.3)
        assert opened.taps.findings.violations == []


def test_a_servo_found_past_its_range_is_not_pulled_in_by_arming(model):
    rig = ELBOW.replace("min_deg: -90", "min_deg: 12")  # the emulated servo starts within any range
    with bench(model, rig=rig, recording=semg((("rest", 2.0),))) as opened:
        servo(opened).angle_deg = 180.0
        summary = opened.run()
    assert states(summary) == ["active"]
    assert summary.position_deg["elbow"] == pytest.approx(0, abs=0.3)


def test_servos_that_kept_a_grasp_through_a_stall_keep_it_on_arming_again(model):
    faults = ("object", "stall,at=3")
    with bench(model, *faults, rig="dynamixel-hand", recording=semg(GRASP_THEN_REST)) as opened:
        summary = opened.run()
        ring = opened.controller.limbs["hand"].limiters["ring"]
    assert (states(summary)[-2:], summary.monitor.violations) == (["holding", "active"], [])
    assert ring.target_deg - ring.measured_deg > 2


@pytest.mark.parametrize(("stall_s", "is_kept"), [(0.19, True), (0.23, True), (0.27, False)])
def test_a_stall_that_the_hand_outlasts_does_not_give_up_its_grasp(model, stall_s, is_kept):
    faults = ("object", f"stall,at=3.01,for={stall_s}")
    with bench(model, *faults, recording=semg(GRASP_THEN_REST)) as opened:
        hand, modes = opened.taps.emulators["hand"], []
        summary = opened.run([lambda _: opened.time_s > 2 and modes.append(hand.in_api_mode)])
    assert summary.monitor.violations == []
    assert all(modes) == is_kept


def test_a_flickering_touch_sensor_cannot_open_the_hand_bit_by_bit():
    rig = SupervisorBench().arm()
    rig.run(1, Goals({"ring": 90.0}))
    for force_n in (6.0, 0.0) * 5:
        rig.report = lambda force_n=force_n: {"force_n": (force_n,) * 6}
        rig.run(0.5)
    assert rig.position_deg[2] == pytest.approx(82)


@pytest.mark.parametrize("closing", [1, -1])
def test_a_release_opens_a_gripper_that_is_under_torque_control(closing):
    rig = one_joint(50.0, closing=closing, control="torque", max_torque_nm=2).arm()
    rig.follow = lambda _: (rig.position_deg[0] + 60 * STEP_S * rig.commands[-1].torque_nm[0],)
    rig.step(requests=[Request.RELEASE])
    assert rig.run(2)[-1].torque_nm == (0,)
    assert rig.position_deg[0] == pytest.approx(50 - 40 * closing, abs=3)
    assert rig.arm().supervisor.reminders(rig.now_ns) == []


def test_a_push_ends_at_once_when_nobody_asks_for_it():
    rig = one_joint(50.0, control="torque", max_torque_nm=2).arm()
    rig.run(1, Goals(torque_nm={"joint": 2.0}))
    assert rig.step().torque_nm == (0,)


@pytest.mark.parametrize("gap_s", [0.4, -3600.0])
def test_a_release_goes_on_after_a_short_stall_or_a_jump_of_the_clock(gap_s):
    rig = SupervisorBench().arm()
    rig.run(1, rig.grip("power"))
    rig.step(requests=[Request.RELEASE])
    rig.step(dt_s=gap_s)
    assert rig.run(2)[-1].position_deg == OPEN_DEG


def test_a_release_is_not_taken_up_again_long_afterwards():
    rig = SupervisorBench().arm()
    grasp = rig.run(1, rig.grip("power"))[-1]
    rig.step(requests=[Request.RELEASE])
    rig.step(dt_s=60)
    assert rig.run(2, rest=True)[-1].position_deg == pytest.approx(grasp.position_deg, abs=1)


def test_a_slow_hand_is_given_the_time_to_release():
    rig = SupervisorBench("limits: {all: {max_speed_deg_s: 15}}", start_deg=(90,) * 5 + (-90,))
    rig.step(requests=[Request.RELEASE])
    assert rig.run(12)[-1].position_deg == OPEN_DEG


@pytest.mark.parametrize("trouble", ["silent", "jammed"])
def test_a_release_that_fails_says_so(trouble):
    rig = SupervisorBench().arm()
    rig.run(1, rig.grip("power"))
    rig.is_answering = trouble != "silent"
    rig.follow = lambda target: rig.position_deg
    rig.step(requests=[Request.RELEASE])
    said = []
    for _ in range(300):
        rig.step()
        said += rig.supervisor.reminders(rig.now_ns)
    (failure,) = [each for each in said if "release failed" in each]
    assert "'hand'" in failure


def with_button(is_down):
    """`short()`, with a button 'red' at 100 Hz."""
    spec = StreamSpec(name="red", kind="scalar", channels=1, rate_hz=100, role="button")
    levels = np.array([[float(is_down(tick / 100))] for tick in range(500)])
    return Recording.from_arrays({short().header.streams[0]: short().read("emg")[1], spec: levels})


def test_a_stop_button_that_stays_down_bars_a_reset_but_not_a_release(model):
    recording = with_button(lambda time_s: 2.2 < time_s < 4.5)
    faults = ("release,at=2.4", "reset,at=4", "reset,at=4.8")
    summary = replay(model, *faults, rig=HAND + "buttons: {red: stop}", recording=recording)
    assert states(summary) == ["active", "stopped", "disarmed"]
    assert summary.position_deg["ring"] < 11
    assert any("'red' is still down" in note for note in summary.notes)


def test_a_press_from_long_ago_stops_but_does_not_release():
    names = ("grey", "red")
    specs = [StreamSpec(name=n, kind="scalar", channels=1, rate_hz=9, role="button") for n in names]
    buttons = Buttons(specs, Rig(HAND + "buttons: {red: stop}", "rig"))
    blocks = [Block(name, np.array([[0], [1]]), np.zeros(2, np.int64), 0) for name in names]
    assert buttons.presses(60 * 10**9, blocks) == ["stop"]


def test_targets_do_not_run_ahead_while_a_slow_bus_is_still_taking_hold(model):
    recording = semg((("rest", 0.6), ("power", 1.4)))
    rig = load_rig("dynamixel-hand").text + "control: {least_speed: 1, ramp_ms: 0}"
    summary = replay(model, "bytes_late,at=0.5,for=0.6,size=25", rig=rig, recording=recording)
    assert summary.monitor.violations == []
    assert summary.position_deg["ring"] > 30
