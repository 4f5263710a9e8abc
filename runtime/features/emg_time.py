"""The classic sEMG features, one value a channel.

- mav: the mean absolute value.
- wl: the waveform length.
- zc: zero crossings, which are neighbours of opposite sign that differ by the dead band or more.
- ssc: slope sign changes, which are strict peaks and troughs with a side as tall as the dead band.
- rms: the root mean square.

On windows this small, numpy's cost is in its calls and its strides. So the channels lie end to end
in one line with their slopes after them, each feature is a sum of terms, one a sample, and terms
that reach from one channel into the next get no weight.
"""

from collections.abc import Sequence

import numpy as np

from firmware_bridge.streams import Array
from runtime.features.settings import EmgFeature

FAMILIES: tuple[EmgFeature, ...] = ("mav", "wl", "zc", "ssc", "rms")


class TimeFeatures:
    def __init__(self, names: Sequence[EmgFeature], window: int, dead_band: Array) -> None:
        """`dead_band` is (channels,), in the precision to work in."""
        precision = dead_band.dtype
        self._zero = np.zeros((), precision)
        self.names = names
        channels = len(dead_band)
        size = channels * window
        self._counts, self._has_rms = "zc" in names or "ssc" in names, "rms" in names
        self._dead_band = dead_band.repeat(window)
        line = np.zeros(2 * size + 1, precision)
        self._signal = line[:size].reshape(channels, window)
        self._differencing = line[1:size], line[: size - 1], line[size : 2 * size - 1]
        self._each, self._next = line[:-1], line[1:]
        self._products = np.empty(2 * size, precision)
        self._flips = np.empty(2 * size, bool)
        self._crosses, self._turns = self._flips[:size], self._flips[size:]
        is_tall = np.zeros(size + 1, bool)
        self._is_tall, self._next_is_tall = is_tall[:-1], is_tall[1:]

        terms = np.zeros(4 * size, precision)
        self._terms = terms.reshape(4, channels, window)
        self._sizes, self._slope_sizes = terms[: 2 * size], terms[size : 2 * size]
        self._counted = terms[2 * size :]
        self._weights = np.ones((4, window, 1), precision)
        self._weights[0] = 1 / window
        self._weights[1:, -1] = self._weights[3, -2] = 0
        self._values = np.zeros((len(FAMILIES), channels), precision)
        self._sums = self._values[:4, :, None]
        self._chosen = np.array([FAMILIES.index(name) for name in names])

    def __call__(self, signal: Array) -> Array:
        """A filtered window, (channels, samples), to (names, channels)."""
        self._signal[...] = signal
        np.subtract(*self._differencing)
        np.abs(self._each, self._sizes)
        if self._counts:
            np.multiply(self._each, self._next, self._products)
            np.less(self._products, self._zero, self._flips)
            np.greater_equal(self._slope_sizes, self._dead_band, self._is_tall)
            self._crosses &= self._is_tall
            self._turns &= self._is_tall | self._next_is_tall
            self._counted[...] = self._flips
        np.matmul(self._terms, self._weights, self._sums)
        if self._has_rms:
            self._values[4] = np.sqrt(np.vecdot(signal, signal) / signal.shape[1])
        return self._values.take(self._chosen, 0)
