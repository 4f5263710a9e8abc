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
    r_squared: float | None  # the square of r, not the coefficient of determination
    # RMSE over the largest size that was measured: for a torque, the maximal contraction.
    rmse_of_peak: float | None
    relative_rmse: float | None  # RMSE over the RMS of the prediction


class Scores(msgspec.Struct, frozen=True, kw_only=True, omit_defaults=True):
    decisions: int  # those that were scored
    accuracy: float | None = None
    labels: tuple[str, ...] = ()
    confusion: tuple[tuple[int, ...], ...] = ()  # [true label][decided label]
    # These four have an entry for each label that was ever true.
    support: dict[str, int] = msgspec.field(default_factory=dict)
    precision: dict[str, float | None] = msgspec.field(default_factory=dict)  # None: never decided
    recall: dict[str, float] = msgspec.field(default_factory=dict)
    f1: dict[str, float] = msgspec.field(default_factory=dict)
    targets: dict[str, TargetScore] = msgspec.field(default_factory=dict)


def score(
    true_labels: Array | None,
    labels: Array,
    targets: Sequence[Target],
    true_values: Array,
    values: Array,
    whole: Array | None = None,
) -> Scores:
    """Rows with no true label, or a NaN value, are not scored. An empty decision is wrong.

    Values are (rows, targets). If the rows are only a part, such as a fold, `whole` has the true
    values of all parts, which set the range and the peak: a still trial has no range of its own.
    """
    is_scored = np.zeros(len(labels), bool)
    target_scores = {}
    for column, target in enumerate(targets):
        truth, found = true_values[:, column], values[:, column]
        if (known := np.isfinite(truth) & np.isfinite(found)).any():
            measured = truth[known] if whole is None else whole[:, column]
            target_scores[target.name] = _score_target(
                target, truth[known], found[known], measured[np.isfinite(measured)]
            )
            is_scored |= known
    if true_labels is None or not (known := true_labels != "").any():
        return Scores(decisions=int(is_scored.sum()), targets=target_scores)
    return msgspec.structs.replace(
        _score_labels(true_labels[known].tolist(), labels[known].tolist()), targets=target_scores
    )


def _score_labels(truth: list[str], found: list[str]) -> Scores:
    names = tuple(name for name in dict.fromkeys([*truth, *found]) if name)
    index = {name: at for at, name in enumerate((*names, ""))}
    counts = np.zeros((len(names), len(names) + 1), int)  # the last column is for no decision
    np.add.at(counts, ([index[name] for name in truth], [index[name] for name in found]), 1)
    right, true, decided = (
        dict(zip(names, numbers.tolist(), strict=True))
        for numbers in (counts.diagonal(), counts.sum(axis=1), counts[:, :-1].sum(axis=0))
    )
    cued = [name for name in names if true[name]]
    return Scores(
        decisions=len(truth),
        accuracy=sum(right.values()) / len(truth),
        labels=names,
        confusion=tuple(map(tuple, counts[:, :-1].tolist())),
        support={name: true[name] for name in cued},
        precision={name: _ratio(right[name], decided[name]) for name in cued},
        recall={name: right[name] / true[name] for name in cued},
        f1={name: 2 * right[name] / (true[name] + decided[name]) for name in cued},
    )


def _score_target(target: Target, truth: Array, found: Array, measured: Array) -> TargetScore:
    rmse = _rms(found - truth)
    varies = np.ptp(truth) > 0 and np.ptp(found) > 0
    r = float(np.corrcoef(truth, found)[0, 1]) if varies else None
    return TargetScore(
        r=r,
        rmse=rmse,
        nrmse=rmse / float(np.ptp(measured) or target.high - target.low),
        unit=target.unit,
        r_squared=None if r is None else r * r,
        rmse_of_peak=_ratio(rmse, float(np.abs(measured).max())),
        relative_rmse=_ratio(rmse, _rms(found)),
    )


def _rms(values: Array) -> float:
    return float(np.sqrt(np.mean(np.square(values))))


def _ratio(part: float, whole: float) -> float | None:
    return part / whole if whole else None
