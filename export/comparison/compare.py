"""Runs a study, for one person or for several, and gathers its scores and statistics."""

import dataclasses
import math
from collections.abc import Sequence
from pathlib import Path

import msgspec
import numpy as np

from export.comparison import variants
from export.comparison.findings import UNIT_NOTES, findings
from export.comparison.results import Comparison, Condition, Evidence, Study, Unit
from export.comparison.testing import Tested, after_shift, cross_validated
from export.comparison.variants import Variant
from export.evaluation.outcomes import Outcomes
from export.recipes.recipe import Recipe
from export.training.preparation import Prepared, prepare
from firmware_bridge.errors import InputError, suggest
from runtime.progress import Progress, no_progress
from runtime.recording.reader import Recording

STUDIES: tuple[Study, ...] = ("modalities", "channels", "segment", "window", "shift")
_MOST_VALUES = 30
_VALUE_LIMITS = {"segment": (0.01, 1000.0), "window": (1.0, 5000.0)}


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
    tested: dict[str, list[Tested]] = {}
    first = prepare(groups[0][:1] if study == "shift" else groups[0], recipe, progress)
    for index, group in enumerate(groups):
        prepared = _like(first, prepare(group, recipe, progress), group[0]) if index else first
        if study == "shift":
            results = after_shift(prepared, group, notes, progress)
        else:
            chosen = _variants(prepared, group, study, values, notes, progress)
            if study == "window":
                prepared = _with_window(prepared, max(variant.level or 0 for variant in chosen))
            results = cross_validated(prepared, chosen, group, notes, progress)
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
        protocol=" ".join(dict.fromkeys(p.protocol for parts in tested.values() for p in parts)),
        unit=unit,
        conditions=tuple(conditions),
        statistics=(),
        notes=(),
    )
    statistics = findings(comparison)
    notes += [UNIT_NOTES[unit]] * any(finding.analysis.main_effect for finding in statistics)
    if unit == "fold" and len(recordings) > 1:
        notes.append(
            "The recordings were pooled as one person's. If each is another person, add --people."
        )
    evidence = Evidence(
        first.recipe,
        tuple(first.inputs),
        first.targets,
        outcomes,
        variants.features_by_modality(first.layout, first.table),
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


def _with_window(prepared: Prepared, window_ms: float) -> Prepared:
    """A protocol that cuts a trial in two leaves the recipe's window between the sides."""
    assert prepared.recipe.emg
    emg = msgspec.structs.replace(prepared.recipe.emg, window_ms=window_ms)
    return dataclasses.replace(prepared, recipe=msgspec.structs.replace(prepared.recipe, emg=emg))


def _as_person(result: Tested, index: int, recording: Recording) -> Tested:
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
    if study == "window":
        notes.append(
            f"Every length skips the first {found[-1].level:g} ms of each hold or trial, where the"
            " longest has no whole window. So scores can be better than 'echolimb train' reports."
        )
    return found
