"""Boils a stream of any length down to one column of values for each pixel."""

import numpy as np

from firmware_bridge.streams import NS_PER_S, Array, Block, StreamSpec

_MOST_COLUMNS = 2000
_MOST_DEPTHS = 500


class Overview:
    """Traces keep each column's least and greatest value, so no spike is lost; A-mode keeps one
    frame's envelope. Columns with no sample stay NaN, so gaps show."""

    def __init__(self, spec: StreamSpec, start_ns: int, end_ns: int, channels: int) -> None:
        self.spec, self.channels = spec, min(channels, spec.channels)
        self._start_ns, self._end_ns = start_ns, end_ns
        self.low = np.full((_MOST_COLUMNS, self.channels), np.nan)
        self.high = self.low.copy()
        self._follows_gap = np.zeros(_MOST_COLUMNS, bool)
        self._lines: dict[int, Array] = {}

    def add(self, block: Block) -> None:
        first, last = block.times_ns.searchsorted([self._start_ns, self._end_ns])
        if first == last:
            return
        shares = (block.times_ns[first:last] - self._start_ns) / (self._end_ns - self._start_ns)
        columns, starts = np.unique((shares * _MOST_COLUMNS).astype(int), return_index=True)
        self._follows_gap[columns[0]] |= block.lost > 0
        data = block.data[first:last, : self.channels]
        if self.spec.echo:
            new = [at for at, column in enumerate(columns.tolist()) if column not in self._lines]
            envelopes = self._envelopes(self.spec.physical(data[starts[new]]))
            self._lines.update(zip(columns[new].tolist(), envelopes, strict=True))
            return
        values = self.spec.physical(data)
        values[np.isinf(values)] = np.nan
        self.low[columns] = np.fmin(self.low[columns], np.fmin.reduceat(values, starts))
        self.high[columns] = np.fmax(self.high[columns], np.fmax.reduceat(values, starts))

    def trace(self, channel: int) -> tuple[Array, Array]:
        """Shares of the width, and values, of a line that is broken at gaps."""
        filled = np.flatnonzero(np.isfinite(self.low[:, channel]))
        is_broken = np.diff(filled) > 2 * self._columns_per_sample() + 1
        is_broken |= self._follows_gap[filled[1:]] & (np.diff(filled) > 1)
        values = np.stack([self.low[filled, channel], self.high[filled, channel]], axis=1).ravel()
        shares = np.repeat((filled + 0.5) / _MOST_COLUMNS, 2)
        breaks = 2 * (np.flatnonzero(is_broken) + 1)
        return np.insert(shares, breaks, np.nan), np.insert(values, breaks, np.nan)

    def image(self, channel: int) -> Array:
        """The envelope, shaped (depths, columns). A frame is as wide as its period."""
        depths = len(next(iter(self._lines.values()))[0]) if self._lines else 1
        image = np.full((depths, _MOST_COLUMNS), np.nan)
        width = int(self._columns_per_sample() * 1.1) + 2
        for column, lines in sorted(self._lines.items()):
            image[:, column : column + width] = lines[channel][:, None]
        return image

    def _columns_per_sample(self) -> float:
        return NS_PER_S / self.spec.rate_hz / (self._end_ns - self._start_ns) * _MOST_COLUMNS

    def _envelopes(self, frames: Array) -> Array:
        echo = self.spec.echo
        assert echo is not None
        if not echo.is_envelope:
            # The transducer's band only, and padded so that the pulse does not wrap to the bottom.
            hz = np.fft.fftfreq(2 * echo.samples, 1 / echo.sampling_hz)
            centre_hz = min(echo.transducer_hz, 0.4 * echo.sampling_hz)
            band = np.exp(-(((hz - centre_hz) / (0.5 * centre_hz)) ** 2)) * (hz > 0)
            spectra = np.fft.fft(frames - frames.mean(axis=-1, keepdims=True), len(hz))
            frames = np.abs(np.fft.ifft(spectra * band))[..., : echo.samples]
        step = -(-frames.shape[-1] // _MOST_DEPTHS)
        return np.maximum.reduceat(frames, np.arange(0, frames.shape[-1], step), axis=-1).astype(
            np.float32
        )
