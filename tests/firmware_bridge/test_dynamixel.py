import itertools
import math
import random

import pytest
from hypothesis import given
from hypothesis import strategies as st

from firmware_bridge.devices.dynamixel.emulated_servo import VOLTAGE, EmulatedServo
from firmware_bridge.emulation.buses import EmulatedBuses
from firmware_bridge.errors import DeviceError
from firmware_bridge.joints import Command
from firmware_bridge.registry import find_driver
from tests.firmware_bridge.dynamixel_bench import CAPPED, PUSHED, elbow_bench, joint, servo_bench
from tests.firmware_bridge.motor_bench import lose


def angle_deg(bench):
    return bench.emulator.position_deg[0]


def let_go(bench, how):
    if how == "poll":
        bench.poll(0.1)
    elif how == "close":
        bench.driver.close()
    else:
        bench.restart_controller().poll(0.1)


LETTING_GO = pytest.mark.parametrize("how", ["poll", "close", "new controller"])


def test_zero_direction_and_gearing_apply_both_ways():
    bench = elbow_bench(zero_deg=200.0, direction=-1, gear_ratio=2.0, max_speed_deg_s=50.0).open()
    feedback = bench.command(1.2, [40])
    assert bench.servo.angle_deg == pytest.approx(120, abs=0.4)
    assert feedback[-1].position_deg == pytest.approx([40], abs=0.2)
    assert feedback[25].speed_deg_s == pytest.approx([50], abs=1.5)


def test_unlike_servos_share_a_bus():
    bench = servo_bench(
        elbow=joint(id=7, **CAPPED),
        wrist=joint(id=2, model="XL430-W250"),
        finger=joint(id=0, model="XL330-M288", control="torque", max_torque_nm=0.2, idle="limp"),
    ).open()
    last = bench.command(2, [30, -20, 0], [1, 0, 0])[-1]
    assert last.position_deg == pytest.approx([30, -20, 0], abs=0.3)
    assert (last.temperature_c, last.fault) == ((25, 25, 25), "")


def test_the_torque_cap_is_sent_in_the_models_own_units():
    bench = elbow_bench(**CAPPED, gear_ratio=2.0).open()
    bench.servo.stops_deg = (0, 200)
    last = bench.command(1, [50], [-1])[-1]
    current_a = 1 / 2 / (4.1 / 2.3)
    assert bench.servo.get(102) == int(current_a / 0.00269)
    assert last.current_a == pytest.approx([current_a], abs=0.003)
    assert last.limited == (True,)


def test_the_torque_floor_carries_a_relaxed_arm():
    bench = elbow_bench(**CAPPED, min_torque_nm=1.0).open()
    bench.command(0.1, [0], [0])
    bench.servo.load_nm = -0.5
    bench.command(1, [0], [0])
    assert angle_deg(bench) > -2


@pytest.mark.parametrize(("idle", "mode"), [("hold", 5), ("limp", 0)])
@pytest.mark.parametrize("direction", [1, -1])
def test_a_torque_joint_pushes_as_hard_as_it_is_told(idle, mode, direction):
    bench = elbow_bench(**PUSHED, idle=idle, direction=direction).open()
    bench.servo.stops_deg = (175, 185)
    for torque_nm in (1.5, -0.5):
        bench.command(0.5, [0], [torque_nm])
        assert bench.servo.torque_nm == pytest.approx(torque_nm * direction, abs=0.01)
    assert bench.servo.get(11) == mode


def test_no_torque_at_all_holds_a_loaded_elbow():
    bench = elbow_bench(**PUSHED).open()
    bench.command(0.2, [0], [0.3])
    stopped_deg = angle_deg(bench)
    bench.servo.load_nm = -0.8
    bench.command(3, [0], [0])
    assert angle_deg(bench) == pytest.approx(stopped_deg, abs=5)


def test_a_free_torque_joint_stops_at_its_limit():
    bench = elbow_bench(**PUSHED).open()
    angles = [feedback.position_deg[0] for feedback in bench.command(2, [0], [0.5])]
    assert angles[-1] == pytest.approx(60, abs=0.5)
    assert max(angles) < 63


def test_in_current_mode_there_is_no_push_past_a_limit():
    bench = elbow_bench(**PUSHED, idle="limp")
    bench.servo.angle_deg = 245
    bench.open().command(0.5, [65], [1])
    assert angle_deg(bench) == 65
    bench.command(0.1, [65], [-1])
    assert angle_deg(bench) < 64


