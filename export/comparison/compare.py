"""Runs a study: every variant is fitted and tested by training's own code, on the same folds."""

import dataclasses
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import msgspec
import numpy as np

from export.comparison import variants
from export.comparison.findings import UNIT_NOTES, findings
from export.comparison.results import Comparison, Condition, Evidence, Modality, Study, Unit
from export.comparison.variants import Variant
from export.evaluation.outcomes import Outcomes
from export.recipes.recipe import Recipe
from export.training.cross_validation import HeldOut, cross_validate, hold_out
from export.training.preparation import Prepared, prepare
from firmware_bridge.errors import InputError, suggest
from runtime.features.table import FeatureTable, feature_table
from runtime.labels import label_key
from runtime.progress import Progress, no_progress
from runtime.recording.reader import Recording

STUDIES: tuple[Study, ...] = ("modalities", "channels", "segment", "window", "shift")
_MOST_VALUES = 30
_VALUE_LIMITS = {"segment": (0.01, 1000.0), "window": (1.0, 5000.0)}
_MOST_TRIALS_NAMED = 3


@dataclass(frozen=True)
class _Tested:
    name: str
    modality: Modality
    level: float | None
    features: int
    outcomes: Outcomes


def compare(
    recordings: Sequence[Recording],
    recipe: Recipe | str | Path | None = None,
    study: Study = "modalities",
    values: Sequence[float] = (),
    people: bool = False,
    progress: Progress = no_progress,
) -> tuple[Comparison, Evidence]:
    """`values` are the lengths that a study tries. With `people`, each recording is one person."""
    _check(recordings, study, values, people)
    groups = [[each] for each in recordings] if people else [list(recordings)]
    notes: list[str] = []
    tested: dict[str, list[_Tested]] = {}
    first = prepare(groups[0][:1] if study == "shift" else groups[0], recipe, progress)
    for index, group in enumerate(groups):
        prepared = _like(first, prepare(group, recipe, progress), group[0]) if index else first
        if study == "shift":
            results = _after_shift(prepared, group, notes, progress)
        else:
            chosen = _variants(prepared, group, study, values, notes, progress)
            results = _cross_validated(prepared, chosen, group, notes, progress)
        for result in results:
            result = _as_person(result, index, group[0]) if people else result
            tested.setdefault(result.name, []).append(result)

    conditions, outcomes = [], {}
    for name, parts in tested.items():
        if len(parts) < len(groups):
            notes.append(f"{name} was left out, as not every recording allows it.")
            continue
        outcomes[name] = joined = Outcomes.joined([part.outcomes for part in parts])
        conditions.append(
            Condition(
                name=name,
                modality=parts[0].modality,
                level=parts[0].level,
                features=parts[0].features,
                scores=joined.scores(first.targets),
                by_unit=joined.scores_by_part(first.targets, own_ranges=people),
            )
        )
    if not conditions:
        raise InputError("The recordings have no sensors in common. Compare each on its own.")
    unit: Unit = "person" if people else "trial" if study == "shift" else "fold"
    comparison = Comparison(
        study=study,
        recipe=first.recipe.name,
        recordings=tuple(recording.name for recording in recordings),
        simulated=any(recording.simulated for recording in recordings),
        unit=unit,
        conditions=tuple(conditions),
        statistics=(),
        notes=(),
    )
    statistics = findings(comparison)
    notes += [UNIT_NOTES[unit]] * bool(statistics)
    if unit == "fold" and len(recordings) > 1:
        notes.append(
            "The recordings were pooled as one person's. If each is another person, add --people."
        )
    alone = [v for v in variants.modalities(first.layout, first.table) if v.modality != "both"]
    evidence = Evidence(
        first.recipe,
        tuple(first.inputs),
        first.targets,
        outcomes,
        {variant.modality: variant.table().features for variant in alone},
        first.table.label,
        first.table.targets,
    )
    notes = list(dict.fromkeys(notes))
    return msgspec.structs.replace(comparison, statistics=statistics, notes=tuple(notes)), evidence


def _check(
    recordings: Sequence[Recording], study: str, values: Sequence[float], people: bool
) -> None:
    if study not in STUDIES:
        raise InputError(f"There is no study '{study}'. {suggest(study, STUDIES)}")
    if not recordings:
        raise InputError("A comparison needs at least one recording.")
    files = [Path(r.name).resolve() for r in recordings if Path(r.name).is_file()]
    if len(set(files)) < len(files) or len(set(recordings)) < len(recordings):
        raise InputError(
            "A recording is given twice, so its trials would be both learnt and tested. Name each"
            " once."
        )
    if study == "shift" and people:
        raise InputError("A study of shift follows one person. Leave --people out.")
    if len(recordings) < 2 and (people or study == "shift"):
        raise InputError(
            "--people needs one recording for each person, and at least two."
            if people
            else "A study of shift trains on the first recording and tests on the later ones."
            " Add a recording made after the sensors moved."
        )
    if values and study not in _VALUE_LIMITS:
        raise InputError("--values are lengths for --study segment or --study window. Add one.")
    low, high = _VALUE_LIMITS.get(study, (0, math.inf))
    if len(values) > _MOST_VALUES or not all(low <= value <= high for value in values):
        raise InputError(f"--values takes up to {_MOST_VALUES} lengths from {low:g} to {high:g}.")


