"""A push button on a GPIO pin."""

from firmware_bridge.devices.button.driver import Button, ButtonSettings
from firmware_bridge.drivers import Driver, SignalSource


def _emulate(name: str, settings: ButtonSettings, source: SignalSource) -> object:
    from firmware_bridge.devices.button.emulator import ButtonEmulator

    return ButtonEmulator(settings.pin, settings.normally_closed)


DRIVERS = (Driver("button", "board", ButtonSettings, Button, _emulate),)