def test_torque_comes_on_only_at_the_present_position():
    bench = elbow_bench().open()
    bench.servo.angle_deg = 215  # moved by hand, after the last feedback
    bench.command(0.02, [-50])
    assert bench.servo.torque_on_errors_deg == pytest.approx([0], abs=0.1)


@pytest.mark.parametrize("latency_s", [0.001, 0.03])
@pytest.mark.parametrize("load_nm", [-0.1, -0.15])
def test_torque_waits_for_a_swinging_joint_to_slow(load_nm, latency_s):
    bench = elbow_bench().open()
    bench.servo.stops_deg = (120, 240)
    bench.emulator.latency_s, bench.servo.load_nm = latency_s, load_nm
    bench.wait(0.3)
    bench.command(0.3, [0])
    bench.servo.load_nm = 0.0
    bench.command(1, [0])
    (error_deg,) = bench.servo.torque_on_errors_deg
    assert abs(error_deg) < 1


def test_torque_comes_on_under_the_joints_speed_limit():
    bench = elbow_bench(max_speed_deg_s=60.0).open()
    bench.emulator.latency_s = 0.01
    while not bench.servo.torque_on:
        bench.command(0.02, [0])
    assert bench.servo.get(112) * 0.229 * 6 == pytest.approx(60, abs=1.5)


def test_a_servo_that_restarts_a_turn_out_is_not_driven_through_its_stop():
    bench = elbow_bench(zero_deg=0.0, min_deg=0.0, max_deg=140.0).open()
    bench.poll(0.1)
    bench.servo.angle_deg = -2
    bench.servo.restart()  # it now reads 358
    with pytest.raises(DeviceError, match="within its range"):
        bench.command(1.5, [0])
    assert (bench.servo.angle_deg, bench.servo.torque_on) == (-2, False)


def test_a_push_ends_while_another_servo_keeps_the_bus_from_being_taken_again():
    bench = servo_bench(elbow=joint(**PUSHED), wrist=joint(id=2)).open()
    wrist = bench.emulator.servos[1]
    bench.servo.stops_deg = (0, 190)
    bench.command(0.5, [0, 0], [1.5, 0])
    wrist.restart()
    while not bench.command(0.02, [0, 0], [1.5, 0])[-1].fault:
        pass
    wrist.connected = False
    bench.command(0.6, [0, 0], [1.5, 0])
    assert abs(bench.servo.torque_nm) < 0.05


def test_a_joint_found_outside_its_limits_may_stay_but_not_go_further():
    bench = elbow_bench()
    bench.servo.angle_deg = 250
    bench.open().command(0.5, [80])
    assert angle_deg(bench) == pytest.approx(70, abs=0.2)
    bench.command(0.5, [50])
    bench.command(0.5, [80])
    assert angle_deg(bench) == pytest.approx(60, abs=0.5)


@pytest.mark.parametrize(
    ("position_deg", "torque_nm"),
    [
        *[([bad], [1]) for bad in (math.nan, math.inf, 1e308, -100)],
        *[([0], [bad]) for bad in (math.nan, -math.inf, 2.1)],
        ([0], []),
        ([0, 0], [1, 1]),
    ],
)
def test_a_bad_command_never_reaches_the_wire(position_deg, torque_nm):
    bench = elbow_bench(**CAPPED).open()
    bench.wire.written.clear()
    with pytest.raises(DeviceError, match="finite angle and torque"):
        bench.command(0.02, position_deg, torque_nm)
    assert bench.wire.written == []


@LETTING_GO
@pytest.mark.parametrize("keys", [{}, CAPPED, PUSHED])
def test_a_moving_elbow_stops_and_carries_its_load_when_let_go(how, keys):
    bench = elbow_bench(**keys)
    bench.servo = EmulatedServo(1, bench.servo.model, after_watchdog="limp")
    bench.emulator.servos = [bench.servo]
    bench.open().command(0.14, [55], [0.4])
    stopped_deg = angle_deg(bench)
    assert 3 < stopped_deg < 30
    let_go(bench, how)
    bench.servo.load_nm = -0.8
    bench.wait(5)
    assert angle_deg(bench) == pytest.approx(stopped_deg, abs=3)


def test_reopening_does_not_walk_a_loaded_elbow_down():
    bench = elbow_bench(**CAPPED).open()
    bench.command(0.1, [20], [2])
    bench.servo.load_nm = -0.8
    bench.command(1, [20], [2])
    for _ in range(5):
        bench.open().poll(0.3)
    assert angle_deg(bench) == pytest.approx(18, abs=0.5)


