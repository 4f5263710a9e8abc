"""Streams that are features already, such as a muscle's thickness or an sEMG envelope."""

import numpy as np

from firmware_bridge.streams import Array, StreamSpec, Times
from runtime.features.extractor import Feature, Row
from runtime.features.settings import ScalarSettings, whole_samples
from runtime.features.windows import Windows


class ScalarExtractor:
    def __init__(self, spec: StreamSpec, settings: ScalarSettings) -> None:
        fewest = 2 if {"slope", "change"} & set(settings.features) else 1
        self.window = max(fewest, whole_samples(settings.window_ms, spec.rate_hz))
        step = whole_samples(settings.step_ms, spec.rate_hz)
        self._windows = Windows(spec.channels, self.window, step, spec.rate_hz)
        time_s = (np.arange(self.window) - (self.window - 1) / 2) / spec.rate_hz
        columns = {
            "last": np.arange(self.window) == self.window - 1,
            "mean": np.full(self.window, 1 / self.window),
            "change": np.sign(time_s) * (np.abs(time_s) == time_s[-1]),
            "slope": time_s / (time_s @ time_s or 1.0),
        }
        self._weights = np.array([columns[name] for name in settings.features], np.float64)
        self.features = [
            Feature(f"{spec.name}.{name}.{channel + 1}", (channel,))
            for name in settings.features
            for channel in range(spec.channels)
        ]

    def push(self, values: Array, times_ns: Times, lost: int, lead_off: int) -> list[Row]:
        return [
            Row(w.start_ns, w.time_ns, self._compute(w.signal), w.signal, w.signal, w.lead_off)
            for w in self._windows.push(values, times_ns, lost, lead_off)
        ]

    def once(self, signal: Array) -> Row:
        return Row(0, 0, self._compute(signal), signal, signal)

    def _compute(self, signal: Array) -> Array:
        with np.errstate(invalid="ignore", over="ignore"):  # bad samples show as NaN features
            features: Array = (self._weights @ signal.T).astype(np.float32).ravel()
        return features
