import itertools
import json
import math
import subprocess
import sys

import pytest

from firmware_bridge.devices.ability_hand import codec
from firmware_bridge.devices.ability_hand.driver import AbilityHand, AbilityHandSettings
from firmware_bridge.devices.ability_hand.emulator import AbilityHandEmulator
from firmware_bridge.emulation.buses import EmulatedBuses
from firmware_bridge.emulation.pty_host import PtyHost
from firmware_bridge.errors import DeviceError, InputError
from firmware_bridge.joints import Command
from firmware_bridge.registry import find_driver
from tests.firmware_bridge.motor_bench import Bench, lose

START = (10, 10, 10, 10, 10, -10)
POWER = (90, 90, 90, 90, 55, -100)


def hand_bench(transport="uart", **emulated):
    return Bench(
        AbilityHand, AbilityHandSettings(transport=transport), AbilityHandEmulator(**emulated)
    )


@pytest.fixture
def bench():
    return hand_bench().open()


def test_opening_and_polling_neither_move_the_hand_nor_take_control(bench):
    feedback = bench.poll(1)
    assert len(feedback) == 50
    assert feedback[-1].position_deg == pytest.approx(START, abs=0.01)
    assert not bench.emulator.in_api_mode
    assert [joint.closing for joint in bench.joints] == [1, 1, 1, 1, 1, -1]


def test_a_command_is_sent_as_in_the_vendors_example(bench):
    bench.command(0.02, (30, 30, 30, 30, 30, -30))
    assert bench.wire.written[-1].hex() == "7e50109919991999199919991967e6d97e"


def test_fingers_reach_a_grip_no_faster_than_the_real_ones(bench):
    index_deg = [feedback.position_deg[0] for feedback in bench.command(0.6, POWER)]
    steps = [after - before for before, after in itertools.pairwise(index_deg)]
    assert max(steps) == pytest.approx(462 * 0.02, abs=0.02)
    assert bench.emulator.position_deg == pytest.approx(POWER, abs=0.1)


def test_motion_does_not_depend_on_how_often_the_emulator_runs():
    coarse, fine = AbilityHandEmulator(), AbilityHandEmulator()
    for hand, step_ms in ((coarse, 200), (fine, 1)):
        hand.exchange(codec.encode_targets(0x50, codec.Mode.POSITION, [19000] * 5 + [-9000]), 0)
        for time_ms in range(0, 201, step_ms):
            hand.exchange(b"", time_ms * 10**6)
    assert coarse.position_deg == pytest.approx(fine.position_deg, abs=0.01)


def test_a_grasp_gives_force_current_and_limited_bits_but_no_fault(bench):
    bench.emulator.place_object((50, 50, 50, None, 35, None))
    grasp = bench.command(1, POWER)[-1]
    assert grasp.limited == (True, True, True, False, True, False)
    assert grasp.force_n == pytest.approx((5.5, 5.5, 5.5, 0, 5.5, 0), abs=0.05)
    assert grasp.current_a[0] == pytest.approx(1, abs=0.01)
    assert grasp.fault == ""


def test_a_stalled_finger_closes_no_further_until_it_is_told_to_open(bench):
    bench.emulator.place_object()
    stalled_deg = bench.command(1, POWER)[-1].position_deg[0]
    bench.emulator.remove_object()
    assert bench.command(0.5, POWER)[-1].position_deg[0] == stalled_deg
    bench.command(0.1, START)
    assert bench.command(1, POWER)[-1].position_deg == pytest.approx(POWER, abs=0.1)


def test_an_overheated_motor_stands_still_and_is_reported(bench):
    bench.emulator.overheated.add(2)
    last = bench.command(1, POWER)[-1]
    assert last.position_deg[2] == pytest.approx(10, abs=0.01)
    assert last.limited == (False, False, True, False, False, False)


