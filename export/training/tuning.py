"""Inner cross-validation: picks a model's settings from its training windows alone."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from export.training.estimators import Estimator
from export.training.models.linear import LinearClassifier, best_temperature
from firmware_bridge.streams import Array
from runtime.learning.examples import (
    Examples,
    Fold,
    folds_along_sweep,
    folds_by_trial,
    folds_within_cues,
)

_FEWEST_WINDOWS = 10
_FEWEST_A_LABEL = 12  # kept when the search is thinned out


def tuned(
    settings: Estimator, examples: Examples, truth: Array, calibrated: bool
) -> tuple[Any, dict[str, float]]:
    """The best estimator, not yet fitted, and the values that were chosen for it.

    `truth` is the labels' indices, or the targets. With `calibrated`, a linear classifier also
    gets the temperature that makes its confidence honest.
    """
    choices = settings.choices()
    choice = choices[0]
    estimator = settings.build(**choice)
    calibrated &= isinstance(estimator, LinearClassifier)
    if len(choices) == 1 and not calibrated:
        return estimator, {}
    is_labels = truth.dtype.kind == "i"
    kept = _thinned(examples.labels, settings.tuning_windows)
    examples, truth = examples.where(kept), truth[kept]
    folds = _inner_folds(examples, is_labels)
    if not folds:
        return estimator, choice if len(choices) > 1 else {}
    wanted = np.concatenate([truth[held] for _, held in folds])

    def trained(choice: dict[str, float]) -> Iterator[tuple[Any, Array]]:
        for learnt, held in folds:
            model = settings.build(**choice).fit(examples.features[learnt], truth[learnt])
            yield model, examples.features[held]

    def error(choice: dict[str, float]) -> float:
        found = np.concatenate([model.predict(features) for model, features in trained(choice)])
        found = found.reshape(wanted.shape)
        return float(np.mean(found != wanted if is_labels else np.square(found - wanted)))

    if len(choices) > 1:
        estimator = settings.build(**(choice := min(choices, key=error)))
    if calibrated:
        scores = np.concatenate([model.scores(features) for model, features in trained(choice)])
        estimator.set_params(temperature=best_temperature(scores, wanted))
    return estimator, choice if len(choices) > 1 else {}


def _thinned(labels: Array, most: int) -> Array:
    """Evenly spaced rows of each label."""
    kept = []
    for label in np.unique(labels):
        rows = np.flatnonzero(labels == label)
        count = min(len(rows), max(most * len(rows) // len(labels), _FEWEST_A_LABEL))
        kept.append(rows[np.arange(count) * len(rows) // count])
    return np.sort(np.concatenate(kept))


def _inner_folds(examples: Examples, is_labels: bool) -> list[Fold]:
    """Whole trials where there are several, and else stretches of time."""
    if len(examples) < _FEWEST_WINDOWS:
        return []
    within_a_trial = folds_within_cues if is_labels else folds_along_sweep
    folds = folds_by_trial(examples) or within_a_trial(examples)
    return [(learnt, held) for learnt, held in folds if held.any()]
