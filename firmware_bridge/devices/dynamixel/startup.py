"""Finds and configures a bus's servos, and says what is wrong. It never switches torque."""

from collections.abc import Sequence

from firmware_bridge.buses import Clock
from firmware_bridge.devices.dynamixel import codec, models
from firmware_bridge.devices.dynamixel.bus import Bus, Request, exchange
from firmware_bridge.devices.dynamixel.codec import Address
from firmware_bridge.devices.dynamixel.joint import COUNTS_PER_DEG, STATE, Joint
from firmware_bridge.devices.dynamixel.settings import DynamixelSettings, JointSettings
from firmware_bridge.errors import DeviceError

PATIENCE_S = 0.2

_TRIES = 3
_SCAN_S = 0.7  # servos answer a broadcast ping in the order of their ids, 3 ms apart
_SLOW_REPLY_MS = 10.0  # beyond the time on the wire
_PING_BYTES = 24
_WATCHDOG_FIRMWARE = 38
_ALL_REPLIES = b"\x02"
_REVERSE_BIT = 0x01
_POWER_CYCLE = "Support the limb, then switch the servos' power off and on."


class Startup:
    def __init__(self, bus: Bus, clock: Clock, settings: DynamixelSettings) -> None:
        self._firmware: dict[int, int] = {}
        self._bus = bus
        self._clock = clock
        self._settings = settings

    def prepare(self, name: str, settings: JointSettings) -> Joint:
        who = f"Servo {settings.id} ({name})"
        model = self._identify(who, settings)
        self._bus.port.write(codec.sync_write(Address.REPLY_LEVEL, {settings.id: _ALL_REPLIES}))
        velocity_limit = codec.unpack(self._read(settings.id, Address.VELOCITY_LIMIT, 4))
        joint = Joint(name, settings, model, velocity_limit)
        if settings.max_torque_nm is not None:
            self._check_torque(who, joint)
        self._configure(who, joint)
        return joint

    def check_health(self, joint: Joint) -> None:
        who = f"Servo {joint.id} ({joint.name})"
        if bits := self._read(joint.id, Address.HARDWARE_ERROR, 1)[0]:
            raise DeviceError(
                "alarm",
                f"{who} reports: {codec.describe_hardware_error(bits)}.",
                f"Check its load and supply, and let it cool. {_POWER_CYCLE}",
            )
        state = self._read(joint.id, Address.PRESENT_CURRENT, STATE.size)
        joint.measure(state, False, self._bus.asked_ns)
        if not joint.is_near_its_range:
            raise DeviceError(
                "out_of_range",
                f"{who} is at {joint.position / COUNTS_PER_DEG:.1f} degrees, which puts the joint"
                f" at {joint.position_deg:.1f}, far outside {joint.spec.min_deg:g} to"
                f" {joint.spec.max_deg:g}.",
                "Move the joint into its range, or correct 'zero_deg' and 'direction'.",
            )

    def describe(self, joints: Sequence[Joint]) -> str:
        servos = ", ".join(
            f"{joint.name} {joint.model.name} (id {joint.id}, firmware {self._firmware[joint.id]})"
            for joint in joints
        )
        wire_ms = _PING_BYTES * 10_000 / self._settings.baud
        lag_ms = min(self._time_ping_ms(joints[0].id) for _ in range(_TRIES)) - wire_ms
        if lag_ms < _SLOW_REPLY_MS:
            return f"Dynamixel {servos}"
        return (
            f"Dynamixel {servos}; replies come {lag_ms:.0f} ms late, so set the USB adapter's"
            " latency_timer to 1"
        )

    def _time_ping_ms(self, servo_id: int) -> float:
        self._bus.run(exchange(Request(codec.ping(servo_id), (servo_id,), 3)), PATIENCE_S)
        return (self._clock.now_ns() - self._bus.asked_ns) / 1e6

    def _identify(self, who: str, settings: JointSettings) -> models.Model:
        status = self._insist(Request(codec.ping(settings.id), (settings.id,), 3))
        if status is None or status.error:
            raise self._explain_silence(who)
        number, firmware = codec.unpack(status.data[:2]), status.data[2]
        self._firmware[settings.id] = firmware
        if (model := models.BY_NUMBER.get(number)) is None:
            raise DeviceError(
                "wrong_device",
                f"{who} is model number {number}, whose units we do not know.",
                f"Use one of: {', '.join(models.BY_NAME)}.",
            )
        if (named := settings.named_model()) and named != model:
            raise DeviceError(
                "wrong_device",
                f"{who} is an {model.name}, but the rig says {named.name}.",
                "Check the joint's 'id' and 'model'.",
            )
        if firmware < _WATCHDOG_FIRMWARE:
            raise DeviceError(
                "firmware",
                f"{who} has firmware {firmware}, which has no bus watchdog.",
                f"Update it to {_WATCHDOG_FIRMWARE} or later with DYNAMIXEL Wizard.",
            )
        if settings.max_torque_nm is not None and model.current_step_a is None:
            raise DeviceError(
                "wrong_device",
                f"{who} is an {model.name}, which cannot limit its torque.",
                "Use 'control: position' with no 'max_torque_nm', or another servo.",
            )
        return model

    def _check_torque(self, who: str, joint: Joint) -> None:
        limit = codec.unpack(self._read(joint.id, Address.CURRENT_LIMIT, 2))
        if not 0 < joint.max_current <= limit:
            raise DeviceError(
                "torque",
                f"{who} can give this joint {joint.nm_per_count:.2g} to"
                f" {limit * joint.nm_per_count:.3g} Nm, not {joint.settings.max_torque_nm:g}.",
                "Change 'max_torque_nm', or the servo's Current Limit in DYNAMIXEL Wizard.",
            )

    def _configure(self, who: str, joint: Joint) -> None:
        delay, drive_mode, mode = self._read(joint.id, Address.REPLY_DELAY, 3)
        # The other drive bits make the profile a time, or let a goal switch torque on.
        wanted = {
            Address.DRIVE_MODE: (drive_mode, drive_mode & _REVERSE_BIT),
            Address.OPERATING_MODE: (mode, int(joint.mode)),
        }
        if not self._read(joint.id, Address.TORQUE_ENABLE, 1)[0]:
            wanted[Address.REPLY_DELAY] = (delay, 0)
        elif any(found != value for found, value in wanted.values()):
            raise DeviceError(
                "mode",
                f"{who} is powered in another mode, and would go limp to change it.",
                _POWER_CYCLE,
            )
        for address, (found, value) in wanted.items():
            if found != value:  # EEPROM wears out
                packet = codec.write(joint.id, address, bytes([value]))
                self._demand(joint.id, address, Request(packet, (joint.id,), 0))

    def _read(self, servo_id: int, address: Address, count: int) -> bytes:
        packet = codec.sync_read(address, count, (servo_id,))
        return self._demand(servo_id, address, Request(packet, (servo_id,), count))

    def _demand(self, servo_id: int, address: Address, request: Request) -> bytes:
        if (status := self._insist(request)) is None:
            raise DeviceError(
                "silent",
                f"Servo {servo_id} answered at first, then stopped.",
                "Check its cable, and that its supply does not sag.",
            )
        if status.error:
            raise DeviceError(
                "refused",
                f"Servo {servo_id} refused address {address}:"
                f" {codec.describe_error(status.error)}.",
                "Check its settings with DYNAMIXEL Wizard.",
            )
        return status.data

    def _insist(self, request: Request) -> codec.Status | None:
        for attempt in range(_TRIES):
            if replies := self._bus.run(exchange(request), PATIENCE_S):
                if attempt:  # the answer may be to an earlier try, with more on their way
                    self._bus.run(exchange(Request(b"", request.ids, -1)), PATIENCE_S)
                return next(iter(replies.values()))
        return None

    def _explain_silence(self, who: str) -> DeviceError:
        port, baud = self._settings.port, self._settings.baud
        ping, heard = codec.ping(codec.BROADCAST), self._bus.heard
        others = self._bus.run(exchange(Request(ping, range(253), 3)), _SCAN_S)
        if heard.strip(b"\0") and not any(
            codec.ping(joint.id) == heard for joint in self._settings.joints.values()
        ):
            return DeviceError(
                "garbled",
                f"{who} gives no clear answer on {port}.",
                "Two servos may share this id: connect them one at a time and give each its own."
                " Otherwise check the ground wire, and that no login console runs on this port.",
            )
        if others:
            return DeviceError(
                "silent",
                f"{who} does not answer on {port}; the ids that do are"
                f" {', '.join(map(str, sorted(others)))}.",
                f"Correct the joint's 'id', or check that servo's cable and its baud ({baud}).",
            )
        return DeviceError(
            "silent",
            f"No servo answers on {port} at {baud} baud.",
            "Check the servos' own power supply, since a U2D2 gives none. New servos use id 1,"
            " 57600 baud and Protocol 2.0; DYNAMIXEL Wizard finds other settings.",
        )
