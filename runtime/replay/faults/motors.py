"""What a fault does to an emulated actuator itself."""

import math
from collections.abc import Sequence

from firmware_bridge.devices.ability_hand.emulator import AbilityHandEmulator
from firmware_bridge.devices.dynamixel.emulated_servo import OVERLOAD
from firmware_bridge.devices.dynamixel.emulator import DynamixelEmulator
from firmware_bridge.devices.dynamixel.settings import DynamixelSettings
from firmware_bridge.devices.link.emulator import LinkActuatorEmulator
from firmware_bridge.emulation.buses import EmulatedBuses
from runtime.replay.faults.kinds import Fault
from runtime.rig.file import Device
from runtime.rig.joints import Joint

KINDS = ("unplug", "heat", "overload", "object")

_ROOM_C = 25.0


class MotorFault:
    def __init__(
        self,
        fault: Fault,
        device: Device,
        joints: Sequence[Joint],
        emulator: object,
        buses: EmulatedBuses,
    ) -> None:
        is_known = isinstance(
            emulator, AbilityHandEmulator | DynamixelEmulator | LinkActuatorEmulator
        )
        if not is_known and (fault.kind != "unplug" or fault.amount):
            raise fault.error(
                f"the emulator of '{device.name}' cannot act this out. Use a built-in actuator."
            )
        self._fault = fault
        self._settings = device.settings
        self._joints = joints
        self._chosen = [i for i in range(len(joints)) if fault.channel in (None, i + 1)]
        if fault.kind == "object":
            self._chosen = [i for i in self._chosen if fault.channel or _meets_objects(joints[i])]
            if not self._chosen:
                raise fault.error(f"no joint of '{device.name}' grasps. Name one with 'channel'.")
        self._emulator = emulator
        self._buses = buses
        self._is_on = False

    def apply(self, time_s: float) -> None:
        was_on, self._is_on = self._is_on, self._fault.is_on(time_s)
        # Heat is put back at every step, or the servo would cool by itself.
        if was_on == self._is_on and not (was_on and self._fault.kind == "heat"):
            return
        if self._fault.kind == "unplug":
            if self._is_on:
                self._buses.unplug()
                return
            self._buses.plug_in()
            if not self._fault.amount:
                return
        if isinstance(self._emulator, AbilityHandEmulator):
            self._change_hand(self._emulator)
        elif isinstance(self._emulator, DynamixelEmulator):
            self._change_servos(self._emulator)
        elif isinstance(self._emulator, LinkActuatorEmulator):
            self._change_link(self._emulator)

    def _change_hand(self, hand: AbilityHandEmulator) -> None:
        kind = self._fault.kind
        if kind == "unplug":
            hand.force_to(self._moved_deg(hand.position_deg))
        elif kind == "heat":  # the hand reports no temperature; it turns the motor off
            hand.overheated = set(self._chosen) if self._is_on else set()
        elif self._is_on:  # its only overload is a stall, so it is blocked where it is
            at_deg = hand.position_deg if kind == "overload" else self._object_deg()
            hand.place_object([at if i in self._chosen else None for i, at in enumerate(at_deg)])
        else:
            hand.remove_object()

    def _change_servos(self, bus: DynamixelEmulator) -> None:
        assert isinstance(self._settings, DynamixelSettings)
        kind, mounts = self._fault.kind, list(self._settings.joints.values())
        moved_deg, object_deg = self._moved_deg(bus.position_deg), self._object_deg()
        for index in self._chosen:
            servo, mount = bus.servos[index], mounts[index]
            if kind == "unplug":
                servo.angle_deg = mount.servo_deg(moved_deg[index])
                servo.restart()
            elif kind == "heat":
                servo.temperature_c = self._fault.amount if self._is_on else _ROOM_C
            elif kind == "overload" and self._is_on:
                servo.raise_hardware_error(OVERLOAD)
            elif kind == "overload":
                servo.restart()  # as a person would, by switching it off and on
            elif not self._is_on:
                servo.stops_deg = (-math.inf, math.inf)
            elif (mount.closing or 1) * mount.direction > 0:
                at_deg = max(mount.servo_deg(object_deg[index]), servo.angle_deg)
                servo.stops_deg = (-math.inf, at_deg)
            else:
                at_deg = min(mount.servo_deg(object_deg[index]), servo.angle_deg)
                servo.stops_deg = (at_deg, math.inf)

    def _change_link(self, device: LinkActuatorEmulator) -> None:
        kind, count = self._fault.kind, len(self._joints)
        chosen = self._chosen if self._is_on else []
        if kind == "unplug":
            device.position_deg = tuple(self._moved_deg(device.position_deg))
            device.restart()
        elif kind == "heat":
            hot_c = self._fault.amount
            device.temperature_c = tuple(hot_c if i in chosen else _ROOM_C for i in range(count))
        elif kind == "overload":
            device.fault = ", ".join(f"{self._joints[index].name}: overload" for index in chosen)
        else:
            device.object_deg = {index: self._object_deg()[index] for index in chosen}

    def _object_deg(self) -> list[float]:
        return [joint.closed_by(self._fault.amount) for joint in self._joints]

    def _moved_deg(self, position_deg: Sequence[float]) -> list[float]:
        moved = []
        for at_deg, joint in zip(position_deg, self._joints, strict=True):
            at_deg += (joint.spec.closing or 1) * self._fault.amount
            moved.append(min(max(at_deg, joint.spec.min_deg), joint.spec.max_deg))
        return moved


def _meets_objects(joint: Joint) -> bool:
    return bool(joint.spec.closing) and joint.name != "thumb_rotator"
