"""A bus of X servos as seen from its serial port. It shares no code with the driver's codec."""

import re
import struct
from collections import deque
from collections.abc import Iterator, Sequence

from firmware_bridge.devices.dynamixel.emulated_servo import EmulatedServo
from firmware_bridge.devices.dynamixel.models import BY_NAME
from firmware_bridge.devices.dynamixel.settings import DynamixelSettings, JointSettings

_PING, _READ, _WRITE, _REBOOT, _SYNC_READ, _SYNC_WRITE = 0x01, 0x02, 0x03, 0x08, 0x82, 0x83
_EVERYONE = 254
_UNKNOWN_INSTRUCTION, _CRC_ERROR = 2, 3
_START = re.compile(rb"\xff\xff\xfd\x00(.)(.[\x00-\x03])", re.DOTALL)
_BYTE_GAP_NS = 1_500_000  # a longer pause abandons a packet


def _remainders() -> list[int]:
    """The CRC is linear, so each byte's remainder is the sum of its bits' remainders."""
    table, power = [0], 0x8005
    for _ in range(8):
        table += [entry ^ power for entry in table]
        power = power << 1 ^ 0x18005 if power & 0x8000 else power << 1
    return table


_REMAINDERS = _remainders()


def _checksum(data: bytes) -> bytes:
    crc = 0
    for byte in data:
        crc = (crc << 8 ^ _REMAINDERS[(crc >> 8 ^ byte) & 0xFF]) & 0xFFFF
    return struct.pack("<H", crc)


class DynamixelEmulator:
    """Replies come at once, or after `latency_s`. A request made while one is on its way destroys
    both, and counts in `collisions`. `mounts` says how each servo turns its joint.
    """

    def __init__(
        self,
        servos: Sequence[EmulatedServo],
        mounts: Sequence[JointSettings] = (),
        *,
        latency_s: float = 0.0,
    ) -> None:
        self.servos = tuple(servos)
        self.latency_s = latency_s
        self.collisions = 0
        self._mounts = tuple(mounts)
        self._pending = b""
        self._last_byte_ns = 0
        self._now_ns: int | None = None
        self._on_the_way: deque[tuple[int, bytes]] = deque()

    @classmethod
    def from_settings(cls, settings: DynamixelSettings) -> "DynamixelEmulator":
        """The rig's servos, each joint as near zero as its limits allow."""
        servos = [
            EmulatedServo(
                joint.id,
                joint.named_model() or BY_NAME["XM430-W350"],
                joint.servo_deg(min(max(0.0, joint.min_deg), joint.max_deg)),
            )
            for joint in settings.joints.values()
        ]
        return cls(servos, list(settings.joints.values()))

    @property
    def position_deg(self) -> tuple[float, ...]:
        """The joints' angles; with no mounts, the servos' own."""
        if not self._mounts:
            return tuple(servo.angle_deg for servo in self.servos)
        return tuple(
            (servo.angle_deg - mount.zero_deg) / (mount.direction * mount.gear_ratio)
            for servo, mount in zip(self.servos, self._mounts, strict=True)
        )

    def next_output_ns(self) -> int | None:
        return self._on_the_way[0][0] if self._on_the_way else None

    def exchange(self, data: bytes, now_ns: int) -> bytes:
        if self._now_ns is not None and now_ns > self._now_ns:
            for servo in self.servos:
                servo.run((now_ns - self._now_ns) / 1e9)
        self._now_ns = now_ns
        sent = b""
        while self._on_the_way and self._on_the_way[0][0] <= now_ns:
            sent += self._on_the_way.popleft()[1]
        if not data:
            return sent
        if self._on_the_way:
            self.collisions += 1
            self._on_the_way.clear()
            return sent
        if now_ns - self._last_byte_ns > _BYTE_GAP_NS:
            self._pending = b""
        self._last_byte_ns = now_ns
        answer = b"".join([self._obey(packet) for packet in self._packets(data)])
        if answer and self.latency_s:
            self._on_the_way.append((now_ns + round(self.latency_s * 1e9), answer))
            return sent
        return sent + answer

    def _packets(self, data: bytes) -> Iterator[bytes]:
        self._pending += data
        while start := _START.search(self._pending):
            end = start.end() + int.from_bytes(start[2], "little")
            if end > len(self._pending):
                self._pending = self._pending[start.start() :]
                return
            packet, self._pending = self._pending[start.start() : end], self._pending[end:]
            if len(packet) >= 10:
                yield packet
        self._pending = self._pending[-6:]

    def _obey(self, packet: bytes) -> bytes:
        target = packet[4]
        listeners = [s for s in self.servos if s.connected and target in (s.id, _EVERYONE)]
        if _checksum(packet[:-2]) != packet[-2:]:
            return (
                b""
                if target == _EVERYONE
                else _overlay([_status(s, _CRC_ERROR) for s in listeners])
            )
        body = packet[7:-2].replace(b"\xff\xff\xfd\xfd", b"\xff\xff\xfd")
        instruction, parameters = body[0], body[1:]
        # The less safe reading of the manual: packets for other servos feed the watchdog too.
        for servo in self.servos:
            if servo.connected:
                servo.feed_watchdog()
        if target != _EVERYONE:
            return _overlay([_answer(servo, instruction, parameters) for servo in listeners])
        if instruction in (_SYNC_READ, _SYNC_WRITE) and len(parameters) >= 4:
            return _obey_in_sync(listeners, instruction, parameters)
        listeners.sort(key=lambda servo: servo.id)
        answers = [_answer(servo, instruction, parameters) for servo in listeners]
        return b"".join(answers) if instruction == _PING else b""


def _obey_in_sync(servos: list[EmulatedServo], instruction: int, parameters: bytes) -> bytes:
    address, count = struct.unpack_from("<HH", parameters)
    by_id = {servo.id: servo for servo in servos}
    answers = b""
    if instruction == _SYNC_WRITE:
        for first in range(4, len(parameters) - count, count + 1):
            if servo := by_id.get(parameters[first]):
                servo.write(address, parameters[first + 1 : first + 1 + count])
        return answers
    for servo_id in parameters[4:]:
        if (servo := by_id.get(servo_id)) is None or not servo.get(68):
            break  # each waits for the one before it
        answers += _status(servo, *servo.read(address, count))
    return answers


def _answer(servo: EmulatedServo, instruction: int, parameters: bytes) -> bytes:
    level = servo.get(68)
    if instruction == _PING:
        return _status(servo, 0, struct.pack("<HB", servo.model.number, servo.get(6)))
    if instruction == _READ and len(parameters) == 4:
        return _status(servo, *servo.read(*struct.unpack("<HH", parameters))) if level else b""
    error = 0
    if instruction == _WRITE and len(parameters) > 2:
        error = servo.write(int.from_bytes(parameters[:2], "little"), parameters[2:])
    elif instruction == _REBOOT:
        servo.restart()
    else:
        error = _UNKNOWN_INSTRUCTION
    return _status(servo, error) if level == 2 else b""


def _status(servo: EmulatedServo, error: int, data: bytes = b"") -> bytes:
    body = bytes([0x55, error | (0x80 if servo.get(70) else 0)]) + data
    body = body.replace(b"\xff\xff\xfd", b"\xff\xff\xfd\xfd")
    packet = struct.pack("<4sBH", b"\xff\xff\xfd\x00", servo.id, len(body) + 2) + body
    return packet + _checksum(packet)


def _overlay(answers: list[bytes]) -> bytes:
    """Servos that share an id talk over each other."""
    if len(answers) == 1:
        return answers[0]
    return bytes(byte for column in zip(*answers, strict=False) for byte in column)
