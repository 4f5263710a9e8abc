"""The un0rick: a single-channel A-mode board on the Pi's SPI bus."""

from firmware_bridge.devices.un0rick.driver import Un0rick
from firmware_bridge.devices.un0rick.settings import Un0rickSettings
from firmware_bridge.drivers import Driver, SignalSource


def _emulate(name: str, settings: Un0rickSettings, source: SignalSource) -> object:
    from firmware_bridge.devices.un0rick.emulator import Un0rickEmulator

    return Un0rickEmulator(settings.stream_spec(name), source, settings.reset_pin)


DRIVERS = (Driver("un0rick", "board", Un0rickSettings, Un0rick, _emulate),)
