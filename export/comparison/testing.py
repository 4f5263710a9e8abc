"""Fits and tests variants through training's own code, and keeps what each one decided."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from export.comparison import variants
from export.comparison.results import Modality
from export.comparison.variants import Variant
from export.evaluation.outcomes import Outcomes
from export.recipes.recipe import Recipe
from export.training.cross_validation import HeldOut, cross_validate, hold_out
from export.training.fitting import settled_rows
from export.training.preparation import Prepared
from export.training.window_sweep import with_windows
from firmware_bridge.errors import InputError
from firmware_bridge.streams import Array
from runtime.features.table import FeatureTable, feature_table
from runtime.progress import Progress
from runtime.recording.reader import Recording

_MOST_TRIALS_NAMED = 3


@dataclass(frozen=True)
class Tested:
    name: str
    modality: Modality
    level: float | None
    features: int
    outcomes: Outcomes
    protocol: str


def cross_validated(
    prepared: Prepared,
    chosen: Sequence[Variant],
    recordings: Sequence[Recording],
    notes: list[str],
    progress: Progress,
) -> Iterator[Tested]:
    for index, variant in enumerate(chosen):
        table = variant.table()
        step = _share(progress, f"Testing {variant.name}", index, len(chosen))
        validation = cross_validate(prepared.recipe, table, prepared.targets, step)
        if validation is None:
            raise InputError(
                f"No trial of {recordings[0].name} can be held out without losing a whole label or"
                " target. Record a second trial of everything, or add another recording."
            )
        notes += validation.warnings
        outcomes = _by_fold(prepared.recipe, table, validation.held_out)
        yield Tested(
            variant.name,
            variant.modality,
            variant.level,
            table.features.shape[1],
            outcomes,
            validation.method,
        )


def after_shift(
    prepared: Prepared, recordings: Sequence[Recording], notes: list[str], progress: Progress
) -> Iterator[Tested]:
    """Nothing of the later recordings reaches the model, not even their noise levels."""
    recipe, units = prepared.recipe, {target.name: target.unit for target in prepared.targets}
    table = feature_table(recordings, prepared.inputs, units, progress, recordings[0].name)
    table = with_windows(recipe, table, recordings, prepared.inputs, progress)
    is_first = table.recording == 0
    if recipe.classifier and (unknown := sorted({*table.label} - {*table.label[is_first], ""})):
        notes.append(f"The first recording lacks {', '.join(unknown)}; these count as wrong.")
    is_tested = ~is_first
    if recipe.classifier:  # the same part of each hold as cross-validation scores
        is_tested &= settled_rows(recipe.protocol, table) | (table.label == "")
    protocol = "A model of all of recording 1 decides the others."
    before = variants.modalities(prepared.layout, prepared.table)
    after = variants.modalities(prepared.layout, table)
    for index, (still, moved) in enumerate(zip(before, after, strict=True)):
        step = _share(progress, f"Testing {moved.name}", index, len(after))
        first, later = still.table(), moved.table()
        found, baseline = {}, ""
        if validation := cross_validate(recipe, first, prepared.targets, step):
            found[0] = _by_fold(recipe, first, validation.held_out)
            baseline = f" Recording 1 itself is cross-validated. {validation.method}"
            notes += validation.warnings
        if not is_tested.any():
            raise _nothing_to_score(recordings[1])
        decided = hold_out(recipe, later, is_first, is_tested)
        outcomes = _outcomes(recipe, later, decided, later.trial[decided.rows])
        found |= {at: outcomes.where(outcomes.recording == at) for at in range(1, len(recordings))}
        for at, part in found.items():
            if not part.scores(prepared.targets).decisions:
                raise _nothing_to_score(recordings[at])
            name = f"{moved.name}, recording {at + 1}"
            yield Tested(
                name, moved.modality, at + 1, later.features.shape[1], part, protocol + baseline
            )


def _nothing_to_score(recording: Recording) -> InputError:
    return InputError(
        f"{recording.name} has no whole window with the first recording's labels or targets, so"
        " there is nothing to score. See what it holds with 'echolimb info'."
    )


def _share(progress: Progress, stage: str, index: int, count: int) -> Progress:
    return lambda _, share: progress(stage, (index + share) / count)


def _by_fold(recipe: Recipe, table: FeatureTable, folds: Sequence[HeldOut]) -> Outcomes:
    parts = []
    for number, fold in enumerate(folds, 1):
        trials = list(dict.fromkeys(table.trial[fold.rows]))
        listed = f" ({', '.join(trials)})" * (len(trials) <= _MOST_TRIALS_NAMED)
        parts.append(_outcomes(recipe, table, fold, [f"fold {number}{listed}"] * len(fold.rows)))
    return Outcomes.joined(parts)


def _outcomes(
    recipe: Recipe, table: FeatureTable, decided: HeldOut, parts: Sequence[str] | Array
) -> Outcomes:
    rows = decided.rows
    return Outcomes(
        recording=table.recording[rows],
        time_s=table.time_s[rows],
        part=np.array(parts, object),
        true_labels=table.label[rows] if recipe.classifier else np.full(len(rows), "", object),
        labels=decided.labels,
        true_values=table.targets[rows],
        values=decided.values,
    )
