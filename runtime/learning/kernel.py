"""The default continuous model: kernel ridge regression, in a metric learnt for each target.

The metric discounts whatever varies while the target stands still, so it also weighs one stream
against another. There is nothing to tune.
"""

import msgspec
import numpy as np

from firmware_bridge.streams import Array
from runtime.learning.gaussians import shrunk

LANDMARKS = 400

_BINS = 12
_SHRINKAGE = 0.3
_LEAST_STRESS = 0.03  # of a direction that says nothing about the target by itself
_SHARPNESS = 1.5
_PENALTY = 0.2
_ROWS_AT_ONCE = 4096


class KernelRidge(msgspec.Struct, frozen=True):
    centre: Array  # (features,)
    gain: Array  # (features,): standardises; 0 for a feature that never varied
    landmarks: Array  # (landmarks, features), standardised
    metrics: Array  # (targets, features, features)
    landmark_norms: Array  # (targets, 1, landmarks): each one's squared length in each metric
    weights: Array  # (targets, landmarks, 1)
    offset: Array  # (targets,), as are the limits
    low: Array
    high: Array

    def predict(self, features: Array) -> Array:
        """(n, features) to (n, targets)."""
        parts = []
        for start in range(0, len(features), _ROWS_AT_ONCE):
            standard = (features[start : start + _ROWS_AT_ONCE] - self.centre) * self.gain
            kernel = _matern(standard, self.metrics, self.landmarks, self.landmark_norms)
            parts.append((kernel @ self.weights)[..., 0].T)
        return np.asarray(np.clip(np.concatenate(parts) + self.offset, self.low, self.high))


def fit_kernel_ridge(
    features: Array, targets: Array, drift: Array | None = None, landmarks: int = LANDMARKS
) -> KernelRidge:
    """`targets` is (n, targets). `drift` is as for the Gaussians. Time is linear in n."""
    centre = features.mean(axis=0, dtype=np.float64)
    varies = np.ptp(features, axis=0) > 0
    gain = varies / np.where(varies, features.std(axis=0, dtype=np.float64), 1.0)
    standard = (features - centre) * gain
    chosen = standard[np.linspace(0, len(standard) - 1, min(landmarks, len(standard))).astype(int)]
    total = standard.T @ standard / len(standard)
    noise = np.diag((gain * (0.0 if drift is None else drift)) ** 2)
    metrics = np.array([_metric(standard, total, noise, target) for target in targets.T])
    norms = ((chosen @ metrics) * chosen).sum(axis=2)[:, None]
    offset = targets.mean(axis=0)
    weights = []
    for metric, norm, target in zip(metrics, norms, (targets - offset).T, strict=True):
        normal = _PENALTY * _matern(chosen, metric, chosen, norm) + 1e-7 * np.eye(len(chosen))
        moment = np.zeros(len(chosen))
        for start in range(0, len(standard), _ROWS_AT_ONCE):
            rows = slice(start, start + _ROWS_AT_ONCE)
            kernel = _matern(standard[rows], metric, chosen, norm)
            normal += kernel.T @ kernel
            moment += target[rows] @ kernel
        weights.append(np.linalg.solve(normal, moment)[:, None])
    low, high = targets.min(axis=0), targets.max(axis=0)
    return KernelRidge(centre, gain, chosen, metrics, norms, np.array(weights), offset, low, high)


def _matern(standard: Array, metric: Array, landmarks: Array, landmark_norms: Array) -> Array:
    stressed = standard @ metric
    squared = (stressed * standard).sum(axis=-1, keepdims=True) + landmark_norms
    squared -= 2 * (stressed @ landmarks.T)
    distance = np.sqrt(np.maximum(squared, 0))
    return np.asarray((1 + distance) * np.exp(-distance))


def _metric(standard: Array, total: Array, noise: Array, target: Array) -> Array:
    """Whitens the scatter at a fixed target, and stresses the directions that follow the target."""
    low, high = np.percentile(target, [0.5, 99.5])  # a spike must not swallow the bins
    bins = np.clip(_BINS * (target - low) / (high - low or 1.0), 0, _BINS - 1).astype(int)
    means = np.array(
        [standard[bins == b].mean(axis=0) * np.mean(bins == b) ** 0.5 for b in np.unique(bins)]
    )
    between = means.T @ means
    precision = np.linalg.inv(shrunk(total - between + noise, _SHRINKAGE, np.diag(between)))
    # There are only as many telling directions as bins, so they are found in that small space.
    ratios, mixes = np.linalg.eigh(means @ precision @ means.T)
    telling = precision @ means.T @ mixes / np.sqrt(1 + np.maximum(ratios, 0))
    metric = telling @ telling.T + _LEAST_STRESS * precision
    metric = (metric + metric.T) / 2
    return np.asarray(metric * _SHARPNESS / ((metric * total).sum() or 1.0))
