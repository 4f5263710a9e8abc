"""Reads an Echolimb Link actuator's wire, from docs/link-protocol.md."""

import struct
import zlib
from collections.abc import Iterator, Sequence

from runtime.replay.monitor.judge import Judge
from runtime.replay.monitor.rules import JointRules, Target
from runtime.rig.joints import Joint

_SYNC = b"\xecLNK"
_DESCRIBE, _STOP, _COMMAND, _FEEDBACK = 0x01, 0x03, 0x04, 0x84
_HEADER_BYTES, _CRC_BYTES = 12, 4
_LONGEST_FRAME = 1024  # of those that we read
_COUNT_DEG = 0.001  # more than single precision loses
# A shorter watchdog only pauses a joint on its way to a target that has been judged already.
_SHORTEST_TIMEOUT_S = 0.3
_SPEED, _CURRENT, _FORCE = range(3)  # bits of what is measured


def joint_rules(joints: Sequence[Joint]) -> list[JointRules]:
    return [JointRules(joint, _COUNT_DEG, hold_deg=0.0) for joint in joints]


class _Frames:
    def __init__(self) -> None:
        self._open = b""

    def feed(self, data: bytes) -> Iterator[tuple[int, bytes]]:
        """(type, payload) of each that is whole."""
        rest, self._open = self._open + data, b""
        while (start := rest.find(_SYNC)) >= 0:
            frame = rest[start:]
            end = _HEADER_BYTES + int.from_bytes(frame[5:8], "little")
            if frame[end : end + _CRC_BYTES] == struct.pack("<I", zlib.crc32(frame[:end])):
                yield frame[4], frame[_HEADER_BYTES:end]
                rest, self._open = frame[end + _CRC_BYTES :], b""
            else:  # damaged, or the rest of it is still to come
                rest, self._open = frame[1:], self._open or frame
        self._open = (self._open or rest)[-_LONGEST_FRAME:]


class LinkListener:
    def __init__(self, judge: Judge) -> None:
        self._judge = judge
        self._requests, self._replies = _Frames(), _Frames()
        self._expiry_s = 0.0

    def sent(self, data: bytes, time_s: float) -> None:
        judge, count = self._judge, len(self._judge.rules)
        for kind, payload in self._requests.feed(data):
            if kind == _STOP or time_s > self._expiry_s:
                judge.let_go()
            if kind == _DESCRIBE:  # a new connection, to joints that may be anywhere
                for rules in judge.rules:
                    rules.forget_reports()
            if kind != _COMMAND:
                continue
            if len(payload) < 3 + 8 * count or payload[2] != count:
                judge.complain(time_s, "frame", f"{payload.hex()} is no command for {count} joints")
                continue
            watchdog_ms, _, *values = struct.unpack_from(f"<HB{2 * count}f", payload)
            self._expiry_s = time_s + max(watchdog_ms / 1000, _SHORTEST_TIMEOUT_S)
            each = zip(judge.rules, values[:count], values[count:], strict=True)
            judge.judge(time_s, {rules: _target(rules.joint, *goal) for rules, *goal in each})

    def received(self, data: bytes, time_s: float) -> None:
        count = len(self._judge.rules)
        for kind, payload in self._replies.feed(data):
            if kind != _FEEDBACK:
                continue
            bits = [bit for bit in (_SPEED, _CURRENT, _FORCE) if payload[5] >> bit & 1]
            values = struct.unpack_from(f"<{count * (1 + len(bits))}f", payload, 11 + payload[10])
            for index, rules in enumerate(self._judge.rules):
                position_deg, *others = values[index::count]
                measured = dict(zip(bits, others, strict=True))
                rules.report(
                    time_s, position_deg, measured.get(_FORCE, 0), measured.get(_CURRENT, 0)
                )


def _target(joint: Joint, position_deg: float, torque_nm: float) -> Target:
    if joint.spec.control == "position":
        return Target(position_deg)
    is_push = joint.spec.control == "torque"
    goal_deg = None if is_push else position_deg
    return Target(goal_deg, abs(torque_nm), joint.max_torque_nm, is_push, is_ramped=True)
