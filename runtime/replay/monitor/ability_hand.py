"""Reads an Ability Hand's wire, from PSYONIC's interface control document."""

import re
import struct
from collections.abc import Iterator, Sequence

from runtime.replay.monitor.judge import Judge
from runtime.replay.monitor.rules import JointRules, Target
from runtime.rig.joints import Joint

_COUNT_DEG = 150 / 32767
_TIMEOUT_S = 0.3
_ESCAPED = re.compile(rb"\x7d(.)", re.DOTALL)
_POSITION_HEADERS, _POLL_HEADERS, _EXIT_HEADER = range(0x10, 0x13), range(0xA0, 0xA3), 0x7C
_LONG_REPLY_BYTES, _SHORT_REPLY_BYTES = 72, 39
_SPEED_REPLY = 1  # the one form of reply that has speeds in place of currents


def joint_rules(joints: Sequence[Joint]) -> list[JointRules]:
    return [JointRules(joint, _COUNT_DEG, hold_deg=0.0) for joint in joints]


class _Frames:
    def __init__(self) -> None:
        self._open = b""

    def feed(self, data: bytes) -> Iterator[bytes]:
        *closed, self._open = (self._open[-200:] + data).split(b"\x7e")
        for stuffed in filter(None, closed):
            yield _ESCAPED.sub(lambda match: bytes([match[1][0] ^ 0x20]), stuffed)


class AbilityHandListener:
    def __init__(self, judge: Judge, counts_per_a: float) -> None:
        self._judge = judge
        self._counts_per_a = counts_per_a
        self._commands, self._replies = _Frames(), _Frames()
        self._spoken_s = 0.0

    def sent(self, data: bytes, time_s: float) -> None:
        judge = self._judge
        for frame in self._commands.feed(data):
            if time_s - self._spoken_s > _TIMEOUT_S:
                judge.let_go()
            self._spoken_s = time_s
            if len(frame) < 3 or sum(frame) % 256:
                judge.complain(time_s, "frame", f"{frame.hex()} is not a valid frame")
            elif frame[1] in _POSITION_HEADERS and len(frame) == 15:
                counts = struct.unpack_from("<6h", frame, 2)
                pairs = zip(judge.rules, counts, strict=True)
                judge.judge(time_s, {rules: Target(count * _COUNT_DEG) for rules, count in pairs})
            elif frame[1] == _EXIT_HEADER:
                judge.let_go()
            elif frame[1] not in _POLL_HEADERS:
                judge.complain(time_s, "frame", f"header {frame[1]:#04x} is no position command")

    def received(self, data: bytes, time_s: float) -> None:
        for frame in self._replies.feed(data):
            if len(frame) not in (_LONG_REPLY_BYTES, _SHORT_REPLY_BYTES) or sum(frame) % 256:
                continue
            counts = struct.unpack_from("<12h", frame, 1)
            has_current = frame[0] & 0x0F != _SPEED_REPLY
            touch = frame[25:70] if len(frame) == _LONG_REPLY_BYTES else b""
            for index, rules in enumerate(self._judge.rules):
                force_n = _force_n(touch[9 * index : 9 * index + 9])
                current_a = has_current * counts[2 * index + 1] / self._counts_per_a
                rules.report(time_s, counts[2 * index] * _COUNT_DEG, force_n, current_a)


def _force_n(pads: bytes) -> float:
    """The strongest of a finger's six 12-bit pads, above the floor of the vendor's curve."""
    if not (bits := int.from_bytes(pads, "little")):
        return 0.0
    volts = 3.3 * max(bits >> shift & 0xFFF for shift in range(0, 72, 12)) / 4096
    return 121591 / (33000 / volts + 10000)
