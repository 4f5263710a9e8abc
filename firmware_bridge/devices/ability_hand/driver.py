"""Drives the Ability Hand in position mode; its velocity mode can make the thumb oscillate."""

import contextlib
import functools
from collections.abc import Sequence
from typing import Annotated, Literal

from msgspec import Meta

from firmware_bridge.buses import Buses, SerialPort
from firmware_bridge.devices.ability_hand import codec
from firmware_bridge.drivers import Settings
from firmware_bridge.errors import DeviceError, InputError
from firmware_bridge.joints import Command, Feedback, JointSpec
from firmware_bridge.streams import NS_PER_S

_joint = functools.partial(JointSpec, timeout_ms=300.0)
JOINTS = (
    *(
        _joint(name=name, min_deg=0.0, max_deg=100.0, max_speed_deg_s=460.0, closing=1)
        for name in codec.JOINT_NAMES[:5]
    ),
    _joint(name="thumb_rotator", min_deg=-100.0, max_deg=0.0, max_speed_deg_s=2300.0, closing=-1),
)

_RANGES_DEG = tuple((joint.min_deg, joint.max_deg) for joint in JOINTS)
# A finger on its end stop reads a little out of range, and holding it there must not be an error.
_END_STOP_SLACK_DEG = 15.0
_MAX_UART_BAUD = 460800
_GREETINGS = 5
_GREETING_S = 0.2
_QUIET_S = 0.02
_RELEASE_REPEAT_NS = NS_PER_S // 2
_SILENT_REQUESTS = 10
_SILENT_NS = NS_PER_S
_NO_FORCE = (0.0,) * 6


class AbilityHandSettings(Settings, frozen=True, kw_only=True):
    port: str = "/dev/ttyAMA0"
    baud: Annotated[int, Meta(ge=1200, le=1_000_000)] = 460800
    address: Annotated[int, Meta(ge=1, le=255)] = 0x50
    transport: Literal["uart", "rs485"] = "uart"
    current_counts_per_a: Annotated[float, Meta(gt=0)] = codec.USUAL_COUNTS_PER_A

    def __post_init__(self) -> None:
        if self.transport == "uart" and self.baud > _MAX_UART_BAUD:
            raise InputError(
                f"The hand takes {self.baud} baud on RS-485 only."
                f" Set 'transport: rs485', or 'baud: {_MAX_UART_BAUD}'."
            )


