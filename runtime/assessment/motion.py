"""The scores of the motion test, as Yang et al. define them."""

from collections.abc import Iterable, Iterator, Sequence
from statistics import fmean

import msgspec

from firmware_bridge.streams import NS_PER_MS, NS_PER_S
from runtime.assessment.decisions import Decision, during, onset_ns
from runtime.recording.contents import Span

CUE_S = 5.0
CORRECT_TO_COMPLETE = 10
EVERY_NS = 100 * NS_PER_MS


class Attempt(msgspec.Struct, frozen=True):
    """One cue. The figures are None unless it was completed."""

    label: str
    selection_s: float | None = None  # from onset to the first correct decision
    completion_s: float | None = None  # from onset to the tenth
    accuracy: float | None = None  # the share correct, from the first correct one to the end


class MotionScores(msgspec.Struct, frozen=True, kw_only=True):
    """The times and the accuracy are means over completed cues."""

    cues: int
    completion_rate: float | None
    selection_s: float | None
    completion_s: float | None
    real_time_accuracy: float | None
    attempts: list[Attempt]


def score_motions(
    decisions: Sequence[Decision],
    cues: Iterable[Span],
    rest: str,
    *,
    is_raw: bool,
    every_ns: int = EVERY_NS,
) -> MotionScores:
    """One decision in each `every_ns` counts, so that deciding more often earns nothing."""
    attempts = []
    for cue in cues:
        if cue.label != rest:
            end_ns = min(cue.end_ns, cue.start_ns + round(CUE_S * NS_PER_S))
            shown = during(decisions, Span(cue.start_ns, end_ns))
            attempts.append(_attempt(list(_thinned(shown, every_ns)), cue, rest, is_raw))
    return MotionScores(
        cues=len(attempts),
        completion_rate=mean_of(each.completion_s is not None for each in attempts),
        selection_s=mean_of(each.selection_s for each in attempts),
        completion_s=mean_of(each.completion_s for each in attempts),
        real_time_accuracy=mean_of(each.accuracy for each in attempts),
        attempts=attempts,
    )


def correct_so_far(decisions: Sequence[Decision], span: Span, label: str) -> int:
    """How many processed decisions in `span` count toward completing `label`."""
    return sum(each.processed == label for each in _thinned(during(decisions, span), EVERY_NS))


def mean_of(values: Iterable[float | None]) -> float | None:
    known = [value for value in values if value is not None]
    return fmean(known) if known else None


def _attempt(decisions: Sequence[Decision], cue: Span, rest: str, is_raw: bool) -> Attempt:
    correct = [index for index, each in enumerate(decisions) if each.label(is_raw) == cue.label]
    if len(correct) < CORRECT_TO_COMPLETE:
        return Attempt(cue.label)
    first, last = correct[0], correct[CORRECT_TO_COMPLETE - 1]
    began_ns = onset_ns(decisions[:first], cue, rest)
    return Attempt(
        cue.label,
        selection_s=(decisions[first].time_ns - began_ns) / NS_PER_S,
        completion_s=(decisions[last].time_ns - began_ns) / NS_PER_S,
        accuracy=len(correct) / (len(decisions) - first),
    )


def _thinned(decisions: Iterable[Decision], every_ns: int) -> Iterator[Decision]:
    early_ns = every_ns // 5  # a board's frames do not come exactly on time
    due_ns: int | None = None
    for decision in decisions:
        if due_ns is None or decision.time_ns >= due_ns + every_ns:
            due_ns = decision.time_ns
        if decision.time_ns >= due_ns - early_ns:
            due_ns += every_ns
            yield decision
