"""Hands an emulated converter its samples one by one, while asking the source in batches."""

import numpy as np

from firmware_bridge.drivers import SignalSource
from firmware_bridge.streams import NS_PER_MS, StreamSpec

_BATCH_NS = 10 * NS_PER_MS


class Sampler:
    def __init__(self, source: SignalSource, spec: StreamSpec) -> None:
        self._source = source
        self._spec = spec
        self._start_ns = 0
        self._period_ns = 1.0
        self._first = 0
        self._rows: list[list[float]] = []
        self._asked_until_ns = 0

    def start(self, start_ns: int, period_ns: float) -> None:
        """Sample `index` is taken at `start_ns + index * period_ns`."""
        self._start_ns, self._period_ns = start_ns, period_ns
        self._first, self._rows = 0, []

    def at(self, index: int) -> list[float]:
        """One value a channel, in the stream's unit. `index` never falls between starts."""
        if not 0 <= index - self._first < len(self._rows):
            steps = np.arange(max(round(_BATCH_NS / self._period_ns), 1))
            times_ns = self._start_ns + ((index + steps) * self._period_ns).astype(np.int64)
            # A restart can fall inside the last batch, and a source's times must only rise.
            times_ns = np.maximum(times_ns, self._asked_until_ns + steps)
            self._asked_until_ns = int(times_ns[-1]) + 1
            self._first = index
            self._rows = np.nan_to_num(self._source.sample(self._spec, times_ns)).tolist()
        return self._rows[index - self._first]
