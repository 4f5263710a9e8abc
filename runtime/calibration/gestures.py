"""Gestures from a few seconds of each, helped by the old model once that is turned to fit."""

from dataclasses import dataclass

import numpy as np

from firmware_bridge.streams import Array
from runtime.features.layout import Layout
from runtime.learning.examples import Examples
from runtime.learning.gaussians import Gaussians
from runtime.learning.rotation import Turn, may_be_ring, pattern, turned_patterns

# With full trust, the old model's share in the new means and in the new covariance.
_OLD_MEANS = 0.35
_OLD_COVARIANCE = 0.5
# Trust goes from none to full as the old model's accuracy on the new gestures crosses this range.
_TRUSTED_ACCURACY = (0.5, 0.8)


@dataclass(frozen=True)
class Refit:
    gaussians: Gaussians
    turn_electrodes: float
    trust: Array  # in the old model, for each input, from 0 to 1


def refit(old: Gaussians, layout: Layout, examples: Examples, rest: int | None) -> Refit:
    """Classes that are not among the examples are carried over from the old model."""
    cued = np.unique(examples.labels)
    new = examples.gaussians(rest, layout.drift)
    electrodes = _best_turn(old, new, layout, cued, rest)
    turn = Turn(layout, electrodes)
    prior = Gaussians(turn.features(old.means), turn.covariance(old.covariance), old.windows)

    # An old model that cannot read the new signals, as with swapped leads, must not pull on them.
    active = examples.where(examples.labels != rest)
    accuracies = [
        np.mean(
            prior.scorer(layout.input_of == i).scores(active.features).argmax(1) == active.labels
        )
        for i in range(len(layout.inputs))
    ]
    trust = np.interp(accuracies, _TRUSTED_ACCURACY, (0.0, 1.0))
    of_feature = trust[layout.input_of]

    means = prior.means.copy()
    means[cued] = new.means + _OLD_MEANS * of_feature * (means[cued] - new.means)
    new_share = (1 - _OLD_COVARIANCE * of_feature) * len(cued) / len(means)
    covariance = _scaled(new.covariance, new_share) + _scaled(prior.covariance, 1 - new_share)
    # Capped, so that calibrating day after day does not wear the shrinkage away.
    windows = min(new.windows + float(trust.min()) * old.windows, max(new.windows, old.windows))
    return Refit(Gaussians(means, covariance, windows, old.temperature), electrodes, trust)


def _best_turn(
    old: Gaussians, new: Gaussians, layout: Layout, cued: Array, rest: int | None
) -> float:
    if not may_be_ring(layout):
        return 0.0
    turns, patterns = turned_patterns(layout, old)
    seen = pattern(layout, new.means.mean(axis=1)).reshape(len(cued), -1)
    error = (patterns[:, cued] - seen)[:, cued != rest]
    return float(turns[(error**2).sum(axis=(1, 2)).argmin()])


def _scaled(covariance: Array, share: Array) -> Array:
    return np.asarray(covariance * np.sqrt(np.outer(share, share)))
