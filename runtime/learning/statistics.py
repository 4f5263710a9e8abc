"""What every model keeps of its training data, whichever estimator its graph holds.

It is enough to decode without a channel or a stream and know how well, to tell effort, to notice
a turned socket or a failing sensor, and to calibrate.
"""

from collections.abc import Callable, Sequence

import msgspec
import numpy as np

from firmware_bridge.streams import Array
from runtime.features.layout import Layout
from runtime.health.norms import Norms, Trouble, describes
from runtime.learning.examples import (
    Examples,
    Fold,
    folds_along_sweep,
    folds_by_trial,
    folds_within_cues,
)
from runtime.learning.gaussians import Gaussians, estimate, softmax
from runtime.learning.kernel import KernelRidge, fit_kernel_ridge
from runtime.learning.quality import explained, mean_recall

NO_INPUT = -1  # the key for a model that has all of its inputs

_PROBE_WINDOWS = 240
_TARGET_PROBE_WINDOWS = 100  # the regressor runs on them all at each new loss
_FEWEST_A_LABEL = 8
_MOST_INPUTS_WITH_STAND_INS = 4
_STAND_IN_LANDMARKS = 150
# Unbounded, flawless folds would ask for certainty.
_TEMPERATURES = 2 ** np.linspace(2, 4, 9)


class Probe(msgspec.Struct, frozen=True):
    """A model fitted to part of the training data, and a few windows from the other part.

    Any loss can be tried on it. Trying it on windows that were learnt from would not do: with
    many features and few windows, even pure noise decodes those perfectly.
    Both are kept standardised, and in half precision.
    """

    centre: Array
    scale: Array
    gaussians: Gaussians
    standard: Array  # (windows, features)
    truth: Array  # their labels' indices, or their targets

    @classmethod
    def of(cls, gaussians: Gaussians, values: Array, truth: Array) -> "Probe":
        centre = gaussians.centre
        scale = np.sqrt(np.diag(gaussians.covariance) + np.ptp(gaussians.means, axis=(0, 1)) ** 2)
        scale[scale == 0] = 1
        means = _half((gaussians.means - centre) / scale)
        covariance = _half(gaussians.covariance / np.outer(scale, scale))
        standard = Gaussians(means, covariance, gaussians.windows)
        return cls(centre, scale, standard, _half((values - centre) / scale), truth)

    def values(self) -> Array:
        return np.asarray(self.standard * self.scale + self.centre)


class GestureStatistics(msgspec.Struct, frozen=True):
    gaussians: Gaussians
    probe: Probe
    held_out_recall: float  # over all folds


class TargetStatistics(msgspec.Struct, frozen=True):
    spread: Gaussians  # of all windows as one class: lost features are guessed from the others
    stand_ins: dict[int, KernelRidge]  # each does without one input
    probe: Probe  # of one class, with the targets as its last columns
    held_out: dict[int, Array]  # each target's R squared without each input, where measured


class Statistics(msgspec.Struct, frozen=True):
    gestures: GestureStatistics | None = None
    targets: TargetStatistics | None = None
    signals: tuple[Norms, ...] = ()  # one an input

    def faulty_channels(self, layout: Layout) -> tuple[str, ...]:
        """In words, what was wrong with a sensor for so long that it has been learnt as usual."""
        return tuple(
            f"'{source.stream.name}' channel {channel + 1}: {Trouble[trouble]}"
            for source, norms in zip(layout.inputs, self.signals, strict=True)
            for channel, trouble in norms.usual
            if trouble != Trouble.UNLIKE.name
        )

    def check(self, layout: Layout, labels: int, targets: int) -> None:
        """Raises ValueError unless they describe a model of this size."""
        found: list[tuple[int, ...]] = [(0, layout.width), (0, layout.width)]
        if self.gestures:
            found[0] = self.gestures.gaussians.means.shape[::2]
        if self.targets:
            found[1] = self.targets.probe.truth.shape[-1], self.targets.spread.means.shape[-1]
        if len(self.signals) != len(layout.inputs):
            raise ValueError("they do not say how each signal looks when it is sound")
        fits = all(map(describes, self.signals, (source.stream for source in layout.inputs)))
        if not fits or found != [(labels, layout.width), (targets, layout.width)]:
            raise ValueError("they are another model's")


