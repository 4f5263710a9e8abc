"""The hello, in which a device describes its streams and joints. Nothing in it is trusted."""

import math
import re
import struct
from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from firmware_bridge.devices.link.framing import MAX_PAYLOAD_BYTES
from firmware_bridge.devices.link.messages import (
    SAMPLES_HEAD_BYTES,
    VERSION,
    MalformedError,
    Reader,
    encode_floats,
    encode_text,
    printable,
)
from firmware_bridge.errors import DeviceError, InputError
from firmware_bridge.joints import JointSpec
from firmware_bridge.streams import EchoSpec, SampleType, StreamKind, StreamRole, StreamSpec

MAX_HELLO_BYTES = 1 << 15
MAX_STREAMS = 32
MAX_JOINTS = 32
MAX_BYTES_PER_S = 64e6  # past USB 2, so no honest device meets it; buffers are sized from rates
_MIN_RATE_HZ, _MAX_RATE_HZ = 0.01, 1e6
_NAME = re.compile(r"[A-Za-z][A-Za-z0-9_-]{0,31}")

# Each is sent as its position here.
_KINDS: tuple[StreamKind, ...] = ("emg", "amode", "scalar")
_ROLES: tuple[StreamRole, ...] = ("signal", "target", "battery", "button", "aux")
_DTYPES: tuple[SampleType, ...] = ("int16", "int32", "float32", "float64")
_CONTROLS: tuple[Literal["position", "position_torque", "torque"], ...] = (
    "position",
    "position_torque",
    "torque",
)
_CLOSINGS: dict[int, Literal[-1, 0, 1]] = {-1: -1, 0: 0, 1: 1}

_DEVICE_TAG, _STREAM_TAG, _JOINT_TAG = 1, 2, 3
_RECORD = struct.Struct("<BH")  # tag, length
_STREAM = struct.Struct("<BBBBHI")  # kind, role, type, flags, channels, samples in an echo
_JOINT = struct.Struct("<Bb")  # control, closing
_LENGTH = struct.Struct("<H")
_IS_ENVELOPE = 1


@dataclass(frozen=True)
class Hello:
    name: str = ""
    firmware: str = ""
    # By number. A stream of a kind or type that we do not know keeps its number, and is left out.
    streams: dict[int, StreamSpec] = field(default_factory=dict)
    joints: tuple[JointSpec, ...] = ()

    def identity(self) -> str:
        firmware = f", firmware {self.firmware}" if self.firmware else ""
        return f"{self.name or 'Unnamed device'}{firmware} (Echolimb Link {VERSION})"

    @property
    def bytes_per_s(self) -> float:
        return sum(sample_bytes(spec) * spec.rate_hz for spec in self.streams.values())


def sample_bytes(spec: StreamSpec) -> int:
    return math.prod(spec.sample_shape) * np.dtype(spec.dtype).itemsize


def encode_hello(hello: Hello) -> bytes:
    records = [
        (_DEVICE_TAG, encode_text(hello.name) + encode_text(hello.firmware)),
        *((_STREAM_TAG, _encode_stream(spec)) for spec in hello.streams.values()),
        *((_JOINT_TAG, _encode_joint(joint)) for joint in hello.joints),
    ]
    return bytes([VERSION]) + b"".join(_RECORD.pack(tag, len(body)) + body for tag, body in records)


def decode_hello(payload: bytes) -> Hello:
    """Raises `DeviceError`, and nothing else, for a hello that cannot be used."""
    if payload and payload[0] != VERSION:
        raise DeviceError(
            "version",
            f"The device speaks Echolimb Link {payload[0]}, and this Echolimb speaks {VERSION}.",
            "Update Echolimb." if payload[0] > VERSION else "Update the device's firmware.",
        )
    try:
        return _decode(payload)
    except (MalformedError, InputError) as error:
        raise DeviceError(
            "bad_hello",
            f"The device's description of itself cannot be used: {str(error).rstrip('.')}.",
            "Correct it in the firmware: docs/link-protocol.md gives the layout and the limits.",
        ) from error


def check_sendable(hello: Hello) -> None:
    """Raises `InputError` where no device could say this."""
    try:
        _decode(encode_hello(hello))
    except (MalformedError, struct.error, OverflowError) as error:
        raise InputError(f"An Echolimb Link device cannot describe this: {error}.") from error


def _encode_stream(spec: StreamSpec) -> bytes:
    echo = spec.echo
    codes = _KINDS.index(spec.kind), _ROLES.index(spec.role), _DTYPES.index(spec.dtype)
    flags = _IS_ENVELOPE if echo and echo.is_envelope else 0
    timing = (echo.sampling_hz, echo.transducer_hz, echo.delay_us) if echo else (0, 0, 0)
    _require(not any("," in name for name in spec.channel_names), "a channel's name has a comma")
    names = ",".join(spec.channel_names).encode()
    return (
        _STREAM.pack(*codes, flags, spec.channels, echo.samples if echo else 0)
        + encode_floats((spec.rate_hz, spec.scale, spec.offset, *(spec.clip or (0, 0)), *timing))
        + encode_text(spec.name)
        + encode_text(spec.unit)
        + _LENGTH.pack(len(names))
        + names
    )


def _encode_joint(joint: JointSpec) -> bytes:
    limits = (joint.min_deg, joint.max_deg, joint.max_speed_deg_s, joint.max_torque_nm or 0)
    head = _JOINT.pack(_CONTROLS.index(joint.control), joint.closing)
    return head + encode_floats(limits) + encode_text(joint.name)


