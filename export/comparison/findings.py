"""Chooses the groups that a study tests against each other, and words the results."""

from collections.abc import Sequence

import numpy as np

from export.comparison.results import (
    MODALITY_NAMES,
    PLURALS,
    Comparison,
    Condition,
    Finding,
    Measure,
    Study,
    Unit,
)
from export.statistics.analysis import analyse
from export.statistics.sentences import sentences

_BETWEEN: dict[Study, str] = {
    "modalities": "modalities",
    "channels": "numbers of channels",
    "segment": "segment lengths",
    "window": "window lengths",
    "shift": "modalities",
}
UNIT_NOTES: dict[Unit, str] = {
    "fold": "The unit of analysis is a fold of one person's data. Folds share training data and are"
    " not independent, so the p values are optimistic and say nothing of other people.",
    "trial": "The unit of analysis is a trial of one person, decoded by one model. Trials are not"
    " independent people, so the p values say nothing of other people.",
    "person": "The unit of analysis is a person: each recording had its own models and gives one"
    " score. That holds only if the recordings are of different people.",
}


def measure_name(measure: Measure, within: str = "") -> str:
    words = {"accuracy": "Accuracy", "nrmse": "RMSE of {}", "r": "Correlation R of {}"}
    return words[measure.metric].format(measure.target) + f" ({within})" * bool(within)


def level_name(study: Study, condition: Condition) -> str:
    if study == "channels":
        return f"{condition.level:g} channel{'s' * (condition.level != 1)}"
    if study in ("segment", "window"):
        return f"{condition.level:g} {'mm' if study == 'segment' else 'ms'}"
    return MODALITY_NAMES[condition.modality]


def findings(comparison: Comparison) -> tuple[Finding, ...]:
    study, measures = comparison.study, comparison.measures
    if study == "modalities":
        measures += [Measure("r", m.target) for m in measures if m.target is not None]
    families: dict[str, dict[str, list[Condition]]] = {}
    for condition in comparison.conditions:
        within = MODALITY_NAMES[condition.modality] if study == "channels" else ""
        if study == "shift":
            if condition.level == 1:
                continue  # the sensors have not moved yet
            within = f"recording {condition.level:g}"
        groups = families.setdefault(within, {})
        groups.setdefault(level_name(study, condition), []).append(condition)
    return tuple(
        _finding(comparison, measure, within, groups)
        for measure in measures
        for within, groups in families.items()
        if len(groups) > 1
    )


def unit_means(conditions: Sequence[Condition], measure: Measure) -> dict[str, float]:
    """Each unit's value, averaged over conditions such as the subsets of one size."""
    values: dict[str, list[float]] = {}
    for condition in conditions:
        for unit, scores in condition.by_unit.items():
            if (value := measure.of(scores)) is not None:
                values.setdefault(unit, []).append(value)
    return {unit: float(np.mean(each)) for unit, each in values.items()}


def _finding(
    comparison: Comparison, measure: Measure, within: str, groups: dict[str, list[Condition]]
) -> Finding:
    means = {name: unit_means(conditions, measure) for name, conditions in groups.items()}
    units = list(dict.fromkeys(unit for each in means.values() for unit in each))
    plural = PLURALS[comparison.unit]
    analysis = analyse({n: [each.get(u) for u in units] for n, each in means.items()}, plural)

    def amount(size: float) -> str:
        return f"{size:.3f}" if measure.metric == "r" else f"{100 * size:.1f} percentage points"

    name = measure_name(measure, within)
    worded = sentences(analysis, name, _BETWEEN[comparison.study], plural, amount)
    return Finding(measure=measure, within=within, analysis=analysis, sentences=tuple(worded))
