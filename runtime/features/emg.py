"""sEMG: filter as it arrives, cut into windows, and compute the recipe's features."""

import math
from collections.abc import Sequence

import numpy as np

from firmware_bridge.errors import InputError
from firmware_bridge.streams import Array, StreamSpec, Times
from runtime.features import emg_pattern, emg_time
from runtime.features.emg_filter import EmgFilter
from runtime.features.extractor import Feature, Row
from runtime.features.settings import EmgFeature, EmgSettings, whole_samples
from runtime.features.windows import Window, Windows

_FEWEST_SAMPLES = 4
# Past this, squares overflow single precision; no converter gives such a value.
_LARGEST_VALUE = 1e15


class EmgExtractor:
    def __init__(self, spec: StreamSpec, settings: EmgSettings) -> None:
        self.window = whole_samples(settings.window_ms, spec.rate_hz)
        if self.window < _FEWEST_SAMPLES:
            raise InputError(
                f"A {settings.window_ms:g} ms window of '{spec.name}' at {spec.rate_hz:g} Hz holds"
                f" under {_FEWEST_SAMPLES} samples. Check the rate, or lengthen window_ms."
            )
        if len(settings.noise) not in (0, 1, spec.channels):
            raise InputError(
                f"'noise' needs one value, or one for each of {spec.channels} channels."
            )
        step = whole_samples(settings.step_ms, spec.rate_hz)
        self._windows = Windows(spec.channels, self.window, step, spec.rate_hz)
        self._filter = EmgFilter(settings, spec.rate_hz, self.window)
        self._filter.prepare(step)
        noise = np.array(settings.noise or 1.0) * np.ones(spec.channels)
        self._names = settings.features
        self._classic = self._pattern = None
        if classic := [name for name in self._names if name in emg_time.FAMILIES]:
            dead_band = (settings.dead_band * noise).astype(self._filter.precision)
            self._classic = emg_time.TimeFeatures(classic, self.window, dead_band)
        layout = {name: [("", (c,)) for c in range(spec.channels)] for name in classic}
        described: dict[EmgFeature, Sequence[tuple[str, tuple[int, ...]]]] = dict(layout)
        if not set(emg_pattern.FAMILIES).isdisjoint(self._names):
            self._pattern = emg_pattern.PatternFeatures(settings, spec.rate_hz, self.window, noise)
            described |= self._pattern.layout
        self.features = [_feature(spec, n, *each) for n in self._names for each in described[n]]
        if not self.features:
            raise InputError(
                f"'{spec.name}' ({spec.describe()}) has too few channels or samples for"
                f" {' or '.join(self._names)}. Add another feature to the recipe."
            )
        step_ms, smoothing_ms = 1000 * step / spec.rate_hz, settings.smoothing_ms
        self._memory = math.exp(-step_ms / smoothing_ms) if smoothing_ms else 0.0
        self._smoothed = np.empty(0, np.float32)
        self._filtered = self._state = self._offset = self._last_good = np.empty(0)

    def push(self, values: Array, times_ns: Times, lost: int, lead_off: int) -> list[Row]:
        return [self._next(w) for w in self._windows.push(values, times_ns, lost, lead_off)]

    def once(self, signal: Array) -> Row:
        signal = signal.astype(np.float64, copy=False)
        is_sound = _is_sound(signal)
        filtered = self._filter.once(signal if is_sound else _mended(signal, None))
        return Row(0, 0, self._compute(filtered, signal, is_sound), signal, filtered)

    def _next(self, window: Window) -> Row:
        fresh = window.fresh
        is_sound = _is_sound(window.signal if fresh.shape[1] <= self.window else fresh)
        if not is_sound:
            # One NaN would stay in a recursive filter for ever.
            fresh = _mended(fresh, None if window.is_first else self._last_good)
        self._last_good = fresh[:, -1]
        if window.is_first:
            self._filtered, self._state, self._offset = self._filter.start(fresh)
        else:
            output, self._state = self._filter.run(fresh - self._offset, self._state)
            kept = self._filtered[:, output.shape[1] :]
            self._filtered = np.concatenate((kept, output[:, -self.window :]), axis=1)
        features = self._compute(self._filtered, window.signal, is_sound)
        if self._memory:
            if not window.is_first:
                # After a bad window, a feature starts afresh.
                past = np.where(np.isnan(self._smoothed), features, self._smoothed)
                features = features + self._memory * (past - features)
            self._smoothed = features
        return Row(
            window.start_ns,
            window.time_ns,
            features,
            window.signal,
            self._filtered,
            window.lead_off,
        )

    def _compute(self, filtered: Array, signal: Array, is_sound: bool) -> Array:
        if self._pattern:
            found = self._pattern(filtered)
            if self._classic:
                found.update(zip(self._classic.names, self._classic(filtered), strict=True))
            values: Array = np.concatenate([found[name] for name in self._names], dtype=np.float32)
        else:
            assert self._classic
            values = self._classic(filtered).astype(np.float32, copy=False).ravel()
        if not is_sound:
            unsound = set(np.flatnonzero(~(np.abs(signal) < _LARGEST_VALUE).all(axis=1)))
            values[[not unsound.isdisjoint(f.channels) for f in self.features]] = np.nan
        return values


def _feature(spec: StreamSpec, family: str, variant: str, channels: tuple[int, ...]) -> Feature:
    words = (spec.name, family, variant, *(str(channel + 1) for channel in channels))
    return Feature(".".join(filter(None, words)), channels, family, variant)


def _is_sound(signal: Array) -> bool:
    # The first test is the quicker, and enough for any real signal. A NaN fails both.
    energy = float(np.vdot(signal, signal))
    return energy < _LARGEST_VALUE**2 or bool(np.abs(signal).max() < _LARGEST_VALUE)


def _mended(signal: Array, last_good: Array | None) -> Array:
    """With each unsound sample replaced by a nearby level, so that the filter sees no step."""
    is_sound = np.abs(signal) < _LARGEST_VALUE
    if last_good is None:
        first_sound = signal[np.arange(len(signal)), is_sound.argmax(axis=1)]
        last_good = np.where(is_sound.any(axis=1), first_sound, 0.0)
    return np.where(is_sound, signal, last_good[:, None])
