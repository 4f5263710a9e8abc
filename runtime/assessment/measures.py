"""What accuracy does not show: wrong movement, flips and delay, before and after processing."""

import itertools
from collections.abc import Sequence
from statistics import median

import msgspec

from firmware_bridge.streams import NS_PER_MS, NS_PER_S
from runtime.assessment.decisions import Decision, during, onset_ns
from runtime.assessment.motion import score_motions
from runtime.recording.contents import Span


class Measures(msgspec.Struct, frozen=True, kw_only=True):
    """None where there was nothing to measure."""

    wrong_movement_s: float  # any gesture but the cued one and rest
    rest_movement_share: float | None  # of the time in which rest was cued
    flips_per_min: float | None  # changes of output within a cue; unsure is the same as rest
    onset_delay_ms: float | None  # the median, from onset to the first correct decision
    completion_rate: float | None  # the motion test's: ten correct decisions 100 ms apart
    quick_completion_rate: float | None  # any ten correct decisions, at the decoder's own pace


class ControlScores(msgspec.Struct, frozen=True, kw_only=True):
    cues: int  # other than rest
    scored_s: float
    raw: Measures
    processed: Measures
    wrong_movement_cut: float | None  # raw over processed; None if the latter is zero
    added_delay_ms: float | None  # the median over the cues that both reached
    added_delays_ms: list[float]


def score_control(decisions: Sequence[Decision], cues: Sequence[Span], rest: str) -> ControlScores:
    """Times and flips count the decisions whose whole window lies inside a cue."""
    gaps_ns = [after.time_ns - before.time_ns for before, after in itertools.pairwise(decisions)]
    step_s = median(gaps_ns) / NS_PER_S if gaps_ns else 0.0
    inside = [[d for d in during(decisions, cue) if d.start_ns >= cue.start_ns] for cue in cues]
    motions = [cue for cue in cues if cue.label != rest]
    scored_s = step_s * sum(map(len, inside))

    def measure(is_raw: bool, delays_ms: list[float | None]) -> Measures:
        wrong = flips = at_rest = moved_at_rest = 0
        for cue, own in zip(cues, inside, strict=True):
            labels = [decision.label(is_raw) or rest for decision in own]
            strays = sum(label not in (cue.label, rest) for label in labels)
            wrong += strays
            flips += sum(before != after for before, after in itertools.pairwise(labels))
            if cue.label == rest:
                at_rest += len(labels)
                moved_at_rest += strays
        slow = score_motions(decisions, motions, rest, is_raw=is_raw)
        quick = score_motions(decisions, motions, rest, is_raw=is_raw, every_ns=0)
        return Measures(
            wrong_movement_s=wrong * step_s,
            rest_movement_share=moved_at_rest / at_rest if at_rest else None,
            flips_per_min=60 * flips / scored_s if scored_s else None,
            onset_delay_ms=_median([delay for delay in delays_ms if delay is not None]),
            completion_rate=slow.completion_rate,
            quick_completion_rate=quick.completion_rate,
        )

    early, late = (
        [_delay_ms(during(decisions, cue), cue, rest, is_raw) for cue in motions]
        for is_raw in (True, False)
    )
    added = [b - a for a, b in zip(early, late, strict=True) if a is not None and b is not None]
    raw, processed = measure(True, early), measure(False, late)
    left_s = processed.wrong_movement_s
    return ControlScores(
        cues=len(motions),
        scored_s=scored_s,
        raw=raw,
        processed=processed,
        wrong_movement_cut=raw.wrong_movement_s / left_s if left_s else None,
        added_delay_ms=_median(added),
        added_delays_ms=added,
    )


def _delay_ms(decisions: Sequence[Decision], cue: Span, rest: str, is_raw: bool) -> float | None:
    for index, decision in enumerate(decisions):
        if decision.label(is_raw) == cue.label:
            return (decision.time_ns - onset_ns(decisions[:index], cue, rest)) / NS_PER_MS
    return None


def _median(values: list[float]) -> float | None:
    return median(values) if values else None
