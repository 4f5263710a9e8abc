"""What every model keeps of its training data, whichever estimator its graph holds.

It is enough to decode without a channel or a stream and know how well, to tell effort, to notice
a turned socket, and to calibrate.
"""

from collections.abc import Callable, Sequence

import msgspec
import numpy as np

from firmware_bridge.streams import Array
from runtime.features.layout import Layout
from runtime.learning.examples import Examples, Fold, folds_along_sweep, folds_by_trial
from runtime.learning.gaussians import USUAL_TEMPERATURE, Gaussians, estimate, softmax
from runtime.learning.kernel import KernelRidge, fit_kernel_ridge
from runtime.learning.quality import explained, mean_recall

NO_INPUT = -1  # the key for a model that has all of its inputs

_SAMPLE_WINDOWS = 240
_FEWEST_A_LABEL = 8
_MOST_INPUTS_WITH_STAND_INS = 4
_STAND_IN_LANDMARKS = 150
# Unbounded, flawless folds would ask for certainty.
_TEMPERATURES = 2 ** np.linspace(2, 4, 9)


class Sample(msgspec.Struct, frozen=True):
    """A few training windows, in half precision, and their labels' indices or their targets."""

    centre: Array
    scale: Array
    standard: Array
    truth: Array

    @classmethod
    def of(cls, features: Array, truth: Array) -> "Sample":
        centre, scale = features.mean(axis=0), features.std(axis=0)
        standard = (features - centre) / np.where(scale > 0, scale, 1.0)
        return cls(centre, scale, standard.astype(np.float16), truth)

    def features(self) -> Array:
        return np.asarray(self.standard * self.scale + self.centre)


class GestureStatistics(msgspec.Struct, frozen=True):
    gaussians: Gaussians
    sample: Sample
    held_out: dict[int, float]  # mean recall without each input, where it could be measured


class TargetStatistics(msgspec.Struct, frozen=True):
    spread: Gaussians  # of all windows as one class: lost features are guessed from the others
    stand_ins: dict[int, KernelRidge]  # each does without one input
    sample: Sample
    held_out: dict[int, Array]  # each target's R squared, likewise


class Statistics(msgspec.Struct, frozen=True):
    gestures: GestureStatistics | None = None
    targets: TargetStatistics | None = None

    def check(self, layout: Layout, labels: int, targets: int) -> None:
        """Raises ValueError unless they describe a model of this size."""
        found: list[tuple[int, ...]] = [(0, layout.width), (0, layout.width)]
        if self.gestures:
            found[0] = self.gestures.gaussians.means.shape[::2]
        if self.targets:
            found[1] = self.targets.sample.truth.shape[-1], self.targets.spread.means.shape[-1]
        if found != [(labels, layout.width), (targets, layout.width)]:
            raise ValueError("they are another model's")


def gesture_statistics(
    examples: Examples,
    layout: Layout,
    fit: Callable[[Examples], Gaussians],
    folds: Sequence[Fold],
    temperature: float | None = None,
) -> GestureStatistics:
    """With no `temperature`, the one whose confidence best fits the held-out windows."""
    scores: dict[int, list[Array]] = {index: [] for index in [NO_INPUT, *_losable(layout)]}
    for learnt, held in folds:
        gaussians = msgspec.structs.replace(fit(examples.where(learnt)), temperature=1.0)
        for index, found in scores.items():
            found.append(gaussians.scorer(layout.input_of != index).scores(examples.features[held]))
    held_out = {}
    if folds:
        truth = np.concatenate([examples.labels[held] for _, held in folds])
        pooled = {index: np.concatenate(found) for index, found in scores.items()}
        held_out = {index: mean_recall(truth, s.argmax(axis=1)) for index, s in pooled.items()}
        temperature = temperature or _best_temperature(pooled[NO_INPUT], truth)
    gaussians = msgspec.structs.replace(fit(examples), temperature=temperature or USUAL_TEMPERATURE)
    each = max(_FEWEST_A_LABEL, _SAMPLE_WINDOWS // len(gaussians.means))
    by_label = [np.flatnonzero(examples.labels == label) for label in np.unique(examples.labels)]
    rows = np.concatenate([_evenly(rows, each) for rows in by_label])
    sample = Sample.of(examples.features[rows], examples.labels[rows])
    return GestureStatistics(gaussians, sample, held_out)


def target_statistics(
    examples: Examples, layout: Layout, held_out: Array | None
) -> TargetStatistics:
    """`held_out` is the R squared of the model's own regressor, if that was measured."""
    examples = Examples(**{**vars(examples), "labels": np.zeros(len(examples), int)})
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
    rows = _evenly(np.arange(len(examples)), _SAMPLE_WINDOWS)
    sample = Sample.of(features[rows], targets[rows])
    return TargetStatistics(estimate(features, examples.labels), stand_ins, sample, qualities)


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
