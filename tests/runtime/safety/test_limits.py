from itertools import permutations

import numpy as np
import pytest

from echolimb import Block, JointSpec, StreamSpec
from firmware_bridge.errors import InputError
from runtime.rig.file import Rig
from runtime.rig.settings import SafetySettings
from runtime.safety.battery import BatteryWatch
from runtime.safety.buttons import Buttons
from runtime.safety.concerns import Concern, Level
from runtime.safety.goals import Goals
from runtime.safety.joint_limiter import JointLimiter
from tests.runtime.safety.bench import SupervisorBench

DOUBT = Concern(Level.HOLD, "doubt", "stale")


def elbow(control, start_deg=40.0):
    spec = JointSpec(
        name="elbow", min_deg=0, max_deg=140, max_speed_deg_s=150, control=control, max_torque_nm=8
    )
    keys = "limits: {elbow: {min_deg: 20, max_deg: 120, max_torque_nm: 4}}"
    return SupervisorBench(keys, [spec], (start_deg,)).arm()


def test_every_grip_is_reached_from_every_other_within_a_second():
    for first, second in permutations(("open", "power", "pinch", "tripod", "key", "point"), 2):
        bench = SupervisorBench().arm()
        bench.run(1, bench.grip(first))
        reached = bench.run(1, bench.grip(second))[-1].position_deg
        assert reached == pytest.approx(tuple(bench.grips[second].values()), abs=10), (
            first,
            second,
        )


def test_the_thumb_still_closes_when_an_object_stops_the_fingers():
    bench = SupervisorBench().arm()
    bench.follow = lambda target: (*(min(angle, 45.0) for angle in target[:4]), *target[4:])
    commands = bench.run(2, bench.grip("power"))
    assert commands[-1].position_deg[:5] == pytest.approx((65, 65, 65, 65, 55))  # 20 of lead
    assert commands[-1] == commands[-30]


def test_grip_force_settles_under_its_limit():
    bench = SupervisorBench("limits: {all: {max_force_n: 2}}").arm()
    bench.report = lambda: {"force_n": (0, 0, max(bench.position_deg[2] - 40, 0) / 2, 0, 0, 0)}
    commands = bench.run(2, Goals({"ring": 90.0}))
    assert 1.5 < bench.report()["force_n"][2] <= 2
    assert commands[-1] == commands[-30]


def test_a_touch_sensor_stuck_high_cannot_open_the_hand():
    bench = SupervisorBench().arm()
    bench.run(1, Goals({"ring": 90.0}))
    bench.report = lambda: {"force_n": (6.0,) * 6}
    assert bench.run(5)[-1].position_deg[2] == pytest.approx(82)


def test_too_much_current_stops_the_joint_from_pushing_on():
    bench = SupervisorBench("limits: {ring: {max_current_a: 0.5}}").arm()
    bench.follow = lambda target: (*target[:2], min(target[2], 40.0), *target[3:])
    bench.report = lambda: {"current_a": (0, 0, float(bench.position_deg[2] >= 40), 0, 0, 0)}
    assert bench.run(1, Goals({"ring": 90.0}))[-1].position_deg[2] < 45
    assert bench.run(1, Goals({"ring": 10.0}))[-1].position_deg[2] == 10


def test_a_joint_found_outside_its_limits_does_not_jump_and_only_comes_back():
    bench = elbow("position", start_deg=5.0)
    assert bench.commands[-1].position_deg == (5,)
    angles = [command.position_deg[0] for command in bench.run(1, Goals({"elbow": 0.0}))]
    assert angles == sorted(angles)
    assert (angles[0], angles[-1]) == (pytest.approx(5, abs=0.5), 20)


def test_a_late_step_does_not_start_a_joint_any_more_suddenly():
    limiter = JointLimiter(elbow("position").joints["elbow"])
    limiter.measured_deg = 40.0
    limiter.start()
    limiter.move(0.04, 100.0, 1.0)
    assert limiter.target_deg == pytest.approx(40 + 900 * 0.04**2 / 2)


def test_torque_is_capped_ramped_and_taken_away_in_a_hold():
    bench = elbow("torque")
    push = Goals(torque_nm={"elbow": 50.0})
    torques = [command.torque_nm[0] for command in bench.run(1, push)]
    assert max(torques) == 4
    assert max(np.diff([0, *torques])) <= 4 / 0.25 * 0.02 + 1e-9
    assert bench.step(push, concerns=[DOUBT]).torque_nm == (0,)