class AbilityHand:
    def __init__(self, name: str, settings: AbilityHandSettings, buses: Buses) -> None:
        self._name = name
        self._settings = settings
        self._buses = buses
        self._port: SerialPort | None = None
        self._parser = codec.ReplyParser()
        self._read_only = codec.encode(settings.address, codec.READ_ONLY)
        self._release = codec.encode(settings.address, codec.LEAVE_API_MODE)
        self._release_due_ns: int | None = None  # None while we are in command
        self._polled_since_release = False
        self._unanswered = 0
        self._first_unanswered_ns = 0

    def open(self) -> Sequence[JointSpec]:
        self.close()
        self._port = port = self._buses.serial(self._settings.port, self._settings.baud)
        try:
            self._greet(port)
        except BaseException:
            self.close()
            raise
        self._parser = codec.ReplyParser()
        self._release_due_ns = self._buses.now_ns() + _RELEASE_REPEAT_NS
        self._unanswered = 0
        return JOINTS

    def identity(self) -> str:
        # The protocol has no request for a model or serial number.
        return f"PSYONIC Ability Hand, address {self._settings.address:#04x}"

    def fileno(self) -> int | None:
        return self._port.fileno() if self._port else None

    def send(self, command: Command) -> None:
        if len(command.position_deg) != len(JOINTS):
            raise self._bad_command(command)
        counts = []
        for angle_deg, (low, high) in zip(command.position_deg, _RANGES_DEG, strict=True):
            if not low <= angle_deg <= high:  # NaN comes here too
                if not low - _END_STOP_SLACK_DEG <= angle_deg <= high + _END_STOP_SLACK_DEG:
                    raise self._bad_command(command)
                angle_deg = low if angle_deg < low else high
            counts.append(int(angle_deg * codec.COUNTS_PER_DEG))
        self._release_due_ns = None
        self._ask(codec.encode_targets(self._settings.address, codec.Mode.POSITION, counts))

    def poll(self) -> None:
        # Polls keep API mode alive, so the release is repeated: one might be lost on the wire.
        now_ns, due_ns = self._buses.now_ns(), self._release_due_ns
        if due_ns is not None and (now_ns < due_ns or not self._polled_since_release):
            self._polled_since_release = True
            self._ask(self._read_only)
            return
        self._release_due_ns = now_ns + _RELEASE_REPEAT_NS
        # The release may be answered, and on RS-485 a second frame would collide with the answer.
        self._polled_since_release = both = self._settings.transport == "uart"
        self._ask(self._release + self._read_only if both else self._release)

    def read(self) -> list[Feedback]:
        data = self._open_port().read()
        if not data or not (replies := self._parser.feed(data)):
            return []
        self._unanswered = 0
        now_ns = self._buses.now_ns()
        return [self._feedback(reply, now_ns) for reply in replies]

    def close(self) -> None:
        port, self._port = self._port, None
        if port:
            with contextlib.suppress(DeviceError):
                port.write(self._release)
            port.close()

    def _open_port(self) -> SerialPort:
        if self._port is None:
            raise DeviceError("closed", f"'{self._name}' is not open.", "Open it first.")
        return self._port

    def _ask(self, frames: bytes) -> None:
        port = self._open_port()
        if not self._unanswered:
            self._first_unanswered_ns = self._buses.now_ns()
        elif (
            self._unanswered >= _SILENT_REQUESTS
            and self._buses.now_ns() - self._first_unanswered_ns >= _SILENT_NS
            and not port.wait(0)
        ):
            raise DeviceError(
                "silent",
                f"The hand on {self._settings.port} has stopped answering.",
                "Check its battery and its cable.",
            )
        self._unanswered += 1
        port.write(frames)

    def _feedback(self, reply: codec.Reply, now_ns: int) -> Feedback:
        counts_per_a, counts_per_deg = self._settings.current_counts_per_a, codec.COUNTS_PER_DEG
        return Feedback(
            self._name,
            now_ns,
            tuple([count / counts_per_deg for count in reply.position]),
            codec.joint_speeds_deg_s(reply.rotor_speed) if reply.rotor_speed else (),
            tuple([count / counts_per_a for count in reply.current]),
            _finger_forces_n(reply.touch) if reply.touch else (),
            limited=reply.limited,
        )

    def _greet(self, port: SerialPort) -> None:
        heard = b""
        for _ in range(_GREETINGS):
            # A controller that has just died may have left the hand in API mode.
            port.write(self._release)
            self._buses.sleep(_QUIET_S)
            port.read()
            port.write(self._read_only)
            parser, answer = codec.ReplyParser(), b""
            deadline_ns = self._buses.now_ns() + round(_GREETING_S * NS_PER_S)
            while (left_ns := deadline_ns - self._buses.now_ns()) > 0:
                if port.wait(left_ns / NS_PER_S):
                    data = port.read()
                    if parser.feed(data):
                        return
                    answer = (answer + data)[-256:]
            heard = answer or heard
        raise self._explain_no_reply(heard)

    def _explain_no_reply(self, heard: bytes) -> DeviceError:
        port, baud = self._settings.port, self._settings.baud
        if not heard.strip(b"\0"):
            return DeviceError(
                "silent",
                f"No hand answers on {port}. It is most likely still in I2C mode, as shipped.",
                "Send We16, We46 and We47 from the PSYONIC app over Bluetooth (and We35 for"
                f" RS-485). Then check its power, that it is set to {baud} baud and address"
                f" {self._settings.address:#04x}, and that its SCL pin goes to RX and SDA to TX.",
            )
        if codec.decode_reply(heard):
            return DeviceError(
                "unstuffed",
                f"The hand on {port} answers without byte stuffing.",
                "Send We46 from the PSYONIC app over Bluetooth.",
            )
        if self._read_only in heard:
            return DeviceError(
                "echo",
                f"{port} gives back our own bytes, and no hand answers.",
                "Check that TX and RX are not joined, and that the hand is out of I2C mode (We16).",
            )
        return DeviceError(
            "garbled",
            f"What comes from {port} is not an Ability Hand's reply.",
            f"Check that the hand is set to {baud} baud, that the grounds are joined, and that no"
            " login console runs on this port (raspi-config, Interface Options, Serial Port).",
        )

    def _bad_command(self, command: Command) -> DeviceError:
        return DeviceError(
            "bad_command",
            f"'{self._name}' was not sent {command.position_deg}.",
            "Give six angles from 0 to 100 degrees, the last from -100 to 0.",
        )


def _finger_forces_n(touch: tuple[int, ...]) -> tuple[float, ...]:
    """Each finger's strongest pad, from zero. The rotator has no pads of its own.

    There is no tare at `open`: after a reconnect in a grasp, it would hide the grasp's force.
    """
    if not any(touch):
        return _NO_FORCE
    strongest = [max(touch[first : first + 6]) for first in range(0, 30, 6)]
    return (*[max(codec.touch_force_n(c) - codec.TOUCH_FLOOR_N, 0.0) for c in strongest], 0.0)
