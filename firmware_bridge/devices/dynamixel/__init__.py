"""ROBOTIS Dynamixel X servos, on Protocol 2.0."""

from firmware_bridge.devices.dynamixel.driver import Dynamixel
from firmware_bridge.devices.dynamixel.settings import DynamixelSettings
from firmware_bridge.drivers import Driver, SignalSource


def _emulate(name: str, settings: DynamixelSettings, source: SignalSource) -> object:
    from firmware_bridge.devices.dynamixel.emulator import DynamixelEmulator

    return DynamixelEmulator.from_settings(settings)


DRIVERS = (Driver("dynamixel", "actuator", DynamixelSettings, Dynamixel, _emulate),)
