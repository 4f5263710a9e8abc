"""Scores a recipe on trials that it was not fitted to.

Neighbouring windows are almost copies of each other, so a trial is never split between the sides.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from export.evaluation.scores import Scores, score
from export.recipes.recipe import Recipe
from export.training.fitting import fit, settled_rows
from export.training.parallel import in_parallel
from firmware_bridge.streams import Array
from runtime.features.table import FeatureTable
from runtime.model.card import Target
from runtime.progress import Progress


@dataclass(frozen=True)
class HeldOut:
    """What one fold's model made of rows that it was not fitted to."""

    rows: Array  # their indices in the table
    labels: Array  # (rows,) text; empty with no classifier
    values: Array  # (rows, targets)


@dataclass(frozen=True)
class CrossValidation:
    folds: int
    scores: Scores
    held_out: tuple[HeldOut, ...]  # one a fold; comparisons and reports are made from these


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
    recipe: Recipe,
    table: FeatureTable,
    targets: Sequence[Target],
    progress: Progress,
    jobs: int | None = None,
) -> CrossValidation | None:
    """None if no trial can be held out without losing a whole label, or all of the targets."""
    folds = [
        f for f in trial_folds(table, recipe.protocol.max_folds) if _can_spare(recipe, table, f)
    ]
    if not folds:
        return None
    calls = [(recipe, table, ~held_out, held_out) for held_out in folds]
    parts = in_parallel(hold_out, calls, jobs, "Cross-validating", progress)
    rows = np.concatenate([part.rows for part in parts])
    scores = score(
        table.label[rows] if recipe.classifier else None,
        np.concatenate([part.labels for part in parts]),
        targets,
        table.targets[rows],
        np.concatenate([part.values for part in parts]),
    )
    return CrossValidation(len(folds), scores, tuple(parts))


def hold_out(recipe: Recipe, table: FeatureTable, training: Array, tested: Array) -> HeldOut:
    """Fit to the rows where `training` is true, and decide those where `tested` is."""
    fitted = fit(recipe, table.where(training))
    outputs = fitted.predict(table.features[tested])
    count = len(fitted.labels)
    best = outputs[:, :count].argmax(axis=1) if count else np.zeros(len(outputs), int)
    labels = np.array(fitted.labels or [""], object)[best]
    return HeldOut(np.flatnonzero(tested), labels, outputs[:, count:])


def _can_spare(recipe: Recipe, table: FeatureTable, held_out: Array) -> bool:
    if recipe.classifier:
        settled = settled_rows(recipe.protocol, table)
        kept = table.label[settled & ~held_out]
        if set(kept) != set(table.label[settled]) or len(kept) <= len(set(kept)):
            return False
    return not recipe.regressor or np.isfinite(table.targets[~held_out]).all(axis=1).sum() > 1
