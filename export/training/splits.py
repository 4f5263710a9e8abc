"""The protocols: which windows each fold learns from, and which it is tested on."""

import dataclasses
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from export.recipes.recipe import Recipe, Split
from export.training.fitting import settled_rows
from firmware_bridge.errors import InputError
from firmware_bridge.streams import NS_PER_S, Array
from runtime.features.table import FeatureTable
from runtime.labels import label_key
from runtime.recording.reader import Recording
from runtime.units import conversion_factor

_FEWEST_WINDOWS = 2


@dataclass(frozen=True)
class Fold:
    """Each array is true for the rows of the table that it takes."""

    training: Array
    tested: Array
    consulted: Array | None = None  # by feature selection, if more than the training rows
    group: str = ""  # the posture


@dataclass(frozen=True)
class Plan:
    split: Split  # the recipe's, unless the recordings do not allow it
    method: str  # in words
    folds: list[Fold]
    warnings: list[str] = field(default_factory=list)


def plan_folds(recipe: Recipe, table: FeatureTable) -> Plan:
    """Only folds that can learn every label and target, and have something to score."""
    protocol = recipe.protocol
    plan = _PLANNERS[protocol.split](recipe, table)
    scored = np.ones(len(table), bool)
    if recipe.classifier:
        scored = settled_rows(protocol, table) | ((table.label == "") & bool(recipe.regressor))
    folds = [dataclasses.replace(fold, tested=fold.tested & scored) for fold in plan.folds]
    method = plan.method
    if recipe.classifier and (protocol.trim_start_s or protocol.trim_end_s):
        method += (
            f" Each hold is learnt and scored without its first {protocol.trim_start_s:g} s and its"
            f" last {protocol.trim_end_s:g} s, but keeps at least half. 'echolimb evaluate' scores"
            " all of it."
        )
    usable = [f for f in folds if f.tested.any() and _is_enough(recipe, table, f.training)]
    return Plan(plan.split, method, usable, plan.warnings + _unscored(table, folds, usable))


def _unscored(table: FeatureTable, folds: Sequence[Fold], usable: Sequence[Fold]) -> list[str]:
    """A warning, if the score leaves out trials that the protocol would have tested."""
    planned, tested = (
        np.any([np.zeros(len(table), bool), *(fold.tested for fold in each)], axis=0)
        for each in (folds, usable)
    )
    scored = set(table.trial[tested])
    trials = [trial for trial in dict.fromkeys(table.trial[planned]) if trial not in scored]
    if not trials:
        return []
    never = ", ".join(sorted({*table.label[planned]} - {*table.label[tested], ""}))
    return [
        f"These trials are not scored, since the others lack something that is to be learnt:"
        f" {', '.join(trials)}." + f" So the score says nothing of {never}." * bool(never)
    ]


def postures(recipe: Recipe, table: FeatureTable, recordings: Sequence[Recording]) -> Array:
    """The posture stream's value at each decision, in degrees if it is an angle; else NaN."""
    found = np.full(len(table), np.nan)
    for index, recording in enumerate(recordings):
        for spec in recording.streams.values():
            if label_key(spec.name) != label_key(recipe.protocol.posture):
                continue
            if spec.kind != "scalar" or spec.channels != 1:
                raise InputError(
                    f"'{spec.name}' ({spec.describe()}) cannot be the posture. Name a scalar stream"
                    " with one channel as the recipe's 'posture'."
                )
            times_s, values = recording.read(spec.name)
            if (known := np.isfinite(values[:, 0])).any():
                rows = table.recording == index
                wanted_s = table.time_s[rows] + recording.summary.start_ns / NS_PER_S
                factor = conversion_factor(spec.unit, "deg") or 1.0
                found[rows] = factor * np.interp(wanted_s, times_s[known], values[known, 0])
    return found


def trial_folds(table: FeatureTable, max_folds: int) -> list[Array]:
    """Each fold's held-out rows."""
    trials = list(dict.fromkeys(table.trial))
    if len(trials) > max_folds:
        # Dealt out label by label, so that no fold takes every trial of one gesture.
        trials.sort(key=_first_labels(table).__getitem__)
    fold_of = {trial: index % max_folds for index, trial in enumerate(trials)}
    folds = np.array([fold_of[trial] for trial in table.trial])
    return [folds == index for index in range(min(len(trials), max_folds))]


def _leave_trials_out(recipe: Recipe, table: FeatureTable) -> Plan:
    folds = [Fold(~rows, rows) for rows in trial_folds(table, recipe.protocol.max_folds)]
    return Plan("leave_trials_out", "Whole trials are held out in turn.", folds)


