"""Evaluating and comparing, from recordings to files.

Workstation libraries are imported only where they are needed: the device can evaluate too.
"""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from export.evaluation.evaluate import Evaluation, evaluate_in_full
from export.reports.destinations import Destinations
from export.reports.evaluation_tables import evaluation_tables
from runtime.decoding.decoder import Decoder
from runtime.progress import Progress
from runtime.recording.reader import Recording

if TYPE_CHECKING:
    from export.comparison.results import Comparison, Study


def evaluate_and_report(
    decoder: Decoder, recordings: Sequence[Recording], to: Destinations, progress: Progress
) -> Evaluation:
    if to.page:  # first, so that a missing extra costs no wait
        from export.reports.evaluation_page import evaluation_page

    evaluation, outcomes = evaluate_in_full(decoder, recordings, progress)
    if to.folder:
        tables = evaluation_tables(evaluation, outcomes, decoder.targets)
        to.write_tables(tables.values(), evaluation.simulated)
    if to.page:
        to.write_page(evaluation_page(decoder.model, recordings, evaluation, outcomes, progress))
    return evaluation


def compare_and_report(
    recordings: Sequence[Recording],
    recipe: str | Path | None,
    study: "Study",
    values: Sequence[float],
    people: bool,
    to: Destinations,
    progress: Progress,
) -> "Comparison":
    from export.comparison.compare import compare
    from export.reports.comparison_tables import comparison_tables

    comparison, evidence = compare(recordings, recipe, study, values, people, progress)
    if to.folder:
        to.write_tables(comparison_tables(comparison).values(), comparison.simulated)
    if to.page:
        from export.reports.comparison_page import comparison_page

        to.write_page(comparison_page(recordings, comparison, evidence, progress))
    return comparison
