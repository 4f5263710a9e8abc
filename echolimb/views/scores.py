"""Scores as the terminal shows them."""

from echolimb.terminal import print_table, say
from export.evaluation.scores import Scores
from export.reports.tables import class_table, target_table


def print_scores(scores: Scores, simulated: bool) -> None:
    origin = ", simulated" if simulated else ""
    if scores.accuracy is not None:
        say(f"Accuracy: {scores.accuracy:.1%} of {scores.decisions} raw decisions{origin}")
        table = class_table({"": scores})
        rows = zip(table.shown(), scores.support, strict=True)
        print_table(
            (*table.heads, "Most often taken for"),
            ((*row, _mistake(scores, label)) for row, label in rows),
        )
    if scores.targets:
        say(f"Targets, over {scores.decisions} decisions{origin}:")
        table = target_table({"": scores})
        print_table(table.heads, table.shown())


def _mistake(scores: Scores, label: str) -> str:
    row = scores.confusion[scores.labels.index(label)]
    wrong = [(count, name) for name, count in zip(scores.labels, row, strict=True) if name != label]
    count, name = max(wrong, default=(0, ""))
    return f"{name} ({count / scores.support[label]:.1%})" if count else ""
