"""Scores a recipe on trials that it was not fitted to.

Neighbouring windows are almost copies of each other, so a trial is never split between the sides.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from export.evaluation.scores import Scores, score
from export.recipes.recipe import Recipe
from export.training.fitting import fit, settled_rows
from firmware_bridge.streams import Array
from runtime.features.table import FeatureTable
from runtime.model.card import Target
from runtime.progress import Progress


@dataclass(frozen=True)
class CrossValidation:
    folds: int
    scores: Scores


def trial_folds(table: FeatureTable, max_folds: int) -> list[Array]:
    """Each fold's held-out rows."""
    trials = list(dict.fromkeys(table.trial))
    if len(trials) > max_folds:
        # Dealt out label by label, so that no fold takes every trial of one gesture.
        first_label = dict(zip(table.trial[::-1], table.label[::-1], strict=True))
        trials.sort(key=first_label.__getitem__)
    fold_of = {trial: index % max_folds for index, trial in enumerate(trials)}
    folds = np.array([fold_of[trial] for trial in table.trial])
    return [folds == index for index in range(min(len(trials), max_folds))]


def cross_validate(
    recipe: Recipe, table: FeatureTable, targets: Sequence[Target], progress: Progress
) -> CrossValidation | None:
    """None if no trial can be held out without losing a whole label, or all of the targets."""
    folds = [
        f for f in trial_folds(table, recipe.protocol.max_folds) if _can_spare(recipe, table, f)
    ]
    if not folds:
        return None
    labels = np.full(len(table), "", object)
    values = np.full(table.targets.shape, np.nan)
    for index, held_out in enumerate(folds):
        progress("Cross-validating", index / len(folds))
        fitted = fit(recipe, table.where(~held_out))
        outputs = fitted.predict(table.features[held_out])
        count = len(fitted.labels)
        if count:
            labels[held_out] = np.array(fitted.labels, object)[outputs[:, :count].argmax(axis=1)]
        values[held_out] = outputs[:, count:]
    tested = np.any(folds, axis=0)
    truth = table.label[tested] if recipe.classifier else None
    scores = score(truth, labels[tested], targets, table.targets[tested], values[tested])
    return CrossValidation(len(folds), scores)


def _can_spare(recipe: Recipe, table: FeatureTable, held_out: Array) -> bool:
    if recipe.classifier:
        settled = settled_rows(recipe.protocol, table)
        kept = table.label[settled & ~held_out]
        if set(kept) != set(table.label[settled]) or len(kept) <= len(set(kept)):
            return False
    return not recipe.regressor or np.isfinite(table.targets[~held_out]).all(axis=1).sum() > 1