def gesture_statistics(
    examples: Examples,
    fit: Callable[[Examples], Gaussians],
    folds: Sequence[Fold],
    temperature: float | None = None,
    others: tuple[Array, Array] | None = None,
) -> GestureStatistics:
    """With no `temperature`, the one whose confidence best fits the held-out windows.

    `others` are features and labels for the probe, of classes that are not among the examples.
    """
    scores = [
        msgspec.structs.replace(fit(examples.where(learnt)), temperature=1.0)
        .scorer()
        .scores(examples.features[held])
        for learnt, held in folds
    ]
    truth = np.concatenate([examples.labels[held] for _, held in folds])
    pooled = np.concatenate(scores)
    temperature = temperature or _best_temperature(pooled, truth)
    gaussians = msgspec.structs.replace(fit(examples), temperature=temperature)

    labels = np.unique(examples.labels)
    whole = [fold for fold in folds if np.isin(labels, examples.labels[fold[1]]).all()]
    learnt, held = (whole or folds_within_cues(examples) or folds)[-1]
    each = max(_FEWEST_A_LABEL, _PROBE_WINDOWS // len(gaussians.means))
    by_label = [np.flatnonzero(held & (examples.labels == label)) for label in labels]
    rows = np.concatenate([_evenly(rows, each) for rows in by_label])
    features, probe_truth = examples.features[rows], examples.labels[rows]
    if others:
        features, probe_truth = np.vstack([features, others[0]]), np.append(probe_truth, others[1])
    probe = Probe.of(fit(examples.where(learnt)), features, probe_truth)
    return GestureStatistics(gaussians, probe, mean_recall(truth, pooled.argmax(axis=1)))


def target_statistics(
    examples: Examples, layout: Layout, held_out: Array | None
) -> TargetStatistics:
    """Of `measured()` examples. `held_out` is the R squared of the model's own regressor."""
    features, targets = examples.features, examples.targets
    qualities = {} if held_out is None else {NO_INPUT: held_out}
    stand_ins = {}
    folds = folds_by_trial(examples) or folds_along_sweep(examples)
    for index in _losable(layout) if len(layout.inputs) <= _MOST_INPUTS_WITH_STAND_INS else ():
        kept = layout.input_of != index
        left, drift = features[:, kept], layout.drift[kept]
        stand_ins[index] = fit_kernel_ridge(left, targets, drift, _STAND_IN_LANDMARKS)
        if folds:
            qualities[index] = explained(
                *held_out_values(left, targets, drift, folds, _STAND_IN_LANDMARKS)
            )
    # A trial may hold one target still, so the probe takes stretches from all over.
    everything = np.ones(len(examples), bool)
    learnt, held = (folds_along_sweep(examples) or [(everything, everything)])[-1]
    both, rows = (
        np.hstack([features, targets]),
        _evenly(np.flatnonzero(held), _TARGET_PROBE_WINDOWS),
    )
    probe = Probe.of(estimate(both[learnt], examples.labels[learnt]), both[rows], targets[rows])
    return TargetStatistics(estimate(features, examples.labels), stand_ins, probe, qualities)


def held_out_values(
    features: Array, targets: Array, drift: Array, folds: Sequence[Fold], landmarks: int
) -> tuple[Array, Array]:
    """The folds' held-out targets, and what the default regressor makes of them."""
    found = [
        fit_kernel_ridge(features[learnt], targets[learnt], drift, landmarks).predict(
            features[held]
        )
        for learnt, held in folds
    ]
    return np.concatenate([targets[held] for _, held in folds]), np.concatenate(found)


def _half(values: Array) -> Array:
    return np.asarray(values.clip(-1e4, 1e4), np.float16)


def _losable(layout: Layout) -> range:
    return range(len(layout.inputs) if len(layout.inputs) > 1 else 0)


def _evenly(rows: Array, most: int) -> Array:
    count = min(most, len(rows))
    return np.asarray(rows[((np.arange(count) + 0.5) * len(rows) / count).astype(int)])


def _best_temperature(scores: Array, truth: Array) -> float:
    def log_loss(temperature: float) -> float:
        right = softmax(scores / temperature)[np.arange(len(truth)), truth]
        return -float(np.log(right + 1e-3).sum())

    return float(min(_TEMPERATURES, key=log_loss))