@LETTING_GO
@pytest.mark.parametrize("idle", ["hold", "limp"])
def test_a_torque_joint_stops_pushing_when_let_go(how, idle):
    bench = elbow_bench(**PUSHED, idle=idle).open()
    bench.servo.stops_deg = (0, 190)
    bench.command(0.5, [0], [1.5])
    let_go(bench, how)
    bench.wait(0.05)
    assert abs(bench.servo.torque_nm) < 0.05
    assert bench.servo.torque_on == (idle == "hold")


@LETTING_GO
def test_a_grasp_is_kept_and_not_tightened_when_let_go(how):
    bench = elbow_bench(**CAPPED, closing=1).open()
    bench.servo.stops_deg = (0, 200)
    bench.command(1, [60], [0.6])
    grip_nm = bench.servo.torque_nm
    let_go(bench, how)
    bench.wait(1)
    assert 0.5 < bench.servo.torque_nm <= grip_nm
    bench.servo.stops_deg = (0, 360)
    bench.wait(1)
    assert angle_deg(bench) < 24


@pytest.mark.parametrize("trouble", ["deaf", "deaf polls", "alert"])
def test_a_push_ends_when_it_cannot_be_watched(trouble):
    bench = elbow_bench(**PUSHED).open()
    bench.servo.stops_deg = (0, 190)
    bench.command(0.5, [0], [1.5])
    if trouble == "alert":
        bench.servo.raise_hardware_error(VOLTAGE)  # which does not switch this model off
    else:
        bench.wire.inbound = lose
    if trouble == "deaf polls":
        bench.poll(0.2)
    else:
        bench.command(0.24, [0], [1.5])
    assert abs(bench.servo.torque_nm) < 0.05
    assert bench.servo.torque_on


def test_a_lost_hold_is_sent_again():
    bench = elbow_bench(max_speed_deg_s=30.0).open()
    bench.command(0.2, [60])
    lost = []

    def lose_the_first_write(data):
        if data[7] == 0x83 and not lost:
            lost.append(data)
            return data[data.rindex(b"\xff\xff\xfd\x00") :]
        return data

    bench.wire.outbound = lose_the_first_write
    bench.poll(2)
    assert lost
    assert angle_deg(bench) < 8


def test_the_watchdog_stops_a_dead_controllers_move():
    bench = elbow_bench(max_speed_deg_s=30.0).open()
    bench.command(0.1, [60])
    bench.wait(0.19)
    assert not bench.servo.watchdog_tripped
    bench.wait(3)
    assert bench.servo.watchdog_tripped
    assert angle_deg(bench) < 10
    assert bench.restart_controller().command(1, [0])[-1].fault == ""
    assert angle_deg(bench) == pytest.approx(0, abs=0.3)


@pytest.mark.parametrize("fault", ["bus watchdog expired", "servo restarted"])
def test_a_joint_that_stopped_obeying_holds_and_says_so_until_commands_meet_it(fault):
    bench = elbow_bench(max_speed_deg_s=60.0, p_gain=600).open()
    bench.command(0.1, [60])
    if fault == "servo restarted":
        bench.servo.restart()
    else:
        bench.wait(0.3)
    assert bench.command(0.8, [60])[-1].fault == f"elbow: {fault}"
    assert angle_deg(bench) < 20
    assert (bench.servo.torque_on, bench.servo.get(98), bench.servo.get(84)) == (True, 10, 600)
    bench.command(0.04, [angle_deg(bench)])
    assert bench.command(1.5, [60])[-1].fault == ""
    assert angle_deg(bench) == pytest.approx(60, abs=0.3)
    assert max(map(abs, bench.servo.torque_on_errors_deg)) < 1


@pytest.mark.parametrize(
    ("keys", "start_c", "fault"),
    [({}, 25, "overload"), ({"max_torque_nm": 3.0}, 79, "overheating")],
)
def test_a_blocked_servo_heats_up_and_names_its_alarm(keys, start_c, fault):
    bench = servo_bench(elbow=joint(**keys), wrist=joint(id=2)).open()
    bench.servo.stops_deg, bench.servo.temperature_c = (0, 185), start_c
    feedback = bench.command(4, [60, 30])
    assert max(each.temperature_c[0] for each in feedback) > start_c
    assert {each.fault for each in feedback} == {"", f"elbow: {fault}"}
    assert not bench.servo.torque_on
    assert bench.poll(0.1)[-1].fault == f"elbow: {fault}"


