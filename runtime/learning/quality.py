"""How good decisions are, from 0 to 1."""

import numpy as np

from firmware_bridge.streams import Array


def mean_recall(truth: Array, decided: Array) -> float:
    """Accuracy with every label counting the same, however long it was held."""
    return float(np.mean([np.mean(decided[truth == label] == label) for label in np.unique(truth)]))


def explained(truth: Array, found: Array) -> Array:
    """For each target, the share of its variance that was decoded (R squared)."""
    error = np.mean((found - truth) ** 2, axis=0)
    return np.asarray(np.clip(1 - error / np.maximum(truth.var(axis=0), 1e-30), 0, 1))