@pytest.mark.parametrize(
    ("mode", "count", "moved_deg"),
    [(codec.Mode.VELOCITY, 1092, 10), (codec.Mode.CURRENT, 310, 23), (codec.Mode.DUTY, 1773, 23)],
)
def test_the_other_modes_close_the_hand_with_the_rotator_negative(mode, count, moved_deg):
    hand = AbilityHandEmulator()
    hand.exchange(codec.encode_targets(0x50, mode, [count, 0, 0, 0, 0, -count]), 0)
    hand.exchange(b"", 100_000_000)
    assert hand.position_deg[:2] == pytest.approx((10 + moved_deg, 10), abs=0.2)
    assert hand.position_deg[5] < -19


def test_a_stored_grip_needs_no_keep_alive():
    hand = AbilityHandEmulator()
    hand.exchange(codec.encode(0x50, 0x1D, b"\x01\x01"), 0)
    hand.exchange(b"", 3 * 10**9)
    assert hand.position_deg == pytest.approx(POWER, abs=0.1)


def test_api_mode_ends_300_ms_after_the_last_frame():
    bench = hand_bench(after_api_mode="relax").open()
    bench.command(1, POWER)
    bench.wait(0.299)
    assert bench.emulator.in_api_mode
    bench.wait(0.002)
    assert not bench.emulator.in_api_mode
    bench.wait(1)
    assert bench.emulator.position_deg[0] == pytest.approx(15, abs=0.1)


def test_bare_read_only_frames_keep_the_emulator_in_api_mode(bench):
    bench.command(0.1, POWER)
    for _ in range(10):
        bench.wait(0.2)
        bench.emulator.exchange(bytes.fromhex("7e50a0107e"), bench.clock.now_ns())
    assert bench.emulator.in_api_mode


@pytest.mark.parametrize("transport", ["uart", "rs485"])
@pytest.mark.parametrize("answers_release", [False, True])
def test_the_first_poll_gives_up_control(transport, answers_release):
    bench = hand_bench(transport, answers_release=answers_release).open()
    bench.command(0.1, POWER)
    bench.poll(0.02)
    assert not bench.emulator.in_api_mode
    assert len(bench.poll(1)) >= 47


@pytest.mark.parametrize("transport", ["uart", "rs485"])
def test_a_lost_release_is_repeated(transport):
    bench = hand_bench(transport).open()
    bench.command(0.1, POWER)
    bench.wire.outbound = lose
    bench.poll(0.02)
    bench.wire.outbound = bytes
    bench.poll(0.6)
    assert not bench.emulator.in_api_mode


def test_rs485_carries_one_frame_a_turn():
    bench = hand_bench("rs485").open()
    bench.command(0.1, POWER)
    bench.poll(2)
    assert {written.count(b"\x7e") for written in bench.wire.written} == {2}


def test_a_new_controller_does_not_keep_a_dead_ones_goal_alive(bench):
    bench.command(0.04, POWER)
    bench.restart_controller()
    assert not bench.emulator.in_api_mode


def test_close_gives_up_control_and_is_safe_at_any_time(bench):
    bench.command(0.1, POWER)
    bench.driver.close()
    assert not bench.emulator.in_api_mode
    bench.driver.close()
    with pytest.raises(DeviceError, match="not open"):
        bench.poll(0.02)
    bench.open().buses.unplug()
    with pytest.raises(DeviceError, match="unplugged"):
        bench.poll(0.02)
    bench.driver.close()
    bench.buses.plug_in()
    assert bench.open().poll(0.02)


@pytest.mark.parametrize(
    "position_deg",
    [
        *[(bad, *START[1:]) for bad in (math.nan, math.inf, -math.inf, 120, -20)],
        (*START[:5], 50),
        START[:5],
    ],
)
def test_a_bad_command_never_reaches_the_wire(bench, position_deg):
    bench.wire.written.clear()
    with pytest.raises(DeviceError, match="six angles"):
        bench.command(0.02, position_deg)
    assert bench.wire.written == []


def test_a_finger_read_just_past_its_end_stop_is_sent_to_the_stop(bench):
    bench.command(0.02, (-0.4, 101, 10, 10, 10, 0.3))
    assert bench.emulator.target_deg == pytest.approx((0, 100, 10, 10, 10, 0), abs=0.01)


