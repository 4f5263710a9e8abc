"""ROBOTIS Protocol 2.0 packets, and the X series' control table."""

from collections.abc import Iterable, Mapping
from enum import IntEnum

import msgspec

BROADCAST = 0xFE
MAX_PACKET_BYTES = 256  # far more than any reply that we ask for

_HEADER = b"\xff\xff\xfd\x00"
_STATUS = 0x55
_ERRORS = {
    1: "it failed",
    2: "unknown instruction",
    3: "bad CRC",
    4: "out of range",
    5: "too short",
    6: "beyond a limit",
    7: "no access",
}
_HARDWARE_ERRORS = {
    0: "supply voltage out of range",
    2: "overheating",
    3: "encoder fault",
    4: "electrical fault",
    5: "overload",
}


class Address(IntEnum):
    """Those below TORQUE_ENABLE are in EEPROM, and can be written only with torque off."""

    REPLY_DELAY = 9
    DRIVE_MODE = 10
    OPERATING_MODE = 11
    CURRENT_LIMIT = 38
    VELOCITY_LIMIT = 44
    TORQUE_ENABLE = 64
    REPLY_LEVEL = 68
    HARDWARE_ERROR = 70
    POSITION_D_GAIN = 80
    POSITION_P_GAIN = 84
    BUS_WATCHDOG = 98
    GOAL_CURRENT = 102
    PROFILE_ACCELERATION = 108
    GOAL_POSITION = 116
    PRESENT_CURRENT = 126


class OperatingMode(IntEnum):
    CURRENT = 0
    # Not mode 3, which folds the position as torque comes on, and drops some goals unseen.
    MULTI_TURN_POSITION = 4
    CAPPED_POSITION = 5


class Status(msgspec.Struct, frozen=True):
    id: int
    error: int
    alert: bool  # a hardware error waits at HARDWARE_ERROR
    data: bytes


def _crc_of_byte(byte: int) -> int:
    value = byte << 8
    for _ in range(8):
        value = (value << 1 ^ (0x8005 if value & 0x8000 else 0)) & 0xFFFF
    return value


_CRC_TABLE = tuple(map(_crc_of_byte, range(256)))


def crc16(data: bytes) -> int:
    value = 0
    for byte in data:
        value = (value & 0xFF) << 8 ^ _CRC_TABLE[value >> 8 ^ byte]
    return value


def pack(value: int, size: int) -> bytes:
    return value.to_bytes(size, "little", signed=value < 0)


def unpack(data: bytes) -> int:
    return int.from_bytes(data, "little", signed=True)


def ping(servo_id: int) -> bytes:
    return instruction(servo_id, b"\x01")


def write(servo_id: int, address: int, data: bytes) -> bytes:
    return instruction(servo_id, b"\x03" + pack(address, 2) + data)


def sync_read(address: int, count: int, ids: Iterable[int]) -> bytes:
    return instruction(BROADCAST, b"\x82" + pack(address, 2) + pack(count, 2) + bytes(ids))


def sync_write(address: int, data_by_id: Mapping[int, bytes]) -> bytes:
    """Never acknowledged. No bytes at all if there is nothing to write."""
    if not data_by_id:
        return b""
    (count,) = set(map(len, data_by_id.values()))
    entries = b"".join([b"%c%b" % entry for entry in data_by_id.items()])
    return instruction(BROADCAST, b"\x83" + pack(address, 2) + pack(count, 2) + entries)


def describe_error(error: int) -> str:
    return _ERRORS.get(error, f"error {error}")


def describe_hardware_error(bits: int) -> str:
    names = [name for bit, name in _HARDWARE_ERRORS.items() if bits >> bit & 1]
    return ", ".join(names) or "hardware alert"


def instruction(servo_id: int, body: bytes) -> bytes:
    body = body.replace(b"\xff\xff\xfd", b"\xff\xff\xfd\xfd")
    packet = b"%b%c%b%b" % (_HEADER, servo_id, pack(len(body) + 2, 2), body)
    return packet + pack(crc16(packet), 2)


class StatusParser:
    """Bytes in any chunks in, status packets out. An adapter's echo of our own is skipped."""

    def __init__(self) -> None:
        self.pending = b""

    def feed(self, data: bytes) -> list[Status]:
        buffer, start, found = self.pending + data, 0, []
        while (header := buffer.find(_HEADER, start)) >= 0:
            if len(buffer) < header + 7:
                break
            end = header + 7 + buffer[header + 5] + 256 * buffer[header + 6]
            start = header + len(_HEADER)
            # Stuffing keeps headers out of a body, so one there shows a damaged length at once.
            if not 11 <= end - header <= MAX_PACKET_BYTES or _HEADER in buffer[start : end - 2]:
                continue
            if len(buffer) < end:
                break
            if crc16(buffer[header : end - 2]) != buffer[end - 2] + 256 * buffer[end - 1]:
                continue
            body = buffer[header + 7 : end - 2].replace(b"\xff\xff\xfd\xfd", b"\xff\xff\xfd")
            if body[0] == _STATUS:
                found.append(Status(buffer[header + 4], body[1] & 0x7F, body[1] > 0x7F, body[2:]))
            start = end
        self.pending = buffer[header:] if header >= 0 else buffer[max(start, len(buffer) - 3) :]
        return found
