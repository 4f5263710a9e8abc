"""How the watches tell the supervisor that something is wrong."""

import enum
from dataclasses import dataclass


class Level(enum.IntEnum):
    DEGRADED = 1  # carry on, and tell the wearer
    HOLD = 2  # hold still until it passes
    FAULT = 3  # hold still until a person resets


@dataclass(frozen=True, slots=True)
class Concern:
    level: Level
    name: str  # stays the same while the trouble does, even if the reason's figures change
    reason: str


class Debounce:
    """Turns on once `is_bad` has lasted, and off once `is_good` has; between the two, it stays."""

    def __init__(self, duration_ns: int) -> None:
        self._duration_ns = duration_ns
        self._since_ns: int | None = None
        self.is_on = False

    def update(self, now_ns: int, is_bad: bool, is_good: bool) -> bool:
        if not (is_good if self.is_on else is_bad):
            self._since_ns = None
        elif self._since_ns is None or self._since_ns > now_ns:
            self._since_ns = now_ns
        elif now_ns - self._since_ns >= self._duration_ns:
            self.is_on = not self.is_on
            self._since_ns = None
        return self.is_on
