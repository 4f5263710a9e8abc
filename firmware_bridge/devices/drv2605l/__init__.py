"""DRV2605L: a vibration motor's driver on I2C."""

from firmware_bridge.devices.drv2605l.driver import Drv2605l, Drv2605lSettings
from firmware_bridge.drivers import Driver, SignalSource


def _emulate(name: str, settings: Drv2605lSettings, source: SignalSource) -> object:
    from firmware_bridge.devices.drv2605l.emulator import Drv2605lEmulator

    return Drv2605lEmulator(settings.address, settings.enable_pin)


DRIVERS = (Driver("drv2605l", "haptic", Drv2605lSettings, Drv2605l, _emulate),)
