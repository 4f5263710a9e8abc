import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from firmware_bridge.devices.ability_hand import codec
from firmware_bridge.devices.ability_hand.emulator import AbilityHandEmulator
from tests.firmware_bridge.motor_bench import noise, parse_in_chunks

MODES = {
    "position_deg": codec.Mode.POSITION,
    "velocity_deg_s": codec.Mode.VELOCITY,
    "current_a": codec.Mode.CURRENT,
    "duty_percent": codec.Mode.DUTY,
}


@pytest.fixture(scope="module")
def golden(vectors):
    return vectors("ability_hand")


def encode(case):
    address = case["address"]
    match case["kind"]:
        case "header_only":
            return codec.encode(address, case["header"])
        case "grip":
            return codec.encode(address, 0x1D, bytes([case["grip"], case["speed"]]))
        case "register_read":
            return codec.encode(address, 0xDA, case["register"].to_bytes(4, "little"))
        case "register_write":
            words = case["register"].to_bytes(4, "little") + case["value"].to_bytes(4, "little")
            return codec.encode(address, 0xDE, words)
    return codec.encode_targets(address, MODES[case["kind"]], case["raw"], case["reply_variant"])


def test_every_golden_command_is_encoded_to_the_byte(golden):
    assert list(codec.JOINT_NAMES) == golden["joint_order"]
    assert [encode(case).hex() for case in golden["commands"]] == [
        case["wire_hex"] for case in golden["commands"]
    ]


def test_every_golden_reply_is_decoded(golden):
    for case in golden["replies"]:
        (reply,) = codec.ReplyParser().feed(bytes.fromhex(case["wire_hex"]))
        raw, vendor = case["raw"], case["vendor_decoded"]
        assert list(reply.position) == raw["position"]
        assert list(reply.current) == raw.get("current", [])
        assert list(reply.rotor_speed) == raw.get("velocity", [])
        assert list(reply.touch) == raw.get("touch", [])
        assert sum(bit << joint for joint, bit in enumerate(reply.limited)) == vendor["hot_cold"]
        forces = [codec.touch_force_n(count) for count in reply.touch]
        assert forces == pytest.approx(vendor.get("touch_newton", []))


def test_speed_follows_the_icd_and_not_the_vendors_parser(golden):
    case = golden["replies"][1]
    gears = [649] * 5 + [162.45]
    expected = [math.degrees(s) / g for s, g in zip(case["icd_rotor_rad_s"], gears, strict=True)]
    assert codec.joint_speeds_deg_s(case["raw"]["velocity"]) == pytest.approx(expected)


def test_a_bad_checksum_is_rejected(golden):
    for case in golden["must_reject"]:
        assert codec.ReplyParser().feed(bytes.fromhex(case["wire_hex"])) == []


def test_the_emulator_says_what_the_vendors_generator_says(golden):
    case = golden["vendor_generated_reply"]
    (expected,) = codec.ReplyParser().feed(bytes.fromhex(case["wire_hex"]))
    hand = AbilityHandEmulator(position_deg=case["position_deg"])
    (reply,) = codec.ReplyParser().feed(hand.exchange(bytes.fromhex("7e50a20e7e"), 0))
    assert (reply.position, reply.rotor_speed) == (expected.position, expected.rotor_speed)


def test_the_emulator_answers_each_golden_motion_in_the_variant_asked_for(golden):
    for case in golden["commands"]:
        if case["kind"] in MODES:
            answer = AbilityHandEmulator().exchange(bytes.fromhex(case["wire_hex"]), 0)
            (reply,) = codec.ReplyParser().feed(answer)
            carried = (bool(reply.current), bool(reply.rotor_speed), bool(reply.touch))
            assert carried == {1: (1, 0, 1), 2: (0, 1, 1), 3: (1, 1, 0)}[case["reply_variant"]]


def reply_bytes(variant, counts):
    hand = AbilityHandEmulator(position_deg=[(count + 0.5) * 150 / 32767 for count in counts])
    return hand.exchange(codec.encode(0x50, codec.READ_ONLY + variant), 0)


COUNTS = st.integers(0, 21000) | st.sampled_from([0x7E, 0x7D, 0x5E7D, 0x5D7D, 0x7D7E])
REPLIES = st.builds(reply_bytes, st.integers(0, 2), st.lists(COUNTS, min_size=6, max_size=6))
NOISE = noise(b"\x7e", b"\x7d", b"\x7d\x5e", b"\0", bytes(200))


def test_zeros_that_an_rs485_adapter_adds_are_no_frames():
    reply = reply_bytes(0, [100] * 6)
    assert len(codec.ReplyParser().feed((b"\0" + reply + b"\0") * 3)) == 3


@given(st.lists(REPLIES | NOISE, max_size=6).map(b"".join), st.integers(1, 100))
def test_any_chunking_gives_the_same_replies(stream, size):
    assert parse_in_chunks(codec.ReplyParser(), stream, size) == codec.ReplyParser().feed(stream)


@given(NOISE, REPLIES, st.integers(0, 80), st.lists(REPLIES, min_size=1, max_size=3))
def test_no_whole_reply_is_lost_after_noise_or_a_cut(garbage, cut_reply, cut, replies):
    found = codec.ReplyParser().feed(garbage + cut_reply[:cut] + b"".join(replies))
    assert found[-len(replies) :] == [codec.ReplyParser().feed(reply)[0] for reply in replies]


@given(NOISE)
def test_memory_stays_bounded_on_noise(garbage):
    parser = codec.ReplyParser()
    for chunk in (garbage, b"\x7e", garbage.replace(b"\x7e", b"") * 50):
        parser.feed(chunk)
        assert len(parser.pending) < 200
