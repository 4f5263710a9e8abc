"""A ring of electrodes that has turned round the limb: by how much, and what that does."""

import numpy as np

from firmware_bridge.streams import Array
from runtime.features.layout import Layout
from runtime.learning.gaussians import Gaussians

_FEWEST_ELECTRODES = 4
_STEPS_AN_ELECTRODE = 8
_MOST_TURNS = 128


def may_be_ring(layout: Layout) -> bool:
    return bool(layout.level_columns.shape[1] >= _FEWEST_ELECTRODES)


def pattern(layout: Layout, features: Array) -> Array:
    """Which electrodes are strongest, whatever the effort: (..., variants, channels)."""
    levels = layout.log_levels(features)
    return np.asarray(levels - np.add.reduce(levels, -1, keepdims=True) / levels.shape[-1])


def turned_patterns(layout: Layout, gaussians: Gaussians) -> tuple[Array, Array]:
    """Turns, in electrodes and starting with none, and every class's pattern after each.

    The patterns are (turns, classes, variants * channels).
    """
    trained = pattern(layout, gaussians.means.mean(axis=1))
    electrodes = trained.shape[-1]
    step = 1 / max(1, min(_STEPS_AN_ELECTRODE, _MOST_TURNS // electrodes))
    turns = np.array(sorted(np.arange(-electrodes / 2, electrodes / 2, step).round(6), key=abs))
    patterns = [
        (1 - turn % 1) * np.roll(trained, int(turn // 1), axis=-1)
        + turn % 1 * np.roll(trained, int(turn // 1) + 1, axis=-1)
        for turn in turns
    ]
    return turns, np.reshape(patterns, (len(turns), len(trained), -1))


class Turn:
    """Moves features round the ring, by interpolating between two whole steps."""

    def __init__(self, layout: Layout, electrodes: float) -> None:
        whole, part = int(electrodes // 1), electrodes % 1
        self._mix = [(1.0, np.arange(layout.width))]
        if electrodes:
            self._mix = [(1 - part, layout.rolled(whole)), (part, layout.rolled(whole + 1))]

    def features(self, features: Array) -> Array:
        return np.asarray(sum(share * features[..., order] for share, order in self._mix))

    def covariance(self, covariance: Array) -> Array:
        return np.asarray(sum(share * covariance[np.ix_(o, o)] for share, o in self._mix))
