"""AS5600: a magnetic angle sensor on I2C."""

from firmware_bridge.devices.as5600.driver import As5600, As5600Settings
from firmware_bridge.drivers import Driver, SignalSource


def _emulate(name: str, settings: As5600Settings, source: SignalSource) -> object:
    from firmware_bridge.devices.as5600.emulator import As5600Emulator

    return As5600Emulator(name, settings, source)


DRIVERS = (Driver("as5600", "board", As5600Settings, As5600, _emulate),)
