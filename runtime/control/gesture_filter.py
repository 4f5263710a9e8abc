"""Turns raw gesture decisions into steady ones: smoothing, rejection and hysteresis."""

import math
from collections.abc import Collection

from firmware_bridge.streams import NS_PER_MS
from runtime.decoding.intent import Intent
from runtime.rig.settings import ControlSettings

# With no earlier decision to measure from, the first stands for this long.
_FIRST_STEP_MS = 50.0


class GestureFilter:
    """A gesture starts when it is decided twice running and its smoothed probability is high.
    It goes on until that probability has fallen well below the bar that it had to clear.

    People relax between gestures. So one that follows another with no rest is most likely a
    mistake and must be surer, while the same one may resume on less.
    """

    def __init__(self, settings: ControlSettings, rest_labels: Collection[str]) -> None:
        self._settings = settings
        self._rest_labels = rest_labels
        self._smooth: dict[str, float] = {}
        self._previous: Intent | None = None
        self._gesture: str | None = None
        self._last: tuple[str, int] | None = None  # since the last rest: a gesture, and until when
        self._degraded_ns = -math.inf  # when a decision last was

    @property
    def confidence(self) -> float:
        """The smoothed probability of the gesture under way."""
        return 0.0 if self._gesture is None else self._smooth[self._gesture]

    def take(self, intent: Intent) -> str | None:
        """The gesture under way, or None while unsure."""
        label, previous, settings = intent.label, self._previous, self._settings
        if label is None:
            self.forget()
            return None
        elapsed_ms = (intent.time_ns - previous.time_ns) / NS_PER_MS if previous else _FIRST_STEP_MS
        weight = 1 - math.exp(-max(elapsed_ms, 0) / settings.gesture_smoothing_ms)
        self._smooth = {
            name: (1 - weight) * self._smooth.get(name, 0.0) + weight * probability
            for name, probability in intent.probabilities.items()
        }
        self._previous = intent
        if intent.degraded:
            self._degraded_ns = intent.time_ns
        if self.confidence < settings.keep_confidence:
            self._gesture = None
        if previous and previous.label == label and self._smooth[label] >= self._bar(intent):
            self._gesture = label
        if (gesture := self._gesture) is not None:
            self._last = None if gesture in self._rest_labels else (gesture, intent.time_ns)
        return self._gesture

    def forget(self) -> None:
        self._smooth = {}
        self._previous = self._gesture = self._last = None

    def _bar(self, intent: Intent) -> float:
        settings = self._settings
        if intent.label in self._rest_labels:  # it moves nothing, and arming needs it
            return settings.keep_confidence
        bar = settings.start_confidence
        if self._last and intent.time_ns - self._last[1] <= settings.memory_ms * NS_PER_MS:
            if intent.label == self._last[0]:
                bar = max(min(settings.resume_confidence, bar), settings.keep_confidence)
            else:
                bar = max(settings.switch_confidence, bar)
        # A recovery must not let through what the higher bar has just been keeping out.
        is_wary = 0 <= intent.time_ns - self._degraded_ns <= settings.memory_ms * NS_PER_MS
        return max(settings.degraded_confidence, bar) if is_wary else bar
