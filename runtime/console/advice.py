"""A model's scores in words: what it confuses, and what to try."""

from collections.abc import Mapping, Sequence
from typing import Any

import msgspec

from runtime.labels import REST, label_key

_CONFUSED_SHARE = 0.05
_MOST_PAIRS = 4
_GOOD_RECALL, _FAIR_RECALL = 0.9, 0.7  # of the worst gesture
_GOOD_NRMSE, _FAIR_NRMSE = 0.1, 0.2  # of the worst target


class Finding(msgspec.Struct, frozen=True):
    problem: str
    remedy: str


def confusions(labels: Sequence[str], counts: Sequence[Sequence[int]]) -> list[Finding]:
    """The worst pairs, each once. `counts` is [cued label][decided label]."""
    mistakes = [
        (count / sum(row), cued, taken)
        for cued, row in zip(labels, counts, strict=False)
        for taken, count in zip(labels, row, strict=False)
        if cued != taken and count and count >= _CONFUSED_SHARE * sum(row)
    ]
    found: dict[frozenset[str], Finding] = {}
    for share, cued, taken in sorted(mistakes, reverse=True):
        problem = f"“{cued}” is taken for “{taken}” {share:.0%} of the time."
        found.setdefault(frozenset((cued, taken)), Finding(problem, _remedy(cued, taken)))
    return list(found.values())[:_MOST_PAIRS]


def judge(scores: Mapping[str, Any]) -> tuple[str, list[Finding]]:
    """`good`, `fair` or `poor`, and why. `scores` is as `echolimb train --json` gives them."""
    findings = confusions(scores.get("labels", ()), scores.get("confusion", ()))
    errors = {name: target["nrmse"] for name, target in scores.get("targets", {}).items()}
    for name, nrmse in errors.items():
        if nrmse > _GOOD_NRMSE:
            problem = f"“{name}” is typically off by {nrmse:.0%} of its range."
            remedy = "Record again, moving slowly through the whole range, with the sensors firm."
            findings.append(Finding(problem, remedy))
    recall = min(scores.get("recall", {}).values(), default=1.0)
    nrmse = max(errors.values(), default=0.0)
    if recall >= _GOOD_RECALL and nrmse <= _GOOD_NRMSE:
        return "good", findings
    return "fair" if recall >= _FAIR_RECALL and nrmse <= _FAIR_NRMSE else "poor", findings


def _remedy(cued: str, taken: str) -> str:
    if label_key(taken) == REST:
        return f"Record again, holding “{cued}” a little more firmly, until the cue ends."
    if label_key(cued) == REST:
        return "Record again with the arm supported, and let it go fully loose between gestures."
    return (
        "Make the two feel more different, say by pressing with other fingers, and record again."
        " If that does not help, move the sensors a little, or leave one of the two out."
    )
