"""The un0rick's SPI bytes: register writes out, echo lines back."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from firmware_bridge.streams import Array

CLIP_COUNTS = (-512, 511)
ADC_CLOCK_HZ = 64_000_000
TICKS_PER_US = 128
MAX_GAIN_MV = 1019
GAIN_CURVE_US = 195  # the ramp's 39 steps of 5 us; after them the gain is 0
JUNK_SAMPLES = 2  # at the end of every read-out

_WRITE = 0xAA
_GAIN_CURVE = 0x10
_GAIN_STEPS = 40
_FIRST_BYTE = 0x80


@dataclass(frozen=True, slots=True)
class Line:
    number: int  # modulo 4
    counts: Array  # (samples,) int16; lines of one burst may differ in length by a sample or two
    damaged: bool  # bytes in it or next to it were not samples, so its depths cannot be trusted


def decode_lines(raw: bytes) -> list[Line]:
    """One whole read-out, from its stale first byte to its junk last samples. Never raises."""
    data = np.frombuffer(raw, np.uint8)[1:]
    # Writes flip the board's byte phase too, so a lone second byte may come first.
    if len(data) and not data[0] & _FIRST_BYTE:
        data = data[1:]
    data = data[: max(len(data) // 2 - JUNK_SAMPLES, 0) * 2]
    is_first = data >= _FIRST_BYTE
    starts = np.flatnonzero(is_first[:-1] & ~is_first[1:])
    if not len(starts):
        return []
    first, second = data[starts].astype(np.int16), data[starts + 1]
    counts = ((first & 0x07) << 7 | second) + np.int16(CLIP_COUNTS[0])
    numbers = first >> 5 & 0x03
    gap_before = np.diff(starts, prepend=-2, append=len(data)) != 2
    edges = [0, *(np.flatnonzero(np.diff(numbers)) + 1), len(starts)]
    return [
        Line(int(numbers[start]), counts[start:stop], bool(gap_before[start : stop + 1].any()))
        for start, stop in pairwise(edges)
    ]


def readout_bytes(samples: int) -> int:
    return 2 * samples + 2


def ticks(time_ns: float) -> int:
    return math.floor(time_ns * TICKS_PER_US / 1000)


def set_timings(
    pulse_ns: float, gap_ns: float, damping_ns: float, start_ns: float, end_ns: float
) -> bytes:
    """The first three are durations; the board wants every one as a time from the trigger."""
    pulse_end = ticks(pulse_ns)
    damping_start = pulse_end + ticks(gap_ns)
    return (
        _write([0xE0], pulse_end)
        + _write([0xD0], damping_start)
        + _write([0xE1, 0xE2], damping_start + ticks(damping_ns))
        + _write([0xE3, 0xE4], ticks(start_ns))
        + _write([0xE5, 0xE6], ticks(end_ns))
    )


def set_period(period_ns: float) -> bytes:
    return _write([0xE7, 0xE8, 0xE9], ticks(period_ns))


def set_burst(on: bool) -> bytes:
    return _write([0xEB], on)


def set_line_count(lines: int) -> bytes:
    return _write([0xEE], lines & 0xFF) + _write([0xDE], lines >> 8)


def set_divider(divider: int) -> bytes:
    return _write([0xED], divider)


def set_gain_curve(steps_mv: Sequence[float]) -> bytes:
    """A step out of range turns the gain off, as in the vendor's library."""
    return b"".join(
        _write([_GAIN_CURVE + step], int(mv // 4) if 0 <= mv < MAX_GAIN_MV + 1 else 0)
        for step, mv in enumerate(steps_mv)
    )


def gain_ramp_mv(start_mv: float, end_mv: float, cubic: bool) -> list[float]:
    power = 3 if cubic else 1
    ramp = (start_mv + (end_mv - start_mv) * (k / _GAIN_STEPS) ** power for k in range(39))
    return [*ramp, 0, 0]


def trigger() -> bytes:
    """Rewind the board's memory, and fire."""
    return _write([0xEF], 1) + _write([0xEA], 1)


def _write(addresses: Sequence[int], value: int) -> bytes:
    """`addresses` run from the value's high byte to its low one."""
    parts = zip(addresses, value.to_bytes(len(addresses), "big"), strict=True)
    return b"".join(bytes([_WRITE, address, part]) for address, part in parts)
