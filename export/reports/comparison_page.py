"""The page of `echolimb compare --report`."""

from collections.abc import Sequence
from pathlib import Path

import msgspec
import numpy as np

from export.comparison.findings import UNIT_NOTES, measure_name, unit_means
from export.comparison.results import (
    MODALITY_NAMES,
    PLURALS,
    Comparison,
    Condition,
    Evidence,
    Measure,
    Study,
)
from export.comparison.variants import modality_of
from export.reports import sections
from export.reports.comparison_tables import comparison_tables
from export.reports.drawing import paper_style
from export.reports.page import Page
from export.reports.study_figures import study_figure
from export.statistics.analysis import ALPHA
from export.training.estimators import Estimator
from runtime.progress import Progress
from runtime.recording.reader import Recording

_TITLES: dict[Study, str] = {
    "modalities": "sEMG, ultrasound and both",
    "channels": "Study of channel subsets",
    "segment": "Study of segment length",
    "window": "Study of window length",
    "shift": "Study of sensor shift",
}
_DESIGNS: dict[Study, str] = {
    "modalities": "Each modality had its own models, tested on the same folds and decisions.",
    "channels": "Each subset had its own models, which saw no other channel or modality, and was"
    " tested on the same folds and decisions. Tests use the mean over the subsets of each size.",
    "segment": "A-mode features were computed again at each segment length, and tested alone on"
    " the same folds and decisions.",
    "window": "sEMG features were computed again at each window length, and tested alone on the"
    " same folds, at the moments for which every length had a whole window.",
    "shift": "Each modality's model was fitted to the first recording and tested, unchanged, on"
    " each later one.",
}
_MODELS = {
    "gaussians": "a regularised Gaussian discriminant",
    "lda": "linear discriminant analysis",
    "linear_svm": "a linear support vector machine",
    "kernel": "kernel ridge regression",
    "ridge": "ridge regression",
    "ls_svm": "a least-squares support vector machine with an RBF kernel",
    "linear_svr": "linear support vector regression",
    "network": "a feed-forward network",
}


def comparison_page(
    recordings: Sequence[Recording], comparison: Comparison, evidence: Evidence, progress: Progress
) -> bytes:
    tables, conditions = comparison_tables(comparison), comparison.conditions
    files = sections.file_names(comparison.recordings)
    is_alone = len(conditions) == 1
    title = f"Cross-validation of {conditions[0].name}" if is_alone else _TITLES[comparison.study]
    page = Page(title, f"Recipe {comparison.recipe} on {files}", comparison.simulated)
    page.paragraph(" ".join(_summary(comparison, measure) for measure in comparison.measures))
    page.notes(comparison.notes)
    with paper_style():
        progress("Drawing the report", 0.0)
        page.heading("Scores")
        if not is_alone:
            sections.add_figure(page, "scores", study_figure(comparison), _caption(comparison))
        page.table(tables.pop("summary"))
        if comparison.statistics:
            page.heading("Statistics")
            for finding in comparison.statistics:
                page.paragraph(" ".join(finding.sentences))
            for name in ("tests", "pairs") if comparison.study == "modalities" else ("tests",):
                if name in tables:
                    page.table(tables.pop(name))

        chosen = _in_detail(comparison)
        outcomes = {condition.name: evidence.outcomes[condition.name] for condition in chosen}
        pooled = ", all people together" * (comparison.unit == "person")
        if conditions[0].scores.accuracy is not None:
            page.heading(f"Gestures{pooled}")
            sections.add_gestures(page, {c.name: c.scores for c in chosen}, outcomes)
            if comparison.study == "modalities":
                page.table(tables.pop("classes"))
        if conditions[0].scores.targets:
            page.heading(f"Continuous targets{pooled}")
            if comparison.study == "modalities":
                page.table(tables.pop("targets"))
            sections.add_traces(page, outcomes, evidence.targets)
        page.downloads(tables.values())

        progress("Drawing the report", 0.5)
        is_pooled = comparison.unit == "fold" and len(recordings) > 1
        sections.add_pca(
            page,
            evidence.features,
            evidence.labels if evidence.recipe.classifier else None,
            evidence.targets,
            evidence.values,
            "all recordings" if is_pooled else Path(recordings[0].name).name,
        )
        sections.add_ultrasound(page, recordings[0], evidence.inputs)
    sections.add_method(page, _method(comparison, evidence), recordings, evidence.inputs)
    return page.html()


def _headline(comparison: Comparison, condition: Condition, measure: Measure) -> float | None:
    if comparison.unit == "person":
        values = list(unit_means([condition], measure).values())
        return float(np.mean(values)) if values else None
    return measure.of(condition.scores)


