"""Decoding from what is left when channels or whole streams are lost, and how well that goes.

Gestures come from the Gaussians that every model carries, solved again without the lost features.
For the default classifier that is exactly the model that training would give without them.
For targets, lost features are guessed from the others, and each stream has a stand-in regressor
that does without it.
"""

import functools
from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np

from firmware_bridge.streams import Array
from runtime.decoding.effort import EffortGauge
from runtime.features.layout import Channel
from runtime.learning.examples import rest_index
from runtime.learning.gaussians import Gaussians, Scorer
from runtime.learning.quality import explained, mean_recall
from runtime.learning.statistics import NO_INPUT, GestureStatistics, TargetStatistics
from runtime.model.file import Model

# What is left is good enough if every figure is this share of the whole model's, and this high.
LEAST_SHARE = 0.85
LEAST_QUALITY = 0.6

_REMEMBERED = 64
_NEAR_ZERO = 0.02  # an R squared this small has nothing to lose

_Predict = Callable[[Array], Array]


@dataclass(frozen=True)
class Fallback:
    predict: _Predict  # as Model.predict; lost features may hold anything
    effort: EffortGauge
    # Expected on new data, from 0 to 1: `gestures` (mean recall), `rest` (its recall), and
    # `target NAME` (R squared). Measured on training windows that were held out.
    quality: dict[str, float]
    shortfall: str  # why it is not good enough to move a limb; empty if it is


class Fallbacks:
    """Making one takes a few matrix inversions; after that, a new loss costs milliseconds."""

    def __init__(self, model: Model) -> None:
        self._model = model
        statistics = model.statistics
        self._parts: list[_Gestures | _Targets] = []
        if statistics.gestures:
            self._parts.append(_Gestures(model, statistics.gestures))
        if statistics.targets:
            self._parts.append(_Targets(model, statistics.targets))
        self._remembered = functools.lru_cache(_REMEMBERED)(self._make)
        self.whole_quality = self._solve(np.ones(model.layout.width, bool))[1]
        for index in range(len(model.layout.inputs)):
            self.without(model.layout.channels_of(index))

    def without(self, lost: Iterable[Channel]) -> Fallback | None:
        """None if nothing is left. A whole input is `model.layout.channels_of(index)`."""
        return self._remembered(frozenset(lost))

    def _make(self, lost: frozenset[Channel]) -> Fallback | None:
        kept = self._model.layout.kept_without(lost)
        if not kept.any():
            return None
        predict, quality = self._solve(kept)
        short = [
            f"{name} {found:.0%}, down from {self.whole_quality[name]:.0%}"
            for name, found in quality.items()
            if found < max(LEAST_SHARE * self.whole_quality[name], LEAST_QUALITY)
        ]
        return Fallback(predict, EffortGauge(self._model, kept), quality, "; ".join(short))

    def _solve(self, kept: Array) -> tuple[_Predict, dict[str, float]]:
        layout = self._model.layout
        gone = [i for i in range(len(layout.inputs)) if not kept[layout.input_of == i].any()]
        solved = [part.solve(kept, gone) for part in self._parts]

        def predict(features: Array) -> Array:
            known = np.where(kept, features, 0.0)
            return np.concatenate([each(known) for each, _ in solved], axis=1)

        return predict, {name: value for _, found in solved for name, value in found.items()}


class _Covariance:
    """Solves with only some of its features, by whichever way has the smaller matrix."""

    def __init__(self, gaussians: Gaussians) -> None:
        self.matrix = gaussians.shrunk_covariance  # seldom needed, and too big to keep twice
        self._inverse = np.linalg.inv(self.matrix())

    def solve(self, kept: Array, right: Array) -> Array:
        """`right` is (features, k), and so is the result, with zeros in the rows not kept."""
        lost = ~kept
        result = np.zeros(right.shape)
        if kept.sum() < lost.sum():
            result[kept] = np.linalg.solve(self.matrix()[np.ix_(kept, kept)], right[kept])
        else:
            whole, rows = self._inverse @ right, self._inverse[lost]
            result[kept] = (whole - rows.T @ np.linalg.solve(rows[:, lost], whole[lost]))[kept]
        return result


