"""How close decisions are to the truth."""

from collections.abc import Sequence

import msgspec
import numpy as np

from firmware_bridge.streams import Array
from runtime.model.card import Target


class TargetScore(msgspec.Struct, frozen=True):
    r: float | None  # Pearson's; None if either side never varies
    rmse: float  # in `unit`
    nrmse: float  # RMSE over the range that was measured
    unit: str


class Scores(msgspec.Struct, frozen=True, kw_only=True, omit_defaults=True):
    decisions: int  # those that were scored
    accuracy: float | None = None
    labels: tuple[str, ...] = ()
    confusion: tuple[tuple[int, ...], ...] = ()  # [true label][decided label]
    recall: dict[str, float] = msgspec.field(default_factory=dict)
    targets: dict[str, TargetScore] = msgspec.field(default_factory=dict)


def score(
    true_labels: Array | None,
    labels: Array,
    targets: Sequence[Target],
    true_values: Array,
    values: Array,
) -> Scores:
    """Rows with no true label, or a NaN value, are not scored. An empty decision is wrong."""
    is_scored = np.zeros(len(labels), bool)
    target_scores = {}
    for target, truth, found in zip(targets, true_values.T, values.T, strict=True):
        if (known := np.isfinite(truth) & np.isfinite(found)).any():
            target_scores[target.name] = _score_target(target, truth[known], found[known])
            is_scored |= known
    if true_labels is None or not (known := true_labels != "").any():
        return Scores(decisions=int(is_scored.sum()), targets=target_scores)

    truth, found = true_labels[known], labels[known]
    names = tuple(name for name in dict.fromkeys([*truth, *found]) if name)
    confusion = [[int(np.sum(found[truth == row] == name)) for name in names] for row in names]
    return Scores(
        decisions=int(known.sum()),
        accuracy=float(np.mean(truth == found)),
        labels=names,
        confusion=tuple(map(tuple, confusion)),
        recall={
            name: float(np.mean(found[truth == name] == name)) for name in dict.fromkeys(truth)
        },
        targets=target_scores,
    )


def _score_target(target: Target, truth: Array, found: Array) -> TargetScore:
    rmse = float(np.sqrt(np.mean((found - truth) ** 2)))
    varies = np.ptp(truth) > 0 and np.ptp(found) > 0
    r = float(np.corrcoef(truth, found)[0, 1]) if varies else None
    return TargetScore(
        r, rmse, rmse / float(np.ptp(truth) or target.high - target.low), target.unit
    )
