"""A reader's process whose ADS1299 answers from a list, so that emulating it costs next to nothing.

The driver and its wake-up for every sample are real. The system calls for SPI and GPIO are missing.
"""

import itertools

from firmware_bridge.buses import Buses
from firmware_bridge.clocks import HostClock
from firmware_bridge.devices.ads129x import codec
from firmware_bridge.devices.ads129x.emulator import Ads129xEmulator
from firmware_bridge.devices.ads129x.settings import Ads129xSettings
from firmware_bridge.drivers import Driver, Settings
from firmware_bridge.emulation.buses import EmulatedBuses
from firmware_bridge.workers import child
from runtime.bench.signals import Looped, stored_samples
from runtime.recording.reader import Recording

SIGNALS = "signals.mcap"  # in the current folder

_COMMAND_AND_STATUS = b"\0\xc0\0\0"


class CannedChip(Ads129xEmulator):
    def __init__(self, name: str, settings: Ads129xSettings, signals: Recording) -> None:
        super().__init__(name, settings, Looped(signals))
        answers = [
            _COMMAND_AND_STATUS + b"".join(count.to_bytes(3, signed=True) for count in counts)
            for counts in stored_samples(signals, name).tolist()
        ]
        self._answers = itertools.cycle(answers)

    def transfer(self, data: bytes, mode: int, now_ns: int) -> bytes:
        if data == codec.RDATA:
            return next(self._answers)
        return super().transfer(data, mode, now_ns)


def _buses(driver: Driver, name: str, settings: Settings) -> Buses:
    assert isinstance(settings, Ads129xSettings)
    return EmulatedBuses(CannedChip(name, settings, Recording.open(SIGNALS)), HostClock())


if __name__ == "__main__":
    child.main(_buses)