def _decode(payload: bytes) -> Hello:
    _require(len(payload) <= MAX_HELLO_BYTES, f"it is longer than {MAX_HELLO_BYTES} bytes")
    reader = Reader(payload)
    reader.take(1)
    name = firmware = ""
    streams: list[StreamSpec | None] = []
    joints: list[JointSpec] = []
    while reader.left:
        tag, length = reader.fields(_RECORD)
        record = Reader(reader.take(length))
        if tag == _DEVICE_TAG:
            name, firmware = record.text(), record.text()
        elif tag == _STREAM_TAG:
            streams.append(_decode_stream(record))
        elif tag == _JOINT_TAG:
            joints.append(_decode_joint(record))
    _require(len(streams) <= MAX_STREAMS, f"it has more than {MAX_STREAMS} streams")
    _require(len(joints) <= MAX_JOINTS, f"it has more than {MAX_JOINTS} joints")
    known = {number: spec for number, spec in enumerate(streams) if spec}
    _require_distinct("streams", [spec.name for spec in known.values()])
    _require_distinct("joints", [joint.name for joint in joints])
    hello = Hello(name, firmware, known, tuple(joints))
    too_fast = f"its streams come to more than {MAX_BYTES_PER_S / 1e6:g} MB/s"
    _require(hello.bytes_per_s <= MAX_BYTES_PER_S, too_fast)
    return hello


def _decode_stream(record: Reader) -> StreamSpec | None:
    kind, role, dtype, flags, channels, samples = record.fields(_STREAM)
    if kind >= len(_KINDS) or dtype >= len(_DTYPES):
        return None
    numbers = record.floats(8)
    rate_hz, scale, offset, low, high, sampling_hz, transducer_hz, delay_us = _as_written(numbers)
    name, unit = _name(record), record.text()
    names = printable(record.take(record.fields(_LENGTH)[0]))
    what = f"stream '{name}'"
    _require(all(map(math.isfinite, numbers)), f"{what} has a number that is not finite")
    rates = f"{_MIN_RATE_HZ:g} Hz to {_MAX_RATE_HZ / 1e6:g} MHz"
    _require(_MIN_RATE_HZ <= rate_hz <= _MAX_RATE_HZ, f"{what} needs a rate from {rates}")
    if _DTYPES[dtype].startswith("int"):
        limits = np.iinfo(_DTYPES[dtype])
        low, high = (float(min(max(edge, limits.min), limits.max)) for edge in numbers[3:5])
    _require(low < high or low == high == 0, f"{what} must clip low below where it clips high")
    echo = None
    if _KINDS[kind] == "amode":
        _require(delay_us >= 0, f"{what} has a negative delay")
        echo = EchoSpec(
            samples=samples,
            sampling_hz=sampling_hz,
            transducer_hz=transducer_hz,
            delay_us=delay_us,
            is_envelope=bool(flags & _IS_ENVELOPE),
        )
    spec = StreamSpec(
        name=name,
        kind=_KINDS[kind],
        channels=channels,
        rate_hz=rate_hz,
        unit=unit,
        role=_ROLES[role] if role < len(_ROLES) else "aux",
        dtype=_DTYPES[dtype],
        scale=scale,
        offset=offset,
        clip=(low, high) if low < high else None,
        channel_names=tuple(part.strip() for part in names.split(",")) if names else (),
        echo=echo,
    )
    is_a_guard = spec.role in ("battery", "button")
    is_one_value = (spec.kind, channels) == ("scalar", 1)
    _require(
        is_one_value or not is_a_guard, f"{what} is a {spec.role}, so needs one scalar channel"
    )
    room = MAX_PAYLOAD_BYTES - SAMPLES_HEAD_BYTES
    _require(sample_bytes(spec) <= room, f"one sample of {what} is more than {room} bytes")
    return spec


def _decode_joint(record: Reader) -> JointSpec:
    control, closing = record.fields(_JOINT)
    low, high, speed, torque = numbers = _as_written(record.floats(4))
    name = _name(record)
    what = f"joint '{name}'"
    _require(all(map(math.isfinite, numbers)), f"{what} has a limit that is not finite")
    # Unlike a stream, a joint cannot be left out: every command names them all.
    _require(control < len(_CONTROLS), f"{what} has an unknown kind of control ({control})")
    _require(closing in _CLOSINGS, f"{what} needs a closing direction of -1, 0 or 1")
    _require(low < high, f"{what} needs a minimum angle below its maximum")
    _require(speed > 0, f"{what} needs a top speed above 0")
    _require(torque > 0 or not control, f"{what} needs a top torque above 0")
    return JointSpec(
        name=name,
        min_deg=low,
        max_deg=high,
        max_speed_deg_s=speed,
        closing=_CLOSINGS[closing],
        control=_CONTROLS[control],
        max_torque_nm=torque if control else None,
    )


def _as_written(numbers: tuple[float, ...]) -> list[float]:
    """A firmware's 0.1f is our 0.1, not 0.10000000149."""
    return [float(str(np.float32(number))) for number in numbers]


def _name(record: Reader) -> str:
    name = record.text()
    rule = "1 to 32 letters, digits, '_' or '-', starting with a letter"
    _require(bool(_NAME.fullmatch(name)), f"the name '{name[:40]}' is not {rule}")
    return name


def _require_distinct(what: str, names: list[str]) -> None:
    for name in names:
        _require(names.count(name) == 1, f"two {what} are named '{name}'")


def _require(holds: bool, otherwise: str) -> None:
    if not holds:
        raise MalformedError(otherwise)
