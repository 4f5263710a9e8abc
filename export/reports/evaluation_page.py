"""The page of `echolimb evaluate --report`."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from export.comparison.variants import features_by_modality
from export.evaluation.evaluate import Evaluation
from export.evaluation.outcomes import Outcomes
from export.reports import sections
from export.reports.drawing import paper_style
from export.reports.evaluation_tables import evaluation_tables
from export.reports.page import Page
from export.reports.tables import SIZE, shown
from firmware_bridge.errors import InputError
from runtime.features.layout import Layout
from runtime.features.table import feature_table
from runtime.model.card import ModelCard
from runtime.model.file import Model
from runtime.progress import Progress
from runtime.recording.reader import Recording


def evaluation_page(
    model: Model,
    recordings: Sequence[Recording],
    evaluation: Evaluation,
    outcomes: Outcomes,
    progress: Progress,
) -> bytes:
    card, files = model.card, sections.file_names([r.name for r in recordings])
    tables = evaluation_tables(evaluation, outcomes, card.targets)
    subtitle = f"{Path(model.name).name} (recipe {card.recipe}) on {files}"
    page = Page("Evaluation of a decoder", subtitle, evaluation.simulated)
    page.paragraph(_summary(evaluation, outcomes, card))
    page.notes(evaluation.notes)
    with paper_style():
        progress("Drawing the report", 0.0)
        if evaluation.accuracy is not None:
            page.heading("Gestures")
            sections.add_gestures(page, {"": evaluation}, {"": outcomes})
            page.table(tables.pop("classes"))
        if evaluation.targets:
            page.heading("Continuous targets")
            page.table(tables.pop("targets"))
            sections.add_traces(page, {"": outcomes}, card.targets)
        if "by-trial" in tables:
            page.heading("Trials")
            page.table(tables.pop("by-trial"))
        page.downloads(tables.values())
        fullest = recordings[int(np.bincount(outcomes.recording).argmax())]
        try:
            _add_features(page, card, fullest, progress)
            sections.add_ultrasound(page, fullest, card.inputs)
        except InputError:  # the decoder can do without a dead sensor, and the pictures cannot
            page.paragraph("The features are not drawn, as no window holds every signal.")
    method = (
        "Each recording was streamed through the decoder that runs on the device. Decisions were"
        " scored raw, before rejection, voting or smoothing, where the whole window lay inside one"
        " label and trial."
        + " Targets were read at the end of each window." * bool(evaluation.targets)
        + " The scores are of held-out data only if the model was not trained on these recordings."
    )
    sections.add_method(page, [method], recordings, card.inputs)
    return page.html()


def _add_features(page: Page, card: ModelCard, recording: Recording, progress: Progress) -> None:
    units = {target.name: target.unit for target in card.targets}
    table = feature_table([recording], card.inputs, units, progress)
    progress("Drawing the report", 0.5)
    features = features_by_modality(Layout(card.inputs), table)
    labels = table.label if card.labels else None
    sections.add_pca(page, features, labels, card.targets, table.targets, Path(recording.name).name)


def _summary(evaluation: Evaluation, outcomes: Outcomes, card: ModelCard) -> str:
    found = []
    if evaluation.accuracy is not None:
        recall, count = evaluation.recall, evaluation.decisions
        commonest = max(evaluation.support.values()) / count
        found.append(
            f"Accuracy was {100 * evaluation.accuracy:.1f} % over {count} decisions and"
            f" {len(recall)} classes; always answering the commonest would give"
            f" {100 * commonest:.1f} %. Mean recall was {100 * np.mean([*recall.values()]):.1f} %"
            f" and mean F1 {100 * np.mean([*evaluation.f1.values()]):.1f} %."
        )
        if recall[worst := min(recall, key=recall.__getitem__)] < 1:
            found.append(f"The lowest recall was {100 * recall[worst]:.1f} %, for {worst}.")
        trials = [s.accuracy for s in outcomes.scores_by_part(card.targets).values()]
        if len(known := 100 * np.array([a for a in trials if a is not None])) > 1:
            found.append(
                f"Over {len(known)} trials, accuracy was {known.mean():.1f} ±"
                f" {known.std(ddof=1):.1f} % (mean ± SD)."
            )
    for name, s in evaluation.targets.items():
        r = "" if s.r is None else f", with R = {s.r:.3f}"
        size = f"{shown(s.rmse, SIZE)} {s.unit}".rstrip()
        found.append(f"The RMSE of {name} was {size}, or {100 * s.nrmse:.1f} % of its range{r}.")
    return " ".join(found)
