"""Scores a recipe on windows that it was not fitted to, by the recipe's protocol.

All that is chosen with the labels or targets in view is chosen again inside each fold.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from export.evaluation.scores import Scores, score
from export.recipes.recipe import Recipe, Split
from export.training.fitting import fit
from export.training.parallel import in_parallel
from export.training.splits import plan_folds
from export.training.window_sweep import at_best_window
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
    split: Split = "leave_trials_out"
    method: str = ""  # what was learnt and what was scored, in words
    warnings: tuple[str, ...] = ()  # to be shown wherever the scores are
    by_posture: dict[str, Scores] = field(default_factory=dict)


def cross_validate(
    recipe: Recipe,
    table: FeatureTable,
    targets: Sequence[Target],
    progress: Progress,
    jobs: int | None = None,
) -> CrossValidation | None:
    """None if nothing can be held out without losing a whole label, or all of the targets.

    `jobs` folds run at once. With None, that is left to the caller's `joblib.parallel_config`.
    """
    plan = plan_folds(recipe, table)
    if not plan.folds:
        return None
    calls = [(recipe, table, fold.training, fold.tested, fold.consulted) for fold in plan.folds]
    parts = in_parallel(hold_out, calls, jobs, "Cross-validating", progress)

    def pooled(chosen: Sequence[HeldOut]) -> Scores:
        rows = np.concatenate([part.rows for part in chosen])
        return score(
            table.label[rows] if recipe.classifier else None,
            np.concatenate([part.labels for part in chosen]),
            targets,
            table.targets[rows],
            np.concatenate([part.values for part in chosen]),
        )

    by_posture: dict[str, list[HeldOut]] = {}
    for fold, part in zip(plan.folds, parts, strict=True):
        if fold.group:
            by_posture.setdefault(fold.group, []).append(part)
    return CrossValidation(
        len(parts),
        pooled(parts),
        tuple(parts),
        plan.split,
        plan.method,
        tuple(plan.warnings),
        {posture: pooled(own) for posture, own in by_posture.items()},
    )


def hold_out(
    recipe: Recipe,
    table: FeatureTable,
    training: Array,
    tested: Array,
    consulted: Array | None = None,
) -> HeldOut:
    """Fit to the rows where `training` is true, and decide those where `tested` is.

    Features and windows are selected on the rows `consulted`, or else on the training rows.
    """
    table = at_best_window(recipe, table, training if consulted is None else consulted)
    wider = None if consulted is None else table.where(consulted)
    fitted = fit(recipe, table.where(training), consulted=wider, calibrated=False)
    outputs = fitted.predict(table.features[tested])
    count = len(fitted.labels)
    best = outputs[:, :count].argmax(axis=1) if count else np.zeros(len(outputs), int)
    labels = np.array(fitted.labels or [""], object)[best]
    return HeldOut(np.flatnonzero(tested), labels, outputs[:, count:])
