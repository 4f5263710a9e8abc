"""INA219 and INA226: battery monitors on I2C."""

from firmware_bridge.devices.ina2xx.driver import Ina2xx, Ina219Settings, Ina226Settings
from firmware_bridge.drivers import Driver, SignalSource


def _emulate(name: str, settings: Ina219Settings, source: SignalSource) -> object:
    from firmware_bridge.devices.ina2xx.emulator import Ina2xxEmulator

    return Ina2xxEmulator(name, settings, source)


DRIVERS = (
    Driver("ina219", "board", Ina219Settings, Ina2xx, _emulate),
    Driver("ina226", "board", Ina226Settings, Ina2xx, _emulate),
)
