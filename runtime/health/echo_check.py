"""Judges each A-mode frame by a few hundred of its samples, and by its envelope's levels."""

import math
from collections import deque
from collections.abc import Sequence

import numpy as np

from firmware_bridge.streams import Array
from runtime.features.extractor import Row
from runtime.features.settings import Input
from runtime.health.echo_levels import TISSUE_FROM_PERIODS, periods_after_pulse
from runtime.health.norms import EchoNorms, Trouble, Troubles
from runtime.health.rails import Rails

_BANDS = 16
_SAMPLES_COMPARED = 200
_FRAMES_REMEMBERED = 128
# Multiples of the least and the most seen in training. Muscle changes far less than gel does.
_TOO_FAINT, _TOO_LOUD = 0.4, 4.0
_CLIPPED_SHARE = 0.4


class EchoCheck:
    def __init__(self, source: Input, norms: EchoNorms, rails: Rails) -> None:
        assert source.stream.echo is not None
        self._norms = norms
        self._rails = rails
        self._stride = max(source.stream.echo.samples // _SAMPLES_COMPARED, 1)
        self._faintest = [math.log1p(level) for level in norms.faintest]
        self._last_sound = list(self._faintest)
        self._loud = [math.log1p(_TOO_LOUD * level) for level in norms.loudest]
        self._weights: Array | None = None
        self._seen = [deque[int](maxlen=_FRAMES_REMEMBERED) for _ in norms.faintest]
        self.settling_s = 3 / source.stream.rate_hz

    def __call__(self, row: Row) -> Troubles:
        if self._weights is None:
            self._weights = _weights(self._norms.is_bright, row.processed.shape[1])
        levels = _levels(self._weights, row)
        some = row.signal[:, :: self._stride] + 0  # which makes -0.0 into 0.0
        data, size = some.tobytes(), some.itemsize
        length = size * some.shape[1]
        found: Troubles = {}
        for channel, (bright, dark) in enumerate(levels):
            line = data[channel * length : (channel + 1) * length]
            mark, seen = hash(line), self._seen[channel]
            if line[size:] == line[:-size]:
                is_railed = self._rails.holds(float(some[channel, 0]))
                found[channel] = Trouble.CLIPPED if is_railed else Trouble.FLAT
            elif mark in seen:
                found[channel] = Trouble.REPEATED
            elif bright < self._faintest[channel] and self._has_faded(channel, bright):
                found[channel] = Trouble.FADED
            elif dark > self._loud[channel]:
                is_railed = self._rails.share(some[channel]) >= _CLIPPED_SHARE
                found[channel] = Trouble.CLIPPED if is_railed else Trouble.UNLIKE
            else:
                self._last_sound[channel] = bright
            seen.append(mark)
        return found

    def _has_faded(self, channel: int, bright: float) -> bool:
        """On a day of strong echoes, a sudden loss may leave them near the training level."""
        usual = max(self._faintest[channel], self._last_sound[channel])
        return math.expm1(bright) < _TOO_FAINT * math.expm1(usual)


def echo_norms(source: Input, rows: Sequence[Row]) -> EchoNorms:
    assert source.stream.echo is not None
    profile = sum(row.processed.astype(np.float64) for row in rows) / np.float64(len(rows))
    points = profile.shape[1]
    count = min(_BANDS, points)
    bands = np.column_stack([part.mean(axis=1) for part in np.array_split(profile, count, axis=1)])
    # A transducer rings whether or not it touches the skin, so the start of a line says nothing.
    ringing = float(np.mean(periods_after_pulse(source.stream.echo) < TISSUE_FROM_PERIODS / 2))
    first = min(max(math.ceil(ringing * count), 1), count // 2)
    middle = np.median(bands[:, first:], axis=1, keepdims=True)
    is_bright = np.where(bands >= middle, 1, -1)
    is_bright[:, :first] = 0
    weights = _weights(is_bright, points)
    bright, dark = np.expm1([_levels(weights, row) for row in rows]).T
    return EchoNorms(
        is_bright=is_bright,
        faintest=tuple(np.percentile(bright, 2, axis=1).tolist()),
        loudest=tuple(np.percentile(dark, 98, axis=1).tolist()),
    )


def _weights(is_bright: Array, points: int) -> Array:
    """(channels, 2, points): they average the bright bands, and the dark ones."""
    sizes = [len(part) for part in np.array_split(np.arange(points), is_bright.shape[1])]
    by_point = is_bright.repeat(sizes, axis=1)
    chosen = np.stack((by_point > 0, by_point < 0), axis=1)
    return np.asarray(chosen / np.maximum(chosen.sum(axis=2, keepdims=True), 1), np.float32)


def _levels(weights: Array, row: Row) -> list[list[float]]:
    levels: list[list[float]] = (weights @ row.processed[:, :, None])[:, :, 0].tolist()
    return levels
