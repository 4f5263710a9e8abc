"""sEMG: filter as it arrives, cut into windows, and compute the recipe's features."""

import math
from collections.abc import Callable

import numpy as np

from firmware_bridge.errors import InputError
from firmware_bridge.streams import Array, StreamSpec, Times
from runtime.features import emg_covariance, emg_time
from runtime.features.emg_filter import EmgFilter
from runtime.features.emg_time import EmgWindow
from runtime.features.extractor import Feature, Row
from runtime.features.settings import EmgFeature, EmgSettings, whole_samples
from runtime.features.windows import Window, Windows

_OF_EACH_CHANNEL: dict[EmgFeature, Callable[[EmgWindow], Array]] = {
    "mav": emg_time.mav,
    "zc": emg_time.zc,
    "ssc": emg_time.ssc,
    "wl": emg_time.wl,
    "rms": emg_time.rms,
    "log_mav": emg_time.log_mav,
    "log_wl": emg_time.log_wl,
}
_OF_EACH_PAIR: dict[EmgFeature, Callable[[EmgWindow], Array]] = {
    "log_covariance": emg_covariance.log_covariance,
    "log_slope_covariance": emg_covariance.log_slope_covariance,
}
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
        self._noise = np.array(settings.noise or 1.0) * np.ones(spec.channels)
        self._dead_band = settings.dead_band * self._noise[:, None]
        self._functions = [(_OF_EACH_CHANNEL | _OF_EACH_PAIR)[name] for name in settings.features]
        self.features = [feature for name in settings.features for feature in _describe(spec, name)]
        self._filtered = self._state = self._offset = self._last_good = np.empty(0)

    def push(self, values: Array, times_ns: Times, lost: int, lead_off: int) -> list[Row]:
        return [self._next(w) for w in self._windows.push(values, times_ns, lost, lead_off)]

    def once(self, signal: Array) -> Row:
        signal = signal.astype(np.float64, copy=False)
        is_sound = _is_sound(signal)
        filtered, _, _ = self._filter.start(signal if is_sound else _mended(signal, None))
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
        return Row(
            window.start_ns,
            window.time_ns,
            features,
            window.signal,
            self._filtered,
            window.lead_off,
        )

    def _compute(self, filtered: Array, signal: Array, is_sound: bool) -> Array:
        window = EmgWindow(filtered, self._noise, self._dead_band)
        values: Array = np.concatenate([f(window) for f in self._functions], dtype=np.float32)
        if not is_sound:
            unsound = set(np.flatnonzero(~(np.abs(signal) < _LARGEST_VALUE).all(axis=1)))
            values[[not unsound.isdisjoint(f.channels) for f in self.features]] = np.nan
        return values


def _describe(spec: StreamSpec, name: EmgFeature) -> list[Feature]:
    every = tuple(range(spec.channels))
    if name in _OF_EACH_CHANNEL:
        return [Feature(f"{spec.name}.{name}.{channel + 1}", (channel,)) for channel in every]
    pairs = zip(*emg_covariance.channel_pairs(spec.channels), strict=True)
    return [Feature(f"{spec.name}.{name}.{a + 1}.{b + 1}", every) for a, b in pairs]


def _is_sound(signal: Array) -> bool:
    peak = np.abs(signal).max()
    return math.isfinite(peak) and bool(peak < _LARGEST_VALUE)


def _mended(signal: Array, last_good: Array | None) -> Array:
    """With each unsound sample replaced by a nearby level, so that the filter sees no step."""
    is_sound = np.abs(signal) < _LARGEST_VALUE
    if last_good is None:
        first_sound = signal[np.arange(len(signal)), is_sound.argmax(axis=1)]
        last_good = np.where(is_sound.any(axis=1), first_sound, 0.0)
    return np.where(is_sound, signal, last_good[:, None])
