"""A reader's process whose ADS1299 answers from a list, so that emulating it costs next to nothing.

The driver and its wake-up for every sample are real. The system calls for SPI and GPIO are missing.
"""

import itertools
import time

from firmware_bridge.buses import Edge, InputLine, SpiBus
from firmware_bridge.clocks import HostClock
from firmware_bridge.devices.ads129x import codec
from firmware_bridge.devices.ads129x.emulator import Ads129xEmulator
from firmware_bridge.devices.ads129x.settings import Ads129xSettings
from firmware_bridge.drivers import Driver, Settings
from firmware_bridge.emulation.buses import EmulatedBuses
from firmware_bridge.streams import NS_PER_S
from firmware_bridge.workers import child
from runtime.bench.signals import Looped, stored_samples
from runtime.recording.reader import Recording

SIGNALS = "signals.mcap"  # in the current folder

_COMMAND_AND_STATUS = b"\0\xc0\0\0"


class CannedChip(EmulatedBuses):
    """It is its own SPI bus and data-ready line. Only its registers are the emulator's."""

    def __init__(self, name: str, settings: Ads129xSettings, signals: Recording) -> None:
        self._chip = Ads129xEmulator(name, settings, Looped(signals))
        super().__init__(self._chip, HostClock())
        answers = [
            _COMMAND_AND_STATUS + b"".join(count.to_bytes(3, signed=True) for count in counts)
            for counts in stored_samples(signals, name).tolist()
        ]
        self._answers = itertools.cycle(answers)
        self._period_ns = NS_PER_S // settings.rate_hz
        self._number = time.monotonic_ns() // self._period_ns  # of the last edge

    def now_ns(self) -> int:
        return time.monotonic_ns()

    def spi(self, bus: int, device: int, mode: int, speed_hz: int) -> SpiBus:
        return self

    def input_line(self, pin: int, pull_up: bool = False) -> InputLine:
        return self

    def transfer(self, data: bytes) -> bytes:
        if data == codec.RDATA:
            return next(self._answers)
        return self._chip.transfer(data, codec.SPI_MODE, time.monotonic_ns())

    def is_high(self) -> bool:
        return True

    def falling_edges(self, timeout_s: float) -> list[Edge]:
        period_ns, first = self._period_ns, self._number + 1
        if (wait_ns := first * period_ns - time.monotonic_ns()) > 0:
            time.sleep(wait_ns / NS_PER_S)
        self._number = last = max(time.monotonic_ns() // period_ns, first)
        if last == first:
            return [Edge(last * period_ns, last)]
        return [Edge(first * period_ns, first), Edge(last * period_ns, last)]


def _buses(driver: Driver, name: str, settings: Settings) -> CannedChip:
    assert isinstance(settings, Ads129xSettings)
    return CannedChip(name, settings, Recording.open(SIGNALS))


if __name__ == "__main__":
    child.main(_buses)
