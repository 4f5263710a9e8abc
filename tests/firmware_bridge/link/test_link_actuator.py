import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from firmware_bridge.devices.link.framing import FrameParser, encode_frame
from firmware_bridge.devices.link.messages import Readings, Type, decode_command, encode_feedback
from firmware_bridge.errors import DeviceError
from firmware_bridge.joints import Command, JointSpec
from tests.firmware_bridge.link.bench import actuator_bench, board_bench

LIMITS = {"min_deg": 0.0, "max_deg": 90.0, "max_speed_deg_s": 50.0}
JOINTS = (
    JointSpec(name="grip", closing=1, **LIMITS),
    JointSpec(name="elbow", control="position_torque", max_torque_nm=2.0, **LIMITS),
)
CLOSE = Command("unit", (80.0, 40.0), (0.0, 1.0))


def running():
    bench = actuator_bench(emulated_joints=JOINTS)
    assert bench.driver.open() == JOINTS
    return bench


def answering(payload):
    bench = running()
    bench.wire.up = lambda _: encode_frame(Type.FEEDBACK, 0, payload)
    return bench


def test_opening_and_polling_move_nothing():
    bench = running()
    feedback = bench.read_for(1, before=bench.driver.poll)
    assert len(feedback) == 100
    assert {each.position_deg for each in feedback} == {(0.0, 0.0)}
    assert not bench.device.driving


def test_joints_follow_commands_at_their_top_speed():
    bench = running()
    last = bench.read_for(1.01, before=lambda: bench.driver.send(CLOSE))[-1]
    assert last.actuator == "unit"
    assert last.position_deg == pytest.approx((50, 40))
    assert 0 <= bench.buses.now_ns() - last.time_ns <= 10_000_000


def test_the_joints_hold_when_the_host_goes_quiet():
    bench = running()
    bench.driver.send(CLOSE)
    bench.neglect(10)
    assert bench.device.position_deg == pytest.approx((15, 15))  # 300 ms at 50 deg/s
    assert not bench.device.driving


def test_a_poll_gives_up_control_at_once():
    bench = running()
    bench.driver.send(CLOSE)
    bench.buses.sleep(0.1)
    assert bench.read_for(1, before=bench.driver.poll)[-1].position_deg == pytest.approx((5, 5))


def test_polls_do_not_feed_the_watchdog_even_if_the_stop_is_lost():
    bench = running()
    bench.driver.send(CLOSE)
    bench.wire.down = lambda data: data if data[4:5] == bytes([Type.POLL]) else b""
    assert bench.read_for(2, before=bench.driver.poll)[-1].position_deg == pytest.approx((15, 15))


def test_closing_holds_at_once():
    bench = running()
    bench.driver.send(CLOSE)
    bench.driver.close()
    bench.neglect(1)
    assert bench.device.position_deg == (0, 0)


def test_no_target_past_a_limit_reaches_the_wire():
    bench, sent = running(), []
    bench.wire.down = lambda data: sent.append(data) or data
    bench.driver.send(Command("unit", (1e300, -5.0), (7.0, -9.0)))
    (frame,) = FrameParser().feed(b"".join(sent))
    assert decode_command(frame.payload) == (300, (90, 0), (0, -2))


@pytest.mark.parametrize(
    "targets", [((math.nan, 0.0), ()), ((0.0, 0.0), (0.0, math.inf)), ((1.0,), ())]
)
def test_a_command_that_makes_no_sense_is_not_sent(targets):
    bench = running()
    with pytest.raises(DeviceError, match="finite target for each of its 2 joints"):
        bench.driver.send(Command("unit", *targets))
    assert not bench.device.driving


def test_a_hand_that_restarts_ignores_commands_until_it_is_opened_again():
    bench = running()
    bench.device.restart()
    bench.driver.send(CLOSE)
    assert not bench.device.driving
    with pytest.raises(DeviceError, match="restarted"):
        bench.driver.read()
    bench.driver.open()
    bench.driver.send(CLOSE)
    assert bench.device.driving


def test_every_measure_is_passed_on_and_later_additions_are_not():
    readings = Readings(0, (1, 2), (3, 4), (5, 6), (7, 8), (9, 10), (False, True), "grip: stall")
    (feedback,) = answering(encode_feedback(readings) + b"more").driver.read()
    for name in Readings._fields[1:]:
        assert getattr(feedback, name) == getattr(readings, name)


def test_frames_flags_and_reasons_from_a_later_revision_are_passed_over():
    bench = running()
    feedback = bytearray(encode_feedback(Readings(0, (1, 2), current_a=(3, 4))) + bytes(8))
    feedback[5] |= 0xE0
    later = encode_frame(0x85, 0, b"new") + encode_frame(Type.STATUS, 1, b"\0\0\0\0\xf9\x09more")
    bench.wire.up = lambda _: later + encode_frame(Type.FEEDBACK, 2, bytes(feedback))
    (heard,) = bench.driver.read()
    assert (heard.position_deg, heard.current_a, heard.limited) == ((1, 2), (3, 4), ())


@pytest.mark.parametrize("positions", [(math.nan, 0), (0,)])
def test_feedback_that_cannot_be_true_is_a_fault(positions):
    with pytest.raises(DeviceError, match="its feedback has"):
        answering(encode_feedback(Readings(0, positions))).driver.read()


@given(st.binary(min_size=5, max_size=5), st.binary(max_size=60))
def test_any_feedback_is_sound_or_a_named_fault(flags, rest):
    try:
        (feedback,) = answering(b"\0\0\0\0\2" + flags + b"\0" + rest).driver.read()
    except DeviceError as error:
        assert error.fault == "bad_frame"
    else:
        assert [math.isfinite(angle) for angle in feedback.position_deg] == [True, True]


def test_a_board_listed_as_an_actuator_is_pointed_to_its_driver():
    with pytest.raises(DeviceError, match="list it under boards"):
        actuator_bench(board_bench().device).driver.open()