@pytest.mark.parametrize(
    ("emulated", "inbound", "fault", "advice"),
    [
        ({"i2c_mode": True}, bytes, "silent", "We16"),
        ({"address": 0x51}, bytes, "silent", "address 0x50"),
        ({"stuffs_replies": False}, bytes, "unstuffed", "We46"),
        ({}, lambda _: b"raspberrypi login: ", "garbled", "console"),
        ({}, lambda _: bytes.fromhex("7e50a0107e"), "echo", "TX and RX"),
    ],
)
def test_a_failure_to_open_names_its_fix(emulated, inbound, fault, advice):
    bench = hand_bench(**emulated)
    bench.wire.inbound = inbound
    with pytest.raises(DeviceError) as raised:
        bench.open()
    assert raised.value.fault == fault
    assert advice in raised.value.fix


def test_a_hand_that_falls_silent_is_a_fault_but_a_short_gap_is_not(bench):
    bench.wire.inbound = lose
    bench.command(0.8, POWER)
    bench.wire.inbound = bytes
    assert bench.command(1, POWER)
    bench.wire.inbound = lose
    with pytest.raises(DeviceError, match="stopped answering"):
        bench.command(1.2, POWER)


def test_the_fast_rates_need_rs485():
    assert AbilityHandSettings(baud=921600, transport="rs485")
    with pytest.raises(InputError, match="RS-485 only"):
        AbilityHandSettings(baud=921600)


def test_the_registered_driver_works_over_a_pty():
    driver = find_driver("ability_hand")
    settings = driver.settings(address=0x51)
    with EmulatedBuses(driver.emulate("hand", settings, None)) as buses:
        hand = driver.build("hand", settings, buses)
        hand.open()
        assert hand.fileno() is not None
        feedback, deadline_ns = [], buses.now_ns() + 30 * 10**9
        while not feedback or feedback[-1].position_deg != pytest.approx(POWER, abs=1):
            assert buses.now_ns() < deadline_ns
            hand.send(Command("hand", POWER))
            buses.sleep(0.02)
            feedback += hand.read()
        hand.close()
    assert not buses.emulator.in_api_mode


VENDOR_SCRIPT = """
import json, sys, time
from ah_wrapper.ah_serial_client import AHSerialClient

client = AHSerialClient(port=sys.argv[1], baud_rate=460800, rate_hz=100)
seen = []
try:
    for reply_mode, ring_deg in enumerate([20.0, 70.0, 40.0]):
        rest = [30.0, ring_deg, 30.0, 30.0, -60.0]
        client.set_position([90.0, *rest], reply_mode=reply_mode)
        deadline = time.monotonic() + 30
        while time.monotonic() < deadline:
            time.sleep(0.02)
            position = list(client.hand.get_position() or [0] * 6)
            if all(abs(a - b) < 0.1 for a, b in zip(position, [61, *rest])):
                break
        seen.append([position, client.hand.get_hot_cold(), list(client.hand.get_fsr())])
finally:
    client.close()
print(json.dumps(seen))
"""


@pytest.mark.devices
def test_the_vendors_client_grasps_with_the_emulator_in_all_three_reply_formats(tmp_path):
    hand = AbilityHandEmulator()
    hand.place_object((50, None, None, None, None, None))
    with PtyHost(hand) as host:
        # In its own process and folder, since importing it writes a file. It allows 50 ms for the
        # first reply, which a busy machine can miss.
        for _ in range(5):
            words = [sys.executable, "-c", VENDOR_SCRIPT, host.path]
            done = subprocess.run(words, cwd=tmp_path, capture_output=True, text=True, timeout=180)
            if "Could not connect" not in done.stdout:
                break
    assert done.returncode == 0, done.stdout + done.stderr
    seen = json.loads(done.stdout.splitlines()[-1])
    for ring_deg, (position_deg, limited, touch_n) in zip([20, 70, 40], seen, strict=True):
        assert position_deg == pytest.approx([61, 30, ring_deg, 30, 30, -60], abs=0.5)
        assert limited == 1
        assert touch_n[0] > 4
        assert not any(touch_n[6:])