def _like(first: Prepared, other: Prepared, recording: Recording) -> Prepared:
    def task(prepared: Prepared) -> list[str]:
        targets = [f"{target.name} ({target.unit or 'no unit'})" for target in prepared.targets]
        return ["gestures"] * bool(prepared.recipe.classifier) + targets

    if task(other) != task(first):
        raise InputError(
            f"{recording.name} has {', '.join(task(other))}, but the first recording has"
            f" {', '.join(task(first))}. Import all people with the same targets, in one order."
        )
    return other


def _as_person(result: _Tested, index: int, recording: Recording) -> _Tested:
    count, name = len(result.outcomes), f"{index + 1}: {Path(recording.name).name}"
    outcomes = dataclasses.replace(
        result.outcomes, recording=np.full(count, index), part=np.full(count, name, object)
    )
    return dataclasses.replace(result, outcomes=outcomes)


def _variants(
    prepared: Prepared,
    recordings: Sequence[Recording],
    study: Study,
    values: Sequence[float],
    notes: list[str],
    progress: Progress,
) -> list[Variant]:
    if study == "modalities":
        found = variants.modalities(prepared.layout, prepared.table)
        if len(found) == 1:
            notes.append(
                f"Recipe {prepared.recipe.name} reads only {found[0].name} from"
                f" {Path(recordings[0].name).name}, so there is no other modality to compare."
            )
        return found
    notes.append(
        "The best setting here was picked on the test trials, so its score is optimistic. Confirm"
        " it on a new recording."
    )
    if study == "channels":
        found = variants.channel_subsets(prepared.layout, prepared.table)
        if any((variant.level or 0) > variants.MOST_CHANNELS_IN_FULL for variant in found):
            notes.append(
                f"With more than {variants.MOST_CHANNELS_IN_FULL} channels, only a few evenly"
                " spaced subsets of each size are tried."
            )
        return found
    usual = variants.SEGMENTS_MM if study == "segment" else variants.WINDOWS_MS
    found, reasons = variants.lengths(
        prepared, recordings, study == "segment", values or usual, progress
    )
    notes += reasons
    return found


def _cross_validated(
    prepared: Prepared,
    chosen: Sequence[Variant],
    recordings: Sequence[Recording],
    notes: list[str],
    progress: Progress,
) -> Iterator[_Tested]:
    for index, variant in enumerate(chosen):
        table = variant.table()
        step = _share(progress, f"Testing {variant.name}", index, len(chosen))
        validation = cross_validate(prepared.recipe, table, prepared.targets, step)
        if validation is None:
            raise InputError(
                f"No trial of {recordings[0].name} can be held out without losing a whole label or"
                " target. Record a second trial of everything, or add another recording."
            )
        outcomes = _by_fold(prepared.recipe, table, validation.held_out)
        yield _Tested(
            variant.name, variant.modality, variant.level, table.features.shape[1], outcomes
        )


def _after_shift(
    prepared: Prepared, recordings: Sequence[Recording], notes: list[str], progress: Progress
) -> Iterator[_Tested]:
    """Nothing of the later recordings reaches the model, not even their noise levels."""
    recipe, units = prepared.recipe, {target.name: target.unit for target in prepared.targets}
    table = feature_table(recordings, prepared.inputs, units, progress, recordings[0].name)
    is_first = table.recording == 0
    learnt = set(table.label[is_first])
    spelling = {label_key(label): label for label in learnt}
    labels = [n if n in learnt else spelling.get(label_key(n), n) for n in table.label]
    table = dataclasses.replace(table, label=np.array(labels, object))
    if recipe.classifier and (unknown := sorted(set(labels) - learnt - {""})):
        notes.append(f"The first recording lacks {', '.join(unknown)}; these count as wrong.")
    before = variants.modalities(prepared.layout, prepared.table)
    after = variants.modalities(prepared.layout, table)
    for index, (still, moved) in enumerate(zip(before, after, strict=True)):
        step = _share(progress, f"Testing {moved.name}", index, len(after))
        first, later = still.table(), moved.table()
        found = {}
        if validation := cross_validate(recipe, first, prepared.targets, step):
            found[0] = _by_fold(recipe, first, validation.held_out)
            notes.append("Recording 1 is cross-validated; the others test a model of all of it.")
        decided = hold_out(recipe, later, is_first, ~is_first)
        outcomes = _outcomes(recipe, later, decided, later.trial[decided.rows])
        found |= {at: outcomes.where(outcomes.recording == at) for at in range(1, len(recordings))}
        for at, part in found.items():
            if not part.scores(prepared.targets).decisions:
                raise InputError(
                    f"{recordings[at].name} has none of the first recording's labels or targets, so"
                    " there is nothing to score. See what it holds with 'echolimb info'."
                )
            name = f"{moved.name}, recording {at + 1}"
            yield _Tested(name, moved.modality, at + 1, later.features.shape[1], part)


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
    recipe: Recipe, table: FeatureTable, decided: HeldOut, parts: Sequence[str] | np.ndarray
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