def test_commands_that_never_meet_a_stopped_joint_end_in_a_reconnect():
    bench = elbow_bench().open()
    bench.command(1, [40])
    bench.servo.restart()
    bench.servo.angle_deg = 180
    with pytest.raises(DeviceError, match="held far from its commands: servo restarted"):
        bench.command(1.3, [40])
    assert bench.open().poll(0.1)[-1].fault == ""
    assert angle_deg(bench) == pytest.approx(0, abs=0.3)


def test_a_missing_servo_gives_no_feedback_and_then_a_named_fault():
    bench = servo_bench(elbow=joint(), wrist=joint(id=2), finger=joint(id=3)).open()
    bench.command(0.1, [0, 0, 0])
    bench.emulator.servos[1].connected = False
    assert bench.command(0.9, [0, 0, 0]) == []
    with pytest.raises(DeviceError, match=r"Servo 2 \(wrist\) .* stopped answering"):
        bench.command(0.3, [0, 0, 0])


def test_unplugging_is_a_fault_and_reopening_recovers():
    bench = elbow_bench().open()
    bench.command(0.1, [0])
    bench.buses.unplug()
    with pytest.raises(DeviceError, match="unplugged"):
        bench.command(0.02, [0])
    bench.driver.close()
    bench.wait(1)
    bench.buses.plug_in()
    assert bench.open().command(1, [30])[-1].position_deg == pytest.approx([30], abs=0.3)


def test_a_slow_bus_is_never_talked_over_nor_waited_for():
    bench = servo_bench(elbow=joint(), wrist=joint(id=2))
    bench.emulator.latency_s = 0.016
    bench.open()
    feedback = []
    for step in range(400):
        bench.wait(0.005)
        now_ns = bench.clock.now_ns()
        if 100 < step < 130:
            bench.driver.poll()
        else:
            bench.driver.send(Command("limb", (min(step / 5, 40), 0)))
        feedback += bench.driver.read()
        assert bench.clock.now_ns() == now_ns
    bench.driver.close()
    assert bench.emulator.collisions == 0
    assert max(b.time_ns - a.time_ns for a, b in itertools.pairwise(feedback)) <= 100_000_000
    assert angle_deg(bench) == pytest.approx(40, abs=0.3)


def test_a_command_that_waited_through_a_suspension_is_dropped():
    bench = elbow_bench().open()
    bench.command(0.1, [0])
    bench.emulator.latency_s = 0.01
    bench.driver.send(Command("limb", (0,)))
    bench.driver.send(Command("limb", (50,)))
    bench.wait(0.15)
    for _ in range(5):
        bench.driver.read()
        bench.wait(0.01)
    assert bench.servo.get(116) == 2048


@given(st.integers(0, 2**32), st.sampled_from([{}, CAPPED, PUSHED]))
def test_on_a_noisy_wire_torque_comes_on_in_place_and_letting_go_ends_motion(seed, keys):
    chance = random.Random(seed)

    def spoil(data):
        return bytes(byte ^ 0x10 if chance.random() < 0.004 else byte for byte in data)

    bench = elbow_bench(**keys).open()
    bench.servo.angle_deg = 150
    bench.wire.inbound = bench.wire.outbound = spoil
    feedback = bench.command(0.3, [50], [0.3]) + bench.poll(0.3)
    bench.wire.inbound = bench.wire.outbound = bytes
    feedback += bench.poll(0.5)
    held_deg = angle_deg(bench)
    bench.poll(0.2)
    assert angle_deg(bench) == pytest.approx(held_deg, abs=0.2)
    assert bench.servo.get(98) == 0
    assert all(abs(error) < 0.1 for error in bench.servo.torque_on_errors_deg)
    assert {each.fault for each in feedback} == {""}


def test_the_registered_driver_works_over_a_pty():
    driver = find_driver("dynamixel")
    settings = driver.settings(watchdog_ms=2540)
    with EmulatedBuses(driver.emulate("arm", settings, None)) as buses:
        arm = driver.build("arm", settings, buses)
        arm.open()
        feedback, deadline_ns = [], buses.now_ns() + 30 * 10**9
        while not feedback or abs(feedback[-1].position_deg[0] - 4) > 0.5:
            assert buses.now_ns() < deadline_ns
            arm.send(Command("arm", (4.0,)))
            buses.sleep(0.02)
            feedback += arm.read()
        arm.close()
    assert buses.emulator.servos[0].torque_on