def _ranked(comparison: Comparison, measure: Measure) -> list[tuple[Condition, float]]:
    """Best first."""
    pairs = [(c, _headline(comparison, c, measure)) for c in comparison.conditions]
    known = [(condition, value) for condition, value in pairs if value is not None]
    return sorted(known, key=lambda pair: pair[1], reverse=measure.target is None)


def _in_detail(comparison: Comparison) -> list[Condition]:
    """Every modality; after the last shift; or each modality's best setting."""
    if comparison.study == "shift":
        return [c for c in comparison.conditions if c.level == len(comparison.recordings)]
    ranked = [condition for condition, _ in _ranked(comparison, comparison.measures[0])]
    best = (next((c for c in ranked if c.modality == each), None) for each in MODALITY_NAMES)
    return [condition for condition in best if condition]


def _summary(comparison: Comparison, measure: Measure) -> str:
    unit = "%" if measure.target is None else "% of range"
    name = measure_name(measure) + ", averaged over people," * (comparison.unit == "person")
    ranked = _ranked(comparison, measure)
    if comparison.study in ("modalities", "shift"):
        values = {condition.name: value for condition, value in ranked}
        shown = [c for c in _in_detail(comparison) if c.name in values]
        parts = [
            f"{100 * values[c.name]:.1f} {unit} with {MODALITY_NAMES[c.modality]}" for c in shown
        ]
        listed = " and ".join(filter(None, [", ".join(parts[:-1]), *parts[-1:]]))
        where = " in the last recording" * (comparison.study == "shift")
        return f"{name}{where} was {listed or 'not measured'}."
    (best, high), (worst, low) = ranked[0], ranked[-1]
    return (
        f"{name} was best with {best.name} ({100 * high:.1f} {unit}) and worst with {worst.name}"
        f" ({100 * low:.1f} {unit})."
    )


def _caption(comparison: Comparison) -> str:
    spread = f"Held-out scores: mean and SD over {PLURALS[comparison.unit]}."
    if comparison.study == "modalities":
        return (
            f"{spread} Each circle is one {comparison.unit}. A bracket marks a pair that differs by"
            " Tukey's test, after a significant main effect."
        )
    return spread + " Each cross is one subset." * (comparison.study == "channels")


def _model_text(model: Estimator) -> str:
    keys = msgspec.to_builtins(model)
    kind = keys.pop("type")
    listed = "; ".join(
        f"{key}{' from' * (key in model.searched and len(value) > 1)}"
        f" {', '.join(f'{v:g}' for v in value) if isinstance(value, list | tuple) else value}"
        for key, value in keys.items()
        if value is not None
    )
    return str(_MODELS.get(kind, kind)) + f" ({listed})" * bool(listed)


def _method(comparison: Comparison, evidence: Evidence) -> list[str]:
    recipe = evidence.recipe
    design = [_DESIGNS[comparison.study]] * (len(comparison.conditions) > 1)
    paragraphs, found = [" ".join([*design, f"Protocol: {comparison.protocol}"])], []
    for modality in evidence.features:
        names = [i.stream.name for i in evidence.inputs if modality_of(i) == modality]
        streams = f"stream{'s' * (len(names) > 1)} {' and '.join(names)}"
        found.append(f"The {MODALITY_NAMES[modality]} came from the {streams}.")
    for role, model in (("classifier", recipe.classifier), ("regressor", recipe.regressor)):
        if model:
            found.append(f"The {role} was {_model_text(model)}.")
    if count := recipe.selection.per_modality:
        found.append(
            f"Of the features counted above, the {count} of each modality that correlated best"
            " were kept."
        )
    if recipe.selection.window_ms and comparison.study != "window":
        lengths = ", ".join(f"{length_ms:g}" for length_ms in recipe.selection.window_ms)
        found.append(f"The sEMG window was chosen by correlation, from {lengths} ms.")
    found.append(
        "Scaling, selection, tuning and fitting used the training side alone. Only noise levels,"
        " the mains frequency and any tracked boundaries were measured beforehand, without labels."
        " Decisions were scored raw, before rejection, voting or smoothing."
    )
    if comparison.study in ("segment", "window"):
        found.append("The table below gives the recipe's own length.")
    paragraphs.append(" ".join(found))
    if any(finding.analysis.main_effect for finding in comparison.statistics):
        paragraphs.append(
            "Where Shapiro-Wilk rejected normality in no group, a repeated-measures ANOVA was used,"
            " and otherwise Kruskal-Wallis; a one-way ANOVA is given beside it. Tukey's test used"
            " the repeated-measures error after that ANOVA, and otherwise the one-way error. The"
            f" level was {ALPHA}, with no correction across measures. {UNIT_NOTES[comparison.unit]}"
        )
    return paragraphs
