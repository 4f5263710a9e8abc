"""The payloads of Echolimb Link, the hello apart. See docs/link-protocol.md.

A payload may be longer than we know how to read: that is how later revisions add to it.
Decoders raise `MalformedError` for one that is too short.
"""

import enum
import struct
from collections.abc import Sequence
from typing import NamedTuple

VERSION = 1
MIN_WATCHDOG_MS = 10
MAX_WATCHDOG_MS = 5000
MEASURES = ("speed_deg_s", "current_a", "force_n", "temperature_c")  # bit 0 to 3 of `fields`
_HAS_LIMITED = 1 << len(MEASURES)

_START = struct.Struct("<H")
_COMMAND = struct.Struct("<HB")
_STATUS = struct.Struct("<IBB")
_SAMPLES = struct.Struct("<IBBHII")
_FEEDBACK = struct.Struct("<IBBI")
SAMPLES_HEAD_BYTES = _SAMPLES.size


class MalformedError(ValueError):
    """A payload that passed its CRC, and still makes no sense."""


class Type(enum.IntEnum):
    DESCRIBE = 0x01
    START = 0x02
    STOP = 0x03
    COMMAND = 0x04
    POLL = 0x05
    HELLO = 0x81
    STATUS = 0x82
    SAMPLES = 0x83
    FEEDBACK = 0x84


class Reason(enum.IntEnum):
    ANSWER = 0
    POWER_UP = 1
    REMINDER = 2
    WATCHDOG = 3
    REFUSED = 4


class Status(NamedTuple):
    time_us: int
    described: bool  # the device has been asked for its hello since it powered up
    streaming: bool
    driving: bool
    reason: int


class SamplesHead(NamedTuple):
    time_us: int  # of the last sample
    stream: int
    run: int  # changes whenever the streams have been stopped and started
    samples: int
    first_index: int
    lead_off: int


class Targets(NamedTuple):
    watchdog_ms: int
    position_deg: tuple[float, ...]
    torque_nm: tuple[float, ...]


class Readings(NamedTuple):
    time_us: int
    position_deg: tuple[float, ...]
    speed_deg_s: tuple[float, ...] = ()
    current_a: tuple[float, ...] = ()
    force_n: tuple[float, ...] = ()
    temperature_c: tuple[float, ...] = ()
    limited: tuple[bool, ...] = ()
    fault: str = ""


class Reader:
    """Takes fields off the front of a payload."""

    def __init__(self, payload: bytes) -> None:
        self._payload = payload
        self._offset = 0

    @property
    def left(self) -> int:
        return len(self._payload) - self._offset

    def take(self, count: int) -> bytes:
        if count > self.left:
            raise MalformedError("it ends in the middle of a field")
        self._offset += count
        return self._payload[self._offset - count : self._offset]

    def fields(self, layout: struct.Struct) -> tuple[int, ...]:
        return layout.unpack(self.take(layout.size))

    def floats(self, count: int) -> tuple[float, ...]:
        return struct.unpack(f"<{count}f", self.take(4 * count))

    def text(self) -> str:
        return printable(self.take(self.take(1)[0]))


def printable(raw: bytes) -> str:
    """A device's words reach terminals and logs, so they carry no control characters."""
    return "".join(c if c.isprintable() else "?" for c in raw.decode(errors="replace"))


def encode_text(text: str) -> bytes:
    raw = text.encode()[:255]
    return bytes([len(raw)]) + raw


def encode_floats(values: Sequence[float]) -> bytes:
    return struct.pack(f"<{len(values)}f", *values)


def encode_start(watchdog_ms: int) -> bytes:
    return _START.pack(watchdog_ms)


def decode_start(payload: bytes) -> int:
    return Reader(payload).fields(_START)[0]


def encode_command(targets: Targets) -> bytes:
    head = _COMMAND.pack(targets.watchdog_ms, len(targets.position_deg))
    return head + encode_floats(targets.position_deg) + encode_floats(targets.torque_nm)


def decode_command(payload: bytes) -> Targets:
    reader = Reader(payload)
    watchdog_ms, joints = reader.fields(_COMMAND)
    return Targets(watchdog_ms, reader.floats(joints), reader.floats(joints))


def encode_status(status: Status) -> bytes:
    state = status.described | status.streaming << 1 | status.driving << 2
    return _STATUS.pack(status.time_us, state, status.reason)


def decode_status(payload: bytes) -> Status:
    time_us, state, reason = Reader(payload).fields(_STATUS)
    return Status(time_us, bool(state & 1), bool(state & 2), bool(state & 4), reason)


def encode_samples(head: SamplesHead, data: bytes) -> bytes:
    return _SAMPLES.pack(*head) + data


def decode_samples_head(payload: bytes) -> SamplesHead:
    """The values follow at `SAMPLES_HEAD_BYTES`."""
    if len(payload) < _SAMPLES.size:
        raise MalformedError("a block of samples has no head")
    return SamplesHead._make(_SAMPLES.unpack_from(payload))


def encode_feedback(readings: Readings) -> bytes:
    arrays = [getattr(readings, name) for name in MEASURES]
    fields = sum(1 << bit for bit, values in enumerate(arrays) if values)
    fields |= _HAS_LIMITED if readings.limited else 0
    limited = sum(held << joint for joint, held in enumerate(readings.limited))
    head = _FEEDBACK.pack(readings.time_us, len(readings.position_deg), fields, limited)
    values = b"".join(map(encode_floats, [readings.position_deg, *arrays]))
    return head + encode_text(readings.fault) + values


def decode_feedback(payload: bytes) -> Readings:
    reader = Reader(payload)
    time_us, joints, fields, limited_bits = reader.fields(_FEEDBACK)
    fault = reader.text()
    position = reader.floats(joints)
    speed, current, force, temperature = (
        reader.floats(joints if fields >> bit & 1 else 0) for bit in range(len(MEASURES))
    )
    limited_joints = range(joints if fields & _HAS_LIMITED else 0)
    limited = tuple(bool(limited_bits >> joint & 1) for joint in limited_joints)
    return Readings(time_us, position, speed, current, force, temperature, limited, fault)
