"""Turns raw gesture decisions into steady ones."""

from collections import deque

from firmware_bridge.streams import NS_PER_MS
from runtime.decoding.intent import Intent
from runtime.rig.settings import ControlSettings

_FEWEST_VOTES = 2  # however slow the decisions, one alone moves nothing


class Vote:
    """A label wins with more than half of the recent decisions. Unsure ones count against all."""

    def __init__(self, settings: ControlSettings) -> None:
        self._min_confidence = settings.min_confidence
        self._span_ns = round(settings.vote_ms * NS_PER_MS)
        self._fewest = _FEWEST_VOTES if self._span_ns else 1
        self._recent: deque[tuple[int, str | None]] = deque(maxlen=1000)

    def take(self, intent: Intent) -> str | None:
        recent = self._recent
        is_sure = intent.confidence >= self._min_confidence
        recent.append((intent.time_ns, intent.label if is_sure else None))
        while len(recent) > self._fewest and intent.time_ns - recent[0][0] >= self._span_ns:
            recent.popleft()
        labels = [label for _, label in recent]
        leader = max(labels, key=labels.count)
        votes = labels.count(leader)
        return leader if votes >= self._fewest and 2 * votes > len(labels) else None

    def forget(self) -> None:
        self._recent.clear()
