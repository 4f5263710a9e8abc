"""WULPUS and WULPUS PRO: wearable A-mode probes, reached through their USB dongle."""

from firmware_bridge.devices.wulpus.driver import Wulpus
from firmware_bridge.devices.wulpus.settings import WulpusProSettings, WulpusSettings
from firmware_bridge.drivers import Driver, SignalSource


def _emulate(name: str, settings: WulpusSettings, source: SignalSource) -> object:
    from firmware_bridge.devices.wulpus.emulator import WulpusEmulator

    return WulpusEmulator(name, source, settings.firmware.package_bytes)


DRIVERS = (
    Driver("wulpus", "board", WulpusSettings, Wulpus, _emulate),
    Driver("wulpus_pro", "board", WulpusProSettings, Wulpus, _emulate),
)