def _scorer(gaussians: Gaussians, covariance: _Covariance, kept: Array) -> Scorer:
    return gaussians.scorer_from(covariance.solve(kept, gaussians.offsets()))


class _Gestures:
    def __init__(self, model: Model, statistics: GestureStatistics) -> None:
        self._gaussians = statistics.gaussians
        self._covariance = _Covariance(statistics.gaussians)
        self._rest = rest_index(model.card.labels)
        self._probe = statistics.probe
        self._probe_covariance = _Covariance(statistics.probe.gaussians)

    def solve(self, kept: Array, gone: list[int]) -> tuple[_Predict, dict[str, float]]:
        scorer = _scorer(self._gaussians, self._covariance, kept)
        tried = _scorer(self._probe.gaussians, self._probe_covariance, kept)
        decided, truth = tried.scores(self._probe.standard).argmax(axis=1), self._probe.truth
        quality = {"gestures": mean_recall(truth, decided)}
        if self._rest is not None:
            quality["rest"] = float(np.mean(decided[truth == self._rest] == self._rest))
        return scorer.probabilities, quality


class _Targets:
    def __init__(self, model: Model, statistics: TargetStatistics) -> None:
        self._model = model
        self._stand_ins = statistics.stand_ins
        self._centre = statistics.spread.centre
        self._covariance = _Covariance(statistics.spread)
        self._probe = probe = statistics.probe
        self._probe_covariance = _Covariance(probe.gaussians)
        self._features = probe.values()[:, : model.layout.width]
        # For the graph and for each stand-in, with nothing else lost: its R squared on held-out
        # trials if that is known, and the two figures that a further loss is judged by.
        self._intact = {}
        for index in (NO_INPUT, *self._stand_ins):
            learnt = explained(probe.truth, self._values(index, self._features))
            figures = np.array([learnt, self._linear(model.layout.input_of != index)])
            self._intact[index] = statistics.held_out.get(index, figures.min(axis=0)), figures

    def solve(self, kept: Array, gone: list[int]) -> tuple[_Predict, dict[str, float]]:
        skipped = next((index for index in gone if index in self._stand_ins), NO_INPUT)
        guessed = ~kept & (self._model.layout.input_of != skipped)
        slopes = self._covariance.solve(kept, self._covariance.matrix()[:, guessed])

        def predict(features: Array) -> Array:
            filled = features.astype(np.float64)
            filled[:, guessed] = (features - self._centre) @ slopes + self._centre[guessed]
            return self._values(skipped, filled)

        # The regressor has seen the probe's windows, which flatters it. The probe's linear model
        # has not, but is not the regressor. Whichever the loss costs more is believed.
        held_out, intact = self._intact[skipped]
        figures = [explained(self._probe.truth, predict(self._features)), self._linear(kept)]
        found = held_out * np.minimum(
            (np.array(figures) + _NEAR_ZERO) / (intact + _NEAR_ZERO), 1
        ).min(axis=0)
        names = (f"target {target.name}" for target in self._model.card.targets)
        return predict, dict(zip(names, found.tolist(), strict=True))

    def _linear(self, kept: Array) -> Array:
        """Each target's R squared, by linear regression on the kept features."""
        width, covariance = len(kept), self._probe_covariance
        matrix = covariance.matrix()
        known = np.append(kept, np.zeros(len(matrix) - width, bool))
        slopes = covariance.solve(known, matrix[:, width:])
        return explained(self._probe.standard[:, width:], self._probe.standard @ slopes)

    def _values(self, skipped: int, features: Array) -> Array:
        if skipped == NO_INPUT:
            return self._model.predict(features)[:, len(self._model.card.labels) :]
        return self._stand_ins[skipped].predict(features[:, self._model.layout.input_of != skipped])
