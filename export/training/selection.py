"""Ranks features by their squared correlation with what is to be learnt."""

import numpy as np

from firmware_bridge.streams import Array

# A trial in which the target moves less than this share of its whole spread shows only noise.
_LEAST_MOVEMENT = 0.1


def target_correlations(features: Array, target: Array, trials: Array) -> Array:
    """(features,): squared Pearson correlation within each trial, averaged over the trials."""
    features, target, trials = (each[np.isfinite(target)] for each in (features, target, trials))
    groups = [trials == trial for trial in dict.fromkeys(trials)]
    moving = [rows for rows in groups if target[rows].std() > _LEAST_MOVEMENT * target.std()]
    found = []
    for rows in moving or [slice(None)]:
        centred, wanted = _centred(features[rows]), _centred(target[rows])
        found.append(_shares((wanted @ centred) ** 2 / (wanted @ wanted or 1.0), centred))
    return np.asarray(np.mean(found, axis=0))


def label_correlations(features: Array, labels: Array) -> Array:
    """(features,): the squared correlation ratio, the share of variance between labels."""
    centred = _centred(features)
    groups = [centred[labels == label] for label in dict.fromkeys(labels)]
    return _shares(np.sum([len(own) * own.mean(axis=0) ** 2 for own in groups], axis=0), centred)


def best_columns(correlations: Array, is_emg: Array, per_modality: int | None) -> Array:
    """The best of the sEMG's and the best of the ultrasound's, in the table's order."""
    ranked = np.argsort(-correlations, kind="stable")
    kept = [ranked[own[ranked]][:per_modality] for own in (is_emg, ~is_emg)]
    return np.sort(np.concatenate(kept))


def _centred(values: Array) -> Array:
    return np.asarray(values - values.mean(axis=0, dtype=np.float64))


def _shares(explained: Array, centred: Array) -> Array:
    total = np.square(centred).sum(axis=0)
    return np.asarray(explained / np.where(total > 0, total, np.inf))
