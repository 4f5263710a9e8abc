"""The default gesture model: a few Gaussians a class, all with one covariance.

Its scores are linear in the features, and the model of any subset of them follows exactly.
"""

import msgspec
import numpy as np

from firmware_bridge.streams import Array

# Overlapping windows are not independent evidence, so raw scores are far too sure of themselves.
USUAL_TEMPERATURE = 8.0

_LEVELS = 3  # gentle, middling and strong contractions
_PULL_TO_CLASS = 0.3
_STEADY_WINDOWS = 3


class Gaussians(msgspec.Struct, frozen=True):
    means: Array  # (classes, levels, features)
    covariance: Array  # (features, features), before shrinkage
    windows: float  # how many it was estimated from
    temperature: float = USUAL_TEMPERATURE

    @property
    def centre(self) -> Array:
        return np.asarray(self.means.mean(axis=(0, 1)))

    def shrunk_covariance(self) -> Array:
        """The fewer windows a feature, the nearer to diagonal."""
        width = len(self.covariance)
        apart = np.ptp(self.means, axis=(0, 1))
        return shrunk(self.covariance, 0.03 + 0.5 * width / (width + self.windows), apart**2)

    def offsets(self) -> Array:
        """(features, classes * levels): each mean, from the centre."""
        return np.asarray((self.means - self.centre).reshape(-1, len(self.covariance)).T)

    def scorer(self, kept: Array | None = None) -> "Scorer":
        """Features that are not `kept` get no weight at all."""
        kept = np.ones(len(self.covariance), bool) if kept is None else kept
        offsets = self.offsets()
        weights = np.zeros(offsets.shape)
        covariance = self.shrunk_covariance()[np.ix_(kept, kept)]
        weights[kept] = np.linalg.solve(covariance, offsets[kept])
        return self.scorer_from(weights)

    def scorer_from(self, weights: Array) -> "Scorer":
        """`weights` is the inverse of the shrunk covariance times the offsets."""
        bias = -0.5 * (self.offsets() * weights).sum(axis=0)
        scale = 1 / self.temperature
        return Scorer(self.centre, weights * scale, bias * scale, len(self.means))


class Scorer(msgspec.Struct, frozen=True):
    centre: Array  # (features,); taking it off first keeps single precision enough
    weights: Array  # (features, classes * levels)
    bias: Array
    classes: int

    def scores(self, features: Array) -> Array:
        """(n, features) to (n, classes): each class's best level."""
        each = (features - self.centre) @ self.weights + self.bias
        return np.asarray(each.reshape(len(features), self.classes, -1).max(axis=2))

    def probabilities(self, features: Array) -> Array:
        return softmax(self.scores(features))


def softmax(scores: Array) -> Array:
    odds = np.exp(scores - scores.max(axis=1, keepdims=True))
    return np.asarray(odds / odds.sum(axis=1, keepdims=True))


def shrunk(covariance: Array, amount: float, other_variance: Array) -> Array:
    """Pulled toward its diagonal, and invertible whatever the features' units.

    `other_variance` is what each feature varies by outside this covariance.
    """
    variance = np.diag(covariance)
    floor = 1e-5 * (variance + other_variance)
    result = (1 - amount) * covariance
    result[np.diag_indices_from(result)] += amount * variance + np.where(floor > 0, floor, 1.0)
    return result


def estimate(features: Array, labels: Array, amplitude: Array | None = None) -> Gaussians:
    """One class for each label that occurs, in order. With an amplitude, three levels of each."""
    origin = features[0].astype(np.float64)  # so that a constant feature has exactly no variance
    levels = 1 if amplitude is None else _LEVELS
    classes = np.unique(labels)
    means = np.empty((len(classes), levels, len(origin)))
    scatter = np.zeros((len(origin), len(origin)))
    for index, label in enumerate(classes):
        rows = np.flatnonzero(labels == label)
        if amplitude is not None:
            rows = rows[amplitude[rows].argsort(kind="stable")]
        values = features[rows] - origin
        means[index] = centre = values.mean(axis=0)
        for level, group in enumerate(np.array_split(values, levels)):
            if len(group):
                means[index, level] += (1 - _PULL_TO_CLASS) * (group.mean(axis=0) - centre)
                group -= means[index, level]
        scatter += values.T @ values
    return Gaussians(means + origin, scatter / len(features), float(len(features)))


def fit_gaussians(
    features: Array,
    labels: Array,
    cues: Array | None = None,
    amplitude: Array | None = None,
    rest: int | None = None,
    drift: Array | None = None,
) -> Gaussians:
    """`cues` numbers each unbroken run of one label, and `rest` is the label of rest.

    `drift` acts like training on endless copies with that much noise added to each feature.
    """
    if cues is not None and rest is not None:
        kept = _after_reaction(features, labels, cues, rest)
        features, labels = features[kept], labels[kept]
        amplitude = None if amplitude is None else amplitude[kept]
    gaussians = estimate(features, labels, amplitude)
    if drift is not None:
        gaussians.covariance[np.diag_indices(len(drift))] += drift**2
    return gaussians


def cue_rows(cues: Array) -> list[Array]:
    return np.split(np.arange(len(cues)), np.flatnonzero(np.diff(cues)) + 1)


def _after_reaction(features: Array, labels: Array, cues: Array, rest: int) -> Array:
    """Drops each cue's start, up to a third, while the wearer has yet to move or to relax.

    Left in, those windows teach the model that rest is a gesture.
    """
    runs = cue_rows(cues)
    settled = np.concatenate([run[len(run) // 3 :] for run in runs])
    scores = estimate(features[settled], labels[settled]).scorer().scores(features)
    decided = np.unique(labels[settled])[scores.argmax(axis=1)]
    is_right = (decided == rest) == (labels == rest)
    kept = np.ones(len(features), bool)
    for run in runs:
        in_a_row = np.convolve(is_right[run], np.ones(_STEADY_WINDOWS), "valid")
        first_steady = np.append(in_a_row == _STEADY_WINDOWS, True).argmax()
        kept[run[: min(first_steady, len(run) // 3)]] = False
    return kept