def _train_on_one(recipe: Recipe, table: FeatureTable) -> Plan:
    method = "Each trial in turn trains, and all of the others test."
    rounds = [table.trial == trial for trial in dict.fromkeys(table.trial)]
    rounds = [rows for rows in rounds if _is_enough(recipe, table, rows)]
    if not rounds:  # as when every gesture is a trial of its own
        method = "One trial of each gesture in turn trains, and all of the others test."
        seen: Counter[str] = Counter()
        round_of = {}
        for trial, label in _first_labels(table).items():
            round_of[trial] = seen[label]
            seen[label] += 1
        numbers = np.array([round_of[trial] for trial in table.trial])
        rounds = [numbers == number for number in np.unique(numbers)]
    folds = [Fold(rows, ~rows) for rows in rounds[: recipe.protocol.max_folds]]
    return Plan("train_on_one", method, folds)


def _per_posture(recipe: Recipe, table: FeatureTable) -> Plan:
    name, tolerance = recipe.protocol.posture, recipe.protocol.posture_tolerance_deg

    def without_postures(reason: str) -> Plan:
        warning = f"{reason}, so whole trials are held out with no regard to posture."
        return dataclasses.replace(_leave_trials_out(recipe, table), warnings=[warning])

    if np.isnan(table.posture).any():
        return without_postures(f"No stream '{name}' gives the posture throughout")
    levels = {}
    for trial in dict.fromkeys(table.trial):
        low, levels[trial], high = np.percentile(table.posture[table.trial == trial], [5, 50, 95])
        if high - low > tolerance:
            return without_postures(f"'{name}' moves by {high - low:.3g} in trial {trial}")
    groups: list[list[str]] = []
    for trial in sorted(levels, key=levels.__getitem__):
        if not groups or levels[trial] - levels[groups[-1][0]] > tolerance:
            groups.append([])
        groups[-1].append(trial)
    folds = []
    for trials in (group for group in groups if len(group) > 1):
        posture = f"{round(float(np.mean([levels[trial] for trial in trials])), 1) + 0.0:g}"
        same = np.isin(table.trial, trials)
        for rows in trial_folds(table.where(same), recipe.protocol.max_folds):
            tested = same.copy()
            tested[same] = rows
            folds.append(Fold(same & ~tested, tested, ~tested, posture))
    if not folds:
        return without_postures("No two trials share a posture")
    warnings = [
        "Each posture has a model of its own in this score, but the exported model is one for all."
    ]
    if alone := [group[0] for group in groups if len(group) == 1]:
        warnings.append(
            f"These trials are alone at their posture, and not scored: {', '.join(alone)}."
        )
    method = f"At each value of '{name}', a trial in turn tests and the others train."
    return Plan("per_posture", method, folds, warnings)


def _first_half(recipe: Recipe, table: FeatureTable) -> Plan:
    windows_ms = [each.window_ms for each in (recipe.emg, recipe.scalar) if each]
    overlap_s = max([0.0, *windows_ms, *recipe.selection.window_ms]) / 1000
    # A recording with no trials of its own is one trial, whatever stretches the table gives it.
    trials = table.trial if table.has_trials else table.recording
    folds = []
    for trial in dict.fromkeys(trials):
        rows = trials == trial
        middle_s = (table.time_s[rows].min() + table.time_s[rows].max()) / 2
        early, late = table.time_s <= middle_s, table.time_s > middle_s + overlap_s
        folds.append(Fold(rows & early, rows & late))
    method = "The first half of each trial trains a model, and its second half tests it."
    warning = (
        "Both sides come from one trial, so this score says little about another trial or day."
    )
    return Plan("first_half", method, folds, [warning])


def _shuffled_windows(recipe: Recipe, table: FeatureTable) -> Plan:
    count, repeats = recipe.protocol.max_folds, recipe.protocol.repeats
    random = np.random.default_rng(recipe.protocol.seed)
    deals = [random.permutation(len(table)) % count for _ in range(repeats)]
    folds = [Fold(deal != index, deal == index) for deal in deals for index in range(count)]
    method = f"Windows are shuffled into {count} parts, {repeats} time{'s' * (repeats > 1)}."
    warning = (
        "Shuffling puts neighbouring windows, which are almost copies, on both sides of each split."
        " This score is too high: use it only to compare with work that did the same."
    )
    return Plan("shuffled_windows", method, folds, [warning])


_PLANNERS = {
    "leave_trials_out": _leave_trials_out,
    "train_on_one": _train_on_one,
    "per_posture": _per_posture,
    "first_half": _first_half,
    "shuffled_windows": _shuffled_windows,
}


def _first_labels(table: FeatureTable) -> dict[str, str]:
    """By trial, in order."""
    first = dict(zip(table.trial[::-1], table.label[::-1], strict=True))
    return {trial: first[trial] for trial in dict.fromkeys(table.trial)}


def _is_enough(recipe: Recipe, table: FeatureTable, training: Array) -> bool:
    if recipe.classifier:
        settled = settled_rows(recipe.protocol, table)
        kept = table.label[settled & training]
        if set(kept) != set(table.label[settled]) or len(kept) <= len(set(kept)):
            return False
    measured = np.isfinite(table.targets[training]).all(axis=1).sum()
    return not recipe.regressor or measured >= _FEWEST_WINDOWS
