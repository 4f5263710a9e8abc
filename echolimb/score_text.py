"""Scores as the terminal shows them."""

from echolimb.terminal import print_table, say
from export.evaluation.scores import Scores


def print_scores(scores: Scores, simulated: bool) -> None:
    origin = ", simulated" if simulated else ""
    if scores.accuracy is not None:
        say(f"Accuracy: {scores.accuracy:.1%} of {scores.decisions} raw decisions{origin}")
        print_table(
            ("label", "correct", "most often taken for"),
            ((name, f"{r:.1%}", _mistake(scores, name)) for name, r in scores.recall.items()),
        )
    if scores.targets:
        say(f"Targets, over {scores.decisions} decisions{origin}:")
        print_table(
            ("target", "RMSE", "of range", "r"),
            (
                (name, f"{s.rmse:.3g} {s.unit}", f"{s.nrmse:.1%}", f"{s.r:.3f}" if s.r else "-")
                for name, s in scores.targets.items()
            ),
        )


def _mistake(scores: Scores, label: str) -> str:
    row = scores.confusion[scores.labels.index(label)]
    wrong = [(count, name) for name, count in zip(scores.labels, row, strict=True) if name != label]
    count, name = max(wrong, default=(0, ""))
    return f"{name} ({count / sum(row):.1%})" if count else ""
