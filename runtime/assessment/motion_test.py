"""The motion test as it happens: from rest, a random gesture is cued for five seconds."""

import random
from collections.abc import Sequence

from firmware_bridge.errors import InputError
from firmware_bridge.streams import NS_PER_S
from runtime.assessment.decisions import Decision
from runtime.assessment.motion import CORRECT_TO_COMPLETE, CUE_S, correct_so_far
from runtime.assessment.results import GestureResults, rest_among, score_gestures
from runtime.assessment.status import Phase, Status
from runtime.control.gesture_filter import GestureFilter
from runtime.decoding.intent import Intent
from runtime.recording.contents import Span
from runtime.rig.settings import ControlSettings

_REST_NS = 2 * NS_PER_S
_LONGEST_REST_NS = 6 * NS_PER_S  # a model that never sees rest is tested all the same
_RELAXING_NS = NS_PER_S  # at the start of a rest, and not scored


class MotionTest:
    def __init__(
        self, labels: Sequence[str], settings: ControlSettings, repeats: int = 2, seed: int = 0
    ) -> None:
        self._rest = rest_among(labels, settings)
        gestures = [label for label in labels if label != self._rest]
        if not gestures or repeats < 1:
            raise InputError("There is nothing to cue. Give one repeat or more, of some gesture.")
        rng = random.Random(seed)
        self._order = [n for _ in range(repeats) for n in rng.sample(gestures, len(gestures))]
        self._filter = GestureFilter(settings, {self._rest})
        self._decisions: list[Decision] = []
        self._spans: list[Span] = []
        self._phase = Phase.REST
        self._since_ns: int | None = None
        self._finished = 0

    def step(self, now_ns: int, intents: Sequence[Intent]) -> Status:
        if self._since_ns is None:
            self._since_ns = now_ns
        if self._phase != Phase.DONE:
            self._decisions += [Decision.of(each, self._filter.take(each)) for each in intents]
        gesture = self._decisions[-1].processed if self._decisions else None
        elapsed_ns = now_ns - self._since_ns
        if self._phase == Phase.REST:
            if elapsed_ns >= (_REST_NS if gesture == self._rest else _LONGEST_REST_NS):
                self._spans.append(Span(self._since_ns + _RELAXING_NS, now_ns, self._rest))
                self._phase, self._since_ns = Phase.CUE, now_ns
        elif self._phase == Phase.CUE and elapsed_ns >= CUE_S * NS_PER_S:
            self._spans.append(Span(self._since_ns, now_ns, self._order[self._finished]))
            self._finished += 1
            self._phase = Phase.REST if self._finished < len(self._order) else Phase.DONE
            self._since_ns = now_ns
        return self._status(Span(self._since_ns, now_ns + 1), gesture)

    def results(self) -> GestureResults:
        """Of the cues that have ended."""
        return score_gestures(self._decisions, self._spans, self._rest)

    def _status(self, so_far: Span, gesture: str | None) -> Status:
        count = len(self._order)
        cue = self._order[self._finished] if self._phase == Phase.CUE else ""
        length_s = CUE_S if cue else _REST_NS / NS_PER_S * (self._phase == Phase.REST)
        correct = correct_so_far(self._decisions, so_far, cue) if cue else 0
        return Status(
            phase=self._phase,
            number=min(self._finished + 1, count),
            count=count,
            left_s=max(length_s - (so_far.end_ns - so_far.start_ns) / NS_PER_S, 0.0),
            cue=cue,
            gesture=gesture,
            progress=min(correct / CORRECT_TO_COMPLETE, 1.0),
        )
