"""Cuts a stream into overlapping windows, the same however its samples arrive."""

from collections.abc import Iterator

import msgspec
import numpy as np

from firmware_bridge.streams import NS_PER_MS, NS_PER_S, Array, Times

# A shorter gap is bridged: one lost sample should not blind the decoder for a whole window.
_LONGEST_BRIDGED_GAP_NS = 25 * NS_PER_MS


class Window(msgspec.Struct, frozen=True):
    start_ns: int
    time_ns: int
    signal: Array  # (channels, window)
    fresh: Array  # (channels, n): every sample since the previous window
    is_first: bool  # of the stream, or since a gap
    lead_off: int


class Windows:
    def __init__(self, channels: int, window: int, step: int, rate_hz: float) -> None:
        self._window = window
        self._step = step
        self._period_ns = NS_PER_S / rate_hz
        self._longest_gap_ns = max(_LONGEST_BRIDGED_GAP_NS, 2 * self._period_ns)
        self._size = max(window, step)
        self._values = np.zeros((channels, self._size))
        self._times_ns = np.zeros(self._size, np.int64)
        self._last_ns: int | None = None
        self._restart()

    def push(self, values: Array, times_ns: Times, lost: int, lead_off: int) -> Iterator[Window]:
        if self._last_ns is not None:
            gap_ns = abs(int(times_ns[0]) - self._last_ns - self._period_ns)
            if max(gap_ns, lost * self._period_ns) > self._longest_gap_ns:
                self._restart()
        self._last_ns = int(times_ns[-1])
        taken = 0
        while taken < len(values):
            count = min(len(values) - taken, self._size - self._filled)
            into = slice(self._filled, self._filled + count)
            self._values[:, into] = values[taken : taken + count].T
            self._times_ns[into] = times_ns[taken : taken + count]
            self._lead_off |= lead_off
            self._filled += count
            taken += count
            if self._filled == self._size:
                yield self._complete()

    def _restart(self) -> None:
        self._filled = self._size - self._window
        self._is_first = True
        self._lead_off = 0

    def _complete(self) -> Window:
        values, step = self._values, self._step
        window = Window(
            int(self._times_ns[-self._window]),
            int(self._times_ns[-1]),
            values[:, -self._window :],
            values[:, -(self._window if self._is_first else step) :],
            self._is_first,
            self._lead_off,
        )
        self._filled = self._size - step
        self._values = np.empty_like(values)  # the window keeps the old buffer
        self._values[:, : self._filled] = values[:, step:]
        self._times_ns[: self._filled] = self._times_ns[step:]
        self._is_first = False
        self._lead_off = 0
        return window
