"""Judges streams that are features already, such as a thickness or an sEMG envelope."""

from collections.abc import Sequence

import numpy as np

from runtime.features.extractor import Row
from runtime.features.settings import Input, ScalarSettings
from runtime.health.norms import ScalarNorms, Trouble, Troubles
from runtime.health.rails import Rails

# How far past its trained range a value may go, in multiples of that range.
_MARGIN, _MARGIN_ABOVE_EMG = 2.0, 7.0
_STILL_NS, _FEWEST_STILL = 500_000_000, 8
_OFTEN = 0.05


class ScalarCheck:
    def __init__(self, source: Input, norms: ScalarNorms, rails: Rails) -> None:
        assert isinstance(source.settings, ScalarSettings)
        self._norms = norms
        self._rails = rails
        above = _MARGIN_ABOVE_EMG if source.is_emg else _MARGIN
        self._bounds = [
            (low - _MARGIN * (high - low), high + above * (high - low))
            for low, high in zip(norms.low, norms.high, strict=True)
        ]
        self._still = [(np.nan, 0, 0)] * len(norms.low)  # a value, since when, and for how many
        self.settling_s = source.settings.window_ms / 1000

    def __call__(self, row: Row) -> Troubles:
        found: Troubles = {}
        for channel, value in enumerate(row.signal[:, -1].tolist()):
            last, since_ns, count = self._still[channel]
            if value != last:
                since_ns, count = row.time_ns, 0
            self._still[channel] = (value, since_ns, count + 1)
            low, high = self._bounds[channel]
            is_still = count >= _FEWEST_STILL and abs(row.time_ns - since_ns) >= _STILL_NS
            if self._rails.holds(value) and not self._rails.holds(self._norms.high[channel]):
                found[channel] = Trouble.CLIPPED
            elif is_still and not self._norms.keeps_still[channel]:
                found[channel] = Trouble.REPEATED
            elif low < high and not low <= value <= high:
                found[channel] = Trouble.UNLIKE
        return found


def scalar_norms(source: Input, rows: Sequence[Row]) -> ScalarNorms:
    values = np.array([row.signal[:, -1] for row in rows])
    repeats = ((values[2:] == values[1:-1]) & (values[2:] == values[:-2])).sum(axis=0)
    return ScalarNorms(
        low=tuple(values.min(axis=0).tolist()),
        high=tuple(values.max(axis=0).tolist()),
        keeps_still=tuple((repeats >= _OFTEN * len(values)).tolist()),
    )
