"""Reads a Dynamixel bus, from ROBOTIS's description of protocol 2.0 and the X control table."""

import functools
import math
from collections.abc import Iterator, Sequence

from firmware_bridge.devices.dynamixel.models import BY_NAME
from firmware_bridge.devices.dynamixel.settings import DynamixelSettings, JointSettings
from runtime.replay.monitor.judge import Judge
from runtime.replay.monitor.rules import JointRules, Target
from runtime.rig.joints import Joint

_HEADER = b"\xff\xff\xfd\x00"
_READ, _WRITE, _STATUS, _SYNC_READ, _SYNC_WRITE = 0x02, 0x03, 0x55, 0x82, 0x83
_TORQUE_ENABLE, _WATCHDOG, _GOAL_CURRENT, _PROFILE_VELOCITY = 64, 98, 102, 112
_GOAL_POSITION, _PRESENT_CURRENT, _PRESENT_POSITION = 116, 126, 132
_COUNT_DEG = 360 / 4096
_HOLD_DEG = 3.0  # of the servo
_LONGEST_PACKET = 1024
_EMULATED_MODEL = BY_NAME["XM430-W350"]  # where the rig names none


def joint_rules(joints: Sequence[Joint], settings: DynamixelSettings) -> list[JointRules]:
    gears = [mount.gear_ratio for mount in settings.joints.values()]
    pairs = zip(joints, gears, strict=True)
    return [JointRules(joint, _COUNT_DEG / gear, _HOLD_DEG / gear) for joint, gear in pairs]


@functools.cache
def _divided(byte: int) -> int:
    value = byte << 8
    for _ in range(8):
        value = (value << 1 ^ 0x8005 * (value >> 15)) & 0xFFFF
    return value


def _crc(data: bytes) -> int:
    crc = 0
    for byte in data:
        crc = (crc & 0xFF) << 8 ^ _divided(crc >> 8 ^ byte)
    return crc


class _Packets:
    def __init__(self) -> None:
        self._open = b""

    def feed(self, data: bytes) -> Iterator[tuple[int, int, bytes]]:
        """(id, instruction, parameters) of each that is whole. Stuffing keeps headers unique."""
        pieces = (self._open + data).split(_HEADER)
        self._open = (_HEADER * (len(pieces) > 1) + pieces[-1])[-_LONGEST_PACKET:]
        for number, piece in enumerate(pieces[1:], start=2):
            end = 3 + int.from_bytes(piece[1:3], "little")
            if not 6 <= end <= len(piece):
                continue
            if number == len(pieces):
                self._open = piece[end:][-_LONGEST_PACKET:]
            if _crc(_HEADER + piece[: end - 2]) == int.from_bytes(piece[end - 2 : end], "little"):
                body = piece[3 : end - 2].replace(b"\xff\xff\xfd\xfd", b"\xff\xff\xfd")
                yield piece[0], body[0], body[1:]


class DynamixelListener:
    def __init__(self, judge: Judge, settings: DynamixelSettings) -> None:
        self._judge = judge
        pairs = zip(settings.joints.values(), judge.rules, strict=True)
        self._servos = {mount.id: (mount, rules) for mount, rules in pairs}
        self._requests, self._replies = _Packets(), _Packets()
        self._own_goals: dict[int, tuple[int | None, int | None]] = {}
        self._read_from: dict[int, int] = {}  # a reply says only how long it is, not where from

    def sent(self, data: bytes, time_s: float) -> None:
        targets: dict[JointRules, Target] = {}
        for servo_id, instruction, parameters in self._requests.feed(data):
            address, size = _number(parameters, 0, 0, 2) or 0, _number(parameters, 0, 2, 2) or 0
            if instruction in (_READ, _SYNC_READ):
                self._read_from[size] = address
            elif instruction == _WRITE:
                self._write(servo_id, address, parameters[2:], targets)
            elif instruction == _SYNC_WRITE:
                for at in range(4, len(parameters), size + 1):
                    self._write(parameters[at], address, parameters[at + 1 :][:size], targets)
        if targets:
            self._judge.judge(time_s, targets)

    def received(self, data: bytes, time_s: float) -> None:
        for servo_id, instruction, parameters in self._replies.feed(data):
            address = self._read_from.get(len(parameters) - 1)
            if instruction != _STATUS or address is None or servo_id not in self._servos:
                continue
            if (counts := _number(parameters[1:], address, _PRESENT_POSITION, 4)) is not None:
                mount, rules = self._servos[servo_id]
                current = _number(parameters[1:], address, _PRESENT_CURRENT, 2) or 0
                step_a = (mount.named_model() or _EMULATED_MODEL).current_step_a or 0.0
                rules.report(time_s, _joint_deg(mount, counts), 0.0, current * step_a)

    def _write(
        self, servo_id: int, address: int, data: bytes, targets: dict[JointRules, Target]
    ) -> None:
        if servo_id not in self._servos:
            return
        mount, rules = self._servos[servo_id]
        # A servo that has timed out takes no goal until its watchdog is cleared.
        if 0 in (_number(data, address, at, 1) for at in (_TORQUE_ENABLE, _WATCHDOG)):
            rules.let_go()
        counts = _number(data, address, _GOAL_POSITION, 4)
        current = _number(data, address, _GOAL_CURRENT, 2)
        if counts is None and current is None:
            return
        model = mount.named_model() or _EMULATED_MODEL
        nm_per_a = (mount.servo_nm_per_a or model.nm_per_a) * mount.gear_ratio
        torque_nm = abs(current or 0) * (model.current_step_a or 0.0) * nm_per_a
        position_deg = None if counts is None else _joint_deg(mount, counts)
        if mount.control == "torque":  # a push is a capped current, aimed at an end of travel
            ends_deg = (mount.min_deg, mount.max_deg)
            is_push = position_deg is None or (
                any(abs(position_deg - end) <= rules.slack_deg for end in ends_deg)
                and not rules.is_at(position_deg)
            )
            is_commanded = is_push
        else:  # with no profile, the driver is only holding the joint where it is
            is_push = False
            has_profile = bool(_number(data, address, _PROFILE_VELOCITY, 4))
            if rules.target_deg is None:  # the driver's own goal, as it powers the joint
                self._own_goals[servo_id] = (counts, current)
            elif self._own_goals.get(servo_id) != (counts, current):
                self._own_goals.pop(servo_id, None)
            is_own = servo_id in self._own_goals
            is_commanded = has_profile and not is_own and mount.control == "position_torque"
        allowed_nm = mount.max_torque_nm or math.inf
        if is_commanded:
            allowed_nm = max(rules.joint.max_torque_nm, mount.min_torque_nm)
        # The driver fades a push in and out to govern its speed, which hides the ramp.
        is_ramped = is_commanded and not is_push
        targets[rules] = Target(position_deg, torque_nm, allowed_nm, is_push, is_ramped)


def _number(data: bytes, first_address: int, address: int, size: int) -> int | None:
    """The value at `address`, if `data`, which starts at `first_address`, covers it."""
    at = address - first_address
    if not 0 <= at <= len(data) - size:
        return None
    return int.from_bytes(data[at : at + size], "little", signed=True)


def _joint_deg(mount: JointSettings, counts: int) -> float:
    return (counts * _COUNT_DEG - mount.zero_deg) / (mount.direction * mount.gear_ratio)
