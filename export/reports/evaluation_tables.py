"""The tables of an evaluation. Like `evaluate` itself, they need only the base install."""

from collections.abc import Sequence

from export.evaluation.outcomes import Outcomes
from export.evaluation.scores import Scores
from export.reports import tables
from export.reports.tables import COUNT, TENTHS, Table
from runtime.model.card import Target


def evaluation_tables(
    scores: Scores, outcomes: Outcomes, targets: Sequence[Target]
) -> dict[str, Table]:
    trials = outcomes.scores_by_part(targets)
    accuracy = [[scores.decisions, tables.percent(scores.accuracy)]] * (scores.accuracy is not None)
    every = [
        Table("summary", "Accuracy.", [("Decisions", COUNT), ("Accuracy (%)", TENTHS)], accuracy),
        tables.target_table({"": scores}),
        tables.class_table({"": scores}),
        tables.confusion_table({"": scores}),
        tables.part_table({"": trials if len(trials) > 1 else {}}, "trial"),
    ]
    return {table.name: table for table in every if table.rows}
