"""A run's decisions, raw beside post-processed, and which of them belong to a cue."""

import bisect
from collections.abc import Sequence
from dataclasses import dataclass

from runtime.decoding.intent import Intent
from runtime.recording.contents import Span


@dataclass(frozen=True, slots=True)
class Decision:
    time_ns: int  # of its newest sample
    start_ns: int  # of its oldest
    raw: str | None  # None if the decoder could not decide
    processed: str | None  # None while the controller is unsure

    @classmethod
    def of(cls, intent: Intent, processed: str | None) -> "Decision":
        return cls(intent.time_ns, intent.start_ns, intent.label, processed)

    def label(self, is_raw: bool) -> str | None:
        return self.raw if is_raw else self.processed


def during(decisions: Sequence[Decision], cue: Span) -> Sequence[Decision]:
    """`decisions` are in order of time."""
    first, last = (
        bisect.bisect_left(decisions, edge_ns, key=lambda decision: decision.time_ns)
        for edge_ns in (cue.start_ns, cue.end_ns)
    )
    return decisions[first:last]


def onset_ns(decisions: Sequence[Decision], cue: Span, rest: str) -> int:
    """The last raw decision of rest before the first correct one; without any, the cue's start.

    Raw decisions set it for processed ones too, so that these are charged for their delay.
    """
    found_ns = cue.start_ns
    for decision in decisions:
        if decision.raw == cue.label:
            break
        if decision.raw == rest:
            found_ns = decision.time_ns
    return found_ns
