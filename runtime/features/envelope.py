"""From raw echoes to their compressed envelope.

The textbook chain (offset, gain, Gaussian band-pass, Hilbert transform, logarithm) works on every
sample. But band-pass and Hilbert transform together are one short complex filter, and an envelope
varies far more slowly than its carrier. So the filter is evaluated only every few samples, for the
whole frame, as one single-precision matrix product.
"""

import functools
import math

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from firmware_bridge.errors import InputError
from firmware_bridge.streams import Array, EchoSpec
from runtime.features.settings import EchoSettings

_HALF_HEIGHT_WIDTHS = 2.0 * math.sqrt(2.0 * math.log(2.0))  # a Gaussian's, in standard deviations
_REACH = 3.5  # of the filter on each side, in standard deviations of its length
_FEWEST_TAPS_EACH_SIDE = 12  # a band cut off at half the sampling rate has a longer tail
_POINTS_A_TILE = 8
_ONE = np.ones((), np.float32)


def longest_stride(echo: EchoSpec, settings: EchoSettings) -> int:
    """How many samples one point of the envelope can stand for."""
    return 1 if echo.is_envelope else max(1, int(0.85 * _spread_samples(echo, settings)))


def _spread_samples(echo: EchoSpec, settings: EchoSettings) -> float:
    spread_hz = settings.bandwidth * echo.transducer_hz / _HALF_HEIGHT_WIDTHS
    return echo.sampling_hz / (2 * math.pi * spread_hz)


class Envelope:
    """`count` points a channel; point i stands for `stride` samples from `first + i * stride`."""

    def __init__(
        self,
        channels: int,
        echo: EchoSpec,
        settings: EchoSettings,
        first: int,
        stride: int,
        count: int,
    ) -> None:
        self._is_envelope = echo.is_envelope
        self._points = slice(first, first + count)
        centres = first + (stride - 1) / 2 + stride * np.arange(count)
        gain_db = settings.gain_db_per_cm * centres * echo.mm_per_sample / 10
        # The gain is so smooth that it can follow the filter, where there are fewer points.
        self._gain = np.empty((channels, count), np.float32)  # broadcasting would be slower
        self._gain[:] = 10 ** (gain_db / 20) / (settings.log_knee or 1.0)
        if echo.is_envelope:
            return
        if echo.transducer_hz >= echo.sampling_hz / 2:
            raise InputError(
                f"A {echo.transducer_hz / 1e6:g} MHz echo cannot be seen when sampled at"
                f" {echo.sampling_hz / 1e6:g} MHz. Check both frequencies."
            )
        reach = max(_FEWEST_TAPS_EACH_SIDE, math.ceil(_REACH * _spread_samples(echo, settings)))
        self._matrix = _tile_matrix(_filter_taps(echo, settings, reach, stride), stride)
        tile_step = _POINTS_A_TILE * stride
        # BLAS reads rows in place only if they do not overlap, so tiles are dealt into such sets.
        sets = -(-len(self._matrix) // tile_step)
        tiles = sets * -(-count // (sets * _POINTS_A_TILE))
        length = max(first + tiles * tile_step, echo.samples) + 2 * reach + stride
        padded = np.zeros((channels, length), np.float32)
        self._before = padded[:, :reach]
        self._line = padded[:, reach : reach + echo.samples]
        self._after = padded[:, reach + echo.samples :]
        tile_views = sliding_window_view(padded[:, first:], len(self._matrix), axis=1)
        in_order = tile_views[:, ::tile_step][:, :tiles]
        self._tiles = in_order.reshape(channels, tiles // sets, sets, -1).swapaxes(1, 2)
        analytic = np.empty((channels, tiles // sets, sets, _POINTS_A_TILE), np.complex64)
        self._parts = analytic.view(np.float32).swapaxes(1, 2)
        self._analytic = analytic.reshape(channels, -1)[:, :count]
        self._averager = np.full((echo.samples, 1), 1 / echo.samples, np.float32)

    def __call__(self, frame: Array) -> Array:
        """(channels, samples) to (channels, count)."""
        if self._is_envelope:
            size = np.maximum(frame[:, self._points], 0).astype(np.float32)
        else:
            self._line[:] = frame
            # The filter ignores a constant, so padding with the offset is the same as removing it.
            self._before[:] = self._after[:] = self._line @ self._averager
            np.matmul(self._tiles, self._matrix, self._parts)
            size = np.abs(self._analytic)
        size *= self._gain
        size += _ONE
        compressed: Array = np.log(size, size)
        return compressed


@functools.lru_cache(maxsize=8)  # loading a model makes the same filter several times
def _filter_taps(echo: EchoSpec, settings: EchoSettings, reach: int, stride: int) -> Array:
    """Complex weights for the `stride` samples of a point and `reach` more on each side."""
    offsets = np.arange(-reach, reach + stride) - (stride - 1) / 2
    cycles = (np.arange(2048) + 0.5) / 4096  # a sample; positive only, which makes it analytic
    distance = 2 * math.pi * (cycles - echo.transducer_hz / echo.sampling_hz)
    response = np.exp(-0.5 * (distance * _spread_samples(echo, settings)) ** 2)
    # One at a time, as all at once would take megabytes.
    taps = np.array([np.exp(-2j * math.pi * at * cycles) @ response for at in offsets])
    taps /= len(cycles)
    taps -= taps.mean()
    return taps


def _tile_matrix(taps: Array, stride: int) -> Array:
    """Maps a tile of samples to the real and imaginary parts of its points."""
    matrix = np.zeros((len(taps) + (_POINTS_A_TILE - 1) * stride, _POINTS_A_TILE), np.complex64)
    for point in range(_POINTS_A_TILE):
        matrix[point * stride : point * stride + len(taps), point] = taps
    return matrix.view(np.float32)
