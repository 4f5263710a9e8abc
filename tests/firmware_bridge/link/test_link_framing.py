import pytest
from hypothesis import given
from hypothesis import strategies as st

from firmware_bridge.devices.link.framing import (
    HEADER_BYTES,
    MAX_PAYLOAD_BYTES,
    OVERHEAD_BYTES,
    SYNC,
    Frame,
    FrameParser,
    decode_spi_packet,
    encode_frame,
    encode_spi_packet,
)
from tests.firmware_bridge.link.strategies import damaged, frames, traffic


def header_claiming(length):
    return encode_frame(0x83, 0, bytes(length))[:HEADER_BYTES]


@given(traffic, st.lists(st.integers(1, 40), min_size=1))
def test_any_chunking_gives_the_same_frames(data, sizes):
    parser, found, offset = FrameParser(), [], 0
    for size in sizes * 10:
        found += parser.feed(data[offset : offset + size])
        offset += size
    assert found + parser.feed(data[offset:]) == FrameParser().feed(data)


@given(traffic, damaged(), st.lists(frames, min_size=1, max_size=3))
def test_the_first_frame_after_any_damage_arrives_at_once(before, damage, after):
    parser = FrameParser()
    parser.feed(before + damage)
    for frame in after:
        assert parser.feed(encode_frame(*frame))[-1] == frame


def test_any_flipped_bit_costs_that_frame_alone():
    sent, following = encode_frame(4, 7, b"payload"), Frame(5, 8, b"")
    for bit in range(8 * len(sent)):
        flipped = (int.from_bytes(sent, "big") ^ 1 << bit).to_bytes(len(sent), "big")
        assert FrameParser().feed(flipped + encode_frame(*following)) == [following]


@pytest.mark.parametrize("length", [65552, MAX_PAYLOAD_BYTES, MAX_PAYLOAD_BYTES + 1])
def test_a_well_formed_lie_about_length_delays_nothing(length):
    assert FrameParser().feed(header_claiming(length) + encode_frame(5, 1)) == [Frame(5, 1, b"")]


def test_a_payload_may_be_as_long_as_the_limit_and_no_longer():
    assert len(FrameParser().feed(encode_frame(1, 0, bytes(MAX_PAYLOAD_BYTES)))) == 1
    assert FrameParser().feed(encode_frame(1, 0, bytes(MAX_PAYLOAD_BYTES + 1))) == []


@given(traffic, st.sampled_from([b"\0" * 4, b"\xff" * 4, SYNC[:3] + b"x"]))
def test_memory_is_given_back_once_no_frame_is_open(start, filler):
    parser = FrameParser()
    parser.feed(start + filler * 2000)
    assert parser.held_bytes < HEADER_BYTES


@pytest.mark.parametrize(
    ("length", "most"),
    [
        (MAX_PAYLOAD_BYTES, MAX_PAYLOAD_BYTES + OVERHEAD_BYTES),
        (MAX_PAYLOAD_BYTES + 1, HEADER_BYTES),
    ],
)
def test_memory_never_passes_one_frame(length, most):
    parser = FrameParser()
    parser.feed(header_claiming(length))
    for _ in range(80):
        assert parser.feed(bytes(1 << 16)) == []
        assert parser.held_bytes <= most


@given(st.binary(max_size=28))
def test_an_spi_packet_carries_its_bytes_at_a_fixed_size(data):
    packet = encode_spi_packet(data, 32)
    assert (len(packet), decode_spi_packet(packet)) == (32, data)


@pytest.mark.parametrize(
    "packet", [bytes(32), b"\xff" * 32, b"", encode_spi_packet(bytes(60), 64)[:32]]
)
def test_an_idle_line_or_a_cut_packet_carries_nothing(packet):
    assert decode_spi_packet(packet) is None
