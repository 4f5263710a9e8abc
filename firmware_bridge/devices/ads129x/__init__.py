"""Texas Instruments' ADS1299 and ADS1298 biopotential converters, over SPI."""

from firmware_bridge.devices.ads129x.driver import Ads129xBoard
from firmware_bridge.devices.ads129x.settings import (
    Ads129xSettings,
    Ads1298Settings,
    Ads1299Settings,
)
from firmware_bridge.drivers import Driver, SignalSource


def _emulate(name: str, settings: Ads129xSettings, source: SignalSource) -> object:
    from firmware_bridge.devices.ads129x.emulator import Ads129xEmulator

    return Ads129xEmulator(name, settings, source)


DRIVERS = (
    Driver("ads1299", "board", Ads1299Settings, Ads129xBoard, _emulate),
    Driver("ads1298", "board", Ads1298Settings, Ads129xBoard, _emulate),
)
