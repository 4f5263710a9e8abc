"""The Ability Hand's serial frames, from PSYONIC's interface control document (ICD) 1.8.

A frame sums to zero, is byte-stuffed, and travels between two 7E flags.
"""

import struct
from collections.abc import Sequence
from enum import IntEnum

import msgspec

JOINT_NAMES = ("index", "middle", "ring", "pinky", "thumb_flexor", "thumb_rotator")

READ_ONLY = 0xA0
LEAVE_API_MODE = 0x7C

COUNTS_PER_DEG = 32767 / 150
USUAL_COUNTS_PER_A = 620.606079  # varies with the hardware version
# The vendor's force curve starts here, not at zero, however light the touch.
TOUCH_FLOOR_N = 0.878894

_GEAR_RATIOS = (649.0, 649.0, 649.0, 649.0, 649.0, 162.45)
# The ICD's scale (motor rad/s x 4). The vendor's parsers use another, 3.9 times off for one joint.
_DEG_S_PER_COUNT = tuple(57.29577951308232 / 4 / ratio for ratio in _GEAR_RATIOS)
_REPLY_BYTES = {0: 72, 1: 72, 2: 39}  # by the header's low nibble
_MAX_STUFFED_BYTES = 2 * max(_REPLY_BYTES.values())
_SIX = struct.Struct("<6h")
_TWELVE = struct.Struct("<12h")
_NO_TOUCH = (0,) * 30
_LIMITED = tuple(tuple(bool(bits >> joint & 1) for joint in range(6)) for bits in range(64))


class Mode(IntEnum):
    POSITION = 0x10
    VELOCITY = 0x20
    CURRENT = 0x30
    DUTY = 0x40


class Reply(msgspec.Struct, frozen=True):
    """Raw counts. A tuple is empty where this variant of reply does not carry it."""

    position: tuple[int, ...]
    current: tuple[int, ...]
    rotor_speed: tuple[int, ...]
    touch: tuple[int, ...]  # six pads on each of index, middle, ring, pinky and thumb
    limited: tuple[bool, ...]


def encode(address: int, header: int, payload: bytes = b"") -> bytes:
    frame = b"%c%c%b%c" % (address, header, payload, -(address + header + sum(payload)) & 0xFF)
    return b"\x7e%b\x7e" % frame.replace(b"\x7d", b"\x7d\x5d").replace(b"\x7e", b"\x7d\x5e")


def encode_targets(address: int, mode: Mode, counts: Sequence[int], variant: int = 1) -> bytes:
    return encode(address, mode + variant - 1, _SIX.pack(*counts))


def decode_reply(frame: bytes) -> Reply | None:
    """An unstuffed frame, or None if it is no reply."""
    # The length matters: a lone zero, which some RS-485 adapters add, has a good checksum.
    if not frame or _REPLY_BYTES.get(frame[0] & 0x0F) != len(frame) or sum(frame) & 0xFF:
        return None
    pairs = _TWELVE.unpack_from(frame, 1)
    position, second, limited = pairs[::2], pairs[1::2], _LIMITED[frame[-2] & 0x3F]
    variant = (frame[0] & 0x0F) + 1
    if variant == 3:
        return Reply(position, second, _SIX.unpack_from(frame, 25), (), limited)
    # Little-endian, as the ICD's text says; its table 17 draws the bits the other way round.
    pads = int.from_bytes(frame[25:70], "little")
    touch = tuple([pads >> shift & 0xFFF for shift in range(0, 360, 12)]) if pads else _NO_TOUCH
    if variant == 2:
        return Reply(position, (), second, touch, limited)
    return Reply(position, second, (), touch, limited)


def joint_speeds_deg_s(rotor_speed: Sequence[int]) -> tuple[float, ...]:
    return tuple(count * scale for count, scale in zip(rotor_speed, _DEG_S_PER_COUNT, strict=False))


def touch_force_n(count: int) -> float:
    """The vendor's uncalibrated estimate for one pad."""
    if not count:
        return 0.0
    resistance_ohm = 33000 / (3.3 * count / 4096) + 10000
    return 121591 / resistance_ohm + TOUCH_FLOOR_N


class ReplyParser:
    """Bytes in any chunks in, replies out."""

    def __init__(self) -> None:
        self.pending = b""
        self.rejected = 0

    def feed(self, data: bytes) -> list[Reply]:
        *pieces, rest = (self.pending + data).split(b"\x7e")
        # Cut to one byte more than any reply, an overlong piece stays too long to be accepted.
        self.pending = rest[: _MAX_STUFFED_BYTES + 1]
        replies = []
        for piece in pieces:
            if not piece:
                continue
            frame = piece.replace(b"\x7d\x5e", b"\x7e").replace(b"\x7d\x5d", b"\x7d")
            if (reply := decode_reply(frame)) is None:
                self.rejected += 1
            else:
                replies.append(reply)
        return replies
