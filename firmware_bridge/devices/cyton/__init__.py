"""The OpenBCI Cyton, through its USB dongle."""

from firmware_bridge.devices.cyton.driver import CytonBoard
from firmware_bridge.devices.cyton.settings import CytonSettings
from firmware_bridge.drivers import Driver, SignalSource


def _emulate(name: str, settings: CytonSettings, source: SignalSource) -> object:
    from firmware_bridge.devices.cyton.emulator import CytonEmulator

    return CytonEmulator(name, settings, source)


DRIVERS = (Driver("cyton", "board", CytonSettings, CytonBoard, _emulate),)
