"""`link_actuator`: any hand or joint that speaks Echolimb Link, over serial."""

import math
from collections.abc import Sequence

from firmware_bridge.buses import Buses
from firmware_bridge.devices.link.connection import (
    Connection,
    checked_status,
    firmware_fault,
    opened,
)
from firmware_bridge.devices.link.hello import Hello
from firmware_bridge.devices.link.messages import (
    MEASURES,
    MalformedError,
    Readings,
    Targets,
    Type,
    decode_feedback,
    encode_command,
)
from firmware_bridge.devices.link.settings import LinkActuatorSettings
from firmware_bridge.errors import DeviceError
from firmware_bridge.joints import Command, Feedback, JointSpec


class LinkActuator:
    def __init__(self, name: str, settings: LinkActuatorSettings, buses: Buses) -> None:
        self._name = name
        self._settings = settings
        self._buses = buses
        self._connection: Connection | None = None
        self._hello = Hello()
        self._commanding = False

    def open(self) -> Sequence[JointSpec]:
        self.close()
        port, baud = self._settings.port, self._settings.baud
        self._connection = Connection(self._buses.serial(port, baud), self._buses)
        self._commanding = False
        try:
            self._hello = self._connection.greet(port, f"baud ({baud}) matches")
            if not self._hello.joints:
                cause = f"{self._hello.identity()} has no joints."
                fix = "Check the port, or list it under boards, with driver link."
                raise DeviceError("wrong_device", cause, fix)
        except BaseException:
            self.close()
            raise
        return self._hello.joints

    def identity(self) -> str:
        return self._hello.identity()

    def fileno(self) -> int | None:
        return self._connection.port.fileno() if self._connection else None

    def send(self, command: Command) -> None:
        connection, joints = opened(self._connection), self._hello.joints
        positions, torques = command.position_deg, command.torque_nm or (0.0,) * len(joints)
        if not len(positions) == len(torques) == len(joints) or not all(
            map(math.isfinite, positions + torques)
        ):
            cause = f"'{self._name}' needs a finite target for each of its {len(joints)} joints."
            raise DeviceError("bad_command", cause, "Nothing was sent.")
        self._commanding = True
        targets = within_limits(Targets(self._settings.watchdog_ms, positions, torques), joints)
        connection.send(Type.COMMAND, encode_command(targets))

    def poll(self) -> None:
        connection = opened(self._connection)
        if self._commanding:
            connection.send(Type.STOP)
            self._commanding = False
        connection.send(Type.POLL)

    def read(self) -> list[Feedback]:
        connection = opened(self._connection)
        frames, timeline = connection.receive(), connection.timeline
        now_ns, arrived = self._buses.now_ns(), []
        try:
            for frame in frames:
                if frame.type == Type.FEEDBACK:
                    readings = self._checked(decode_feedback(frame.payload))
                    arrived.append((timeline.unwrap(readings.time_us, now_ns), readings))
                elif frame.type == Type.STATUS:
                    checked_status(frame.payload)
        except MalformedError as error:
            raise firmware_fault(error) from error
        if arrived:
            timeline.observe(arrived[-1][0], now_ns)
        return [
            Feedback(self._name, min(timeline.to_host(device_ns), now_ns), *readings[1:])
            for device_ns, readings in arrived
        ]

    def close(self) -> None:
        connection, self._connection = self._connection, None
        if connection:
            connection.close()

    def _checked(self, readings: Readings) -> Readings:
        reported, described = len(readings.position_deg), len(self._hello.joints)
        if reported != described:
            raise MalformedError(f"its feedback has {reported} joints and its hello {described}")
        for name in ("position_deg", *MEASURES):
            if not all(map(math.isfinite, getattr(readings, name))):
                raise MalformedError(f"its feedback has a {name} that is not finite")
        return readings


def within_limits(targets: Targets, joints: Sequence[JointSpec]) -> Targets:
    positions = (
        min(max(position, joint.min_deg), joint.max_deg)
        for position, joint in zip(targets.position_deg, joints, strict=True)
    )
    torques = (
        min(max(torque, -joint.max_torque_nm), joint.max_torque_nm) if joint.max_torque_nm else 0.0
        for torque, joint in zip(targets.torque_nm, joints, strict=True)
    )
    return Targets(targets.watchdog_ms, tuple(positions), tuple(torques))