@pytest.mark.parametrize(("angle_deg", "speed_deg_s"), [(121.0, 0.0), (60.0, 100.0)])
def test_torque_stops_at_the_position_and_speed_limits(angle_deg, speed_deg_s):
    bench = elbow("torque")
    bench.follow = lambda target: (angle_deg,)
    bench.report = lambda: {"speed_deg_s": (speed_deg_s,)}
    assert bench.run(1, Goals(torque_nm={"elbow": 3.0}))[-1].torque_nm == (0,)
    assert bench.run(1, Goals(torque_nm={"elbow": -3.0}))[-1].torque_nm == (-3,)


def test_a_push_keeps_to_its_speed_though_the_actuator_measures_none():
    bench = elbow("torque")
    bench.follow = lambda target: (bench.position_deg[0] + 0.5 * bench.commands[-1].torque_nm[0],)
    slow = bench.run(0.4, Goals(torque_nm={"elbow": 3.0}))  # 75 deg/s, of the 90 allowed
    assert slow[-1].torque_nm == (3,)
    fast = bench.run(0.2, Goals(torque_nm={"elbow": 4.0}))
    assert (0,) in [command.torque_nm for command in fast]


@pytest.mark.parametrize(("measure", "limit"), [("force_n", 2), ("current_a", 2)])
def test_a_push_eases_off_at_the_limits_of_force_and_current(measure, limit):
    limits = {"min_deg": 0, "max_deg": 90, "max_speed_deg_s": 150, "max_torque_nm": 8}
    spec = JointSpec(name="claw", closing=1, control="torque", **limits)
    bench = SupervisorBench(f"limits: {{claw: {{max_{measure}: {limit}}}}}", [spec], (40.0,)).arm()
    bench.report = lambda: {measure: bench.commands[-1].torque_nm}
    torques = [command.torque_nm[0] for command in bench.run(1, Goals(torque_nm={"claw": 8.0}))]
    assert 1.3 < min(torques[10:]) <= max(torques) < 2.7  # within one step of the ramp


def test_an_elbow_with_a_torque_cap_never_goes_limp():
    bench = elbow("position_torque")
    relaxed = bench.run(1, Goals(torque_nm={"elbow": 0.0}))[-1]
    assert relaxed.torque_nm == (1,)
    assert bench.step(concerns=[DOUBT]) == relaxed


def reading(name, value):
    return [Block(name, np.array([[value]]), np.zeros(1, np.int64), 0)]


def scalar(name, role, unit=""):
    return StreamSpec(name=name, kind="scalar", channels=1, rate_hz=10, role=role, unit=unit)


def test_a_battery_is_read_in_its_own_unit_or_refused():
    watch = BatteryWatch([scalar("cell", "battery", "mV")], SafetySettings())
    found = [watch.concerns(s * 10**9, reading("cell", 6000)) for s in range(3)][-1]
    assert [concern.name for concern in found] == ["battery empty"]
    with pytest.raises(InputError, match="'cell' is in '%'"):
        BatteryWatch([scalar("cell", "battery", "%")], SafetySettings())


def test_the_battery_must_stay_low_to_count_and_must_recover_well():
    watch, now_ns = BatteryWatch([scalar("cell", "battery")], SafetySettings()), 0
    for volts, seconds, levels in [
        (6.0, 1, []),
        (7.4, 1, []),
        (6.6, 3, [Level.DEGRADED]),
        (6.3, 3, [Level.HOLD]),
        (6.5, 3, [Level.HOLD]),
        (8.0, 3, []),
        (np.nan, 6, [Level.DEGRADED]),
    ]:
        for _ in range(10 * seconds):
            concerns = watch.concerns(now_ns := now_ns + 10**8, reading("cell", volts))
        assert [concern.level for concern in concerns] == levels, volts


def test_a_press_asks_once_and_a_stop_that_stays_down_is_known():
    rig = Rig("boards: {red: {driver: button}}\nbuttons: {red: stop}", "rig")
    buttons = Buttons([scalar("grey", "button"), scalar("red", "button")], rig)
    presses = [buttons.presses(0, reading("grey", value)) for value in (1, 0, 1, 1, 0)]
    assert presses == [[], [], ["release"], [], []]
    assert [buttons.presses(0, reading("red", 1)) for _ in range(2)] == [["stop"], []]
    assert buttons.held_stop == "red"
    assert [c.level for c in buttons.concerns(2 * 10**9)] == [Level.DEGRADED, Level.HOLD]
