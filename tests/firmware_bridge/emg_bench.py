"""An emulated sEMG board in virtual time, whose samples say when they were taken."""

from types import SimpleNamespace

import numpy as np

from firmware_bridge.clocks import VirtualClock
from firmware_bridge.emulation.buses import EmulatedBuses
from firmware_bridge.registry import find_driver

MS = 1_000_000
S = 1000 * MS


class Sawtooth:
    """Rises by `slope` each millisecond, for a second. Each channel is `spacing` above the last."""

    def __init__(self, slope=1.0, spacing=100.0):
        self.slope, self.spacing = slope, spacing
        self._last_ns = {}

    def values(self, spec, times_ns):
        return (times_ns % S / MS * self.slope)[:, None] + self.spacing * np.arange(spec.channels)

    def sample(self, spec, times_ns):
        assert times_ns[0] > self._last_ns.get(spec.name, -1)
        self._last_ns[spec.name] = times_ns[-1]
        return self.values(spec, times_ns)


def bench(driver_name, source=None, clock=None, **keys):
    driver = find_driver(driver_name)
    settings, clock, source = driver.settings(**keys), clock or VirtualClock(), source or Sawtooth()
    chip = driver.emulate("emg", settings, source)
    buses = EmulatedBuses(chip, clock)
    board = driver.build("emg", settings, buses)
    return SimpleNamespace(board=board, chip=chip, buses=buses, clock=clock, source=source)


def read(board, times):
    return [block for _ in range(times) for block in board.read()]


def joined(blocks, field):
    return np.concatenate([getattr(block, field) for block in blocks])


def time_error_ms(spec, blocks):
    """How much later than the truth the driver dated each sample of a plain `Sawtooth`."""
    true_ms = spec.physical(joined(blocks, "data"))[:, 0]
    return (joined(blocks, "times_ns") % S / MS - true_ms + 500) % 1000 - 500
