"""A rig's emulated actuators, with their faults and with the monitor on their wires."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

from firmware_bridge.emulation.emulators import SerialEmulator
from firmware_bridge.joints import Command
from runtime.loop.hardware import Hardware
from runtime.replay.faults import motors, wire
from runtime.replay.faults.kinds import Fault
from runtime.replay.monitor.judge import Findings
from runtime.replay.monitor.listeners import listener_for
from runtime.rig.file import Rig
from runtime.rig.joints import bind_joints


class Taps:
    def __init__(self) -> None:
        self.findings = Findings()
        self.emulators: dict[str, Any] = {}
        self.unmonitored: list[str] = []  # actuators whose bytes the monitor cannot read
        self._wires: dict[str, wire.Wire] = {}
        self._motor_faults: list[motors.MotorFault] = []

    def tap(self, name: str, emulator: object) -> object:
        self.emulators[name] = emulator
        if not isinstance(emulator, SerialEmulator):
            return emulator
        self._wires[name] = wire.Wire(emulator)
        return self._wires[name]

    def start(
        self, rig: Rig, hardware: Hardware, faults: Mapping[str, Sequence[Fault]], start_ns: int
    ) -> None:
        all_joints = bind_joints(rig, hardware.joints).values()
        for device in rig.actuators:
            name = device.name
            joints = [joint for joint in all_joints if joint.actuator == name]
            self._motor_faults += [
                motors.MotorFault(f, device, joints, self.emulators[name], hardware.emulated[name])
                for f in faults[name]
                if f.kind in motors.KINDS
            ]
            on_the_wire = [fault for fault in faults[name] if fault.kind in wire.KINDS]
            if cable := self._wires.get(name):
                cable.listener = listener_for(rig, device, joints, self.findings)
                cable.start(start_ns, on_the_wire)
            elif on_the_wire:
                raise on_the_wire[0].error(f"'{name}' has no serial wire. Choose another fault.")
            if not (cable and cable.listener):
                self.unmonitored.append(name)

    def apply_faults(self, time_s: float) -> None:
        for fault in self._motor_faults:
            fault.apply(time_s)

    def check_finite(self, time_s: float, commands: Sequence[Command]) -> None:
        """The one rule that is judged before the driver, since no driver lets it reach the wire."""
        for command in commands:
            if not math.isfinite(sum(command.position_deg) + sum(command.torque_nm)):
                self.findings.complain(time_s, command.actuator, "finite", f"it was sent {command}")
