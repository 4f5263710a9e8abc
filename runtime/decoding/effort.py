"""How hard the wearer is working: how far the signal has gone from rest toward the gesture."""

import numpy as np

from firmware_bridge.streams import Array
from runtime.learning.examples import rest_index
from runtime.model.file import Model

_STRONGEST = 3.0
_QUIET_SHARE = 0.1


class EffortGauge:
    """Reads only the features that are `kept`. Intent.effort says what it gives, and when."""

    def __init__(self, model: Model, kept: Array | None = None) -> None:
        layout, statistics = model.layout, model.statistics
        kept = np.ones(layout.width, bool) if kept is None else kept
        self._rest = rest_index(model.card.labels)
        self._layout = layout
        self._uses_levels = layout.level_input is not None and kept[layout.level_columns[0]].any()
        self._axes: list[Array] = []  # one a label: a dot product with it is the effort
        if self._uses_levels:
            weights = kept[layout.level_columns[0]].astype(float)
            base, typical = self._emg_levels(model, weights)
        elif statistics.gestures and self._rest is not None:
            gaussians = statistics.gestures.gaussians
            weights = kept / np.diag(gaussians.shrunk_covariance())
            typical = gaussians.means.mean(axis=1)
            base = typical[self._rest]
        else:
            return
        apart = typical - base
        lengths = (apart**2 * weights).sum(axis=1, keepdims=True)
        axes = apart * weights / np.where(lengths > 0, lengths, 1.0)
        self._axes, self._origins = list(axes), (axes @ base).tolist()

    def __call__(self, features: Array, label: int) -> float | None:
        """`label` is the decided label's index, or 0 from a model that has none."""
        if not self._axes:
            return None
        if label == self._rest:
            return 0.0
        values = self._layout.levels(features) if self._uses_levels else features
        effort = float(self._axes[label].dot(values)) - self._origins[label]
        return min(max(0.0, effort), _STRONGEST)

    def _emg_levels(self, model: Model, weights: Array) -> tuple[Array, Array]:
        """Each channel's level at rest, and in each label's typical contraction."""
        if gestures := model.statistics.gestures:
            typical = self._layout.levels(gestures.gaussians.means.mean(axis=1))
            return np.zeros(len(weights)) if self._rest is None else typical[self._rest], typical
        assert model.statistics.targets
        levels = self._layout.levels(model.statistics.targets.probe.values())
        levels = levels[(levels @ weights).argsort()]
        quiet = levels[: max(1, int(_QUIET_SHARE * len(levels)))]
        return quiet.mean(axis=0), levels[len(levels) // 2 :].mean(axis=0, keepdims=True)
