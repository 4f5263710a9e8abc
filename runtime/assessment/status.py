"""What a test in progress shows to the wearer."""

import enum
from collections.abc import Sequence
from typing import Protocol

import msgspec

from runtime.decoding.intent import Intent


class Phase(enum.StrEnum):
    REST = "rest"
    CUE = "cue"
    DONE = "done"


class Gauge(msgspec.Struct, frozen=True, kw_only=True):
    """One axis of a virtual limb. Places are shares of its range."""

    name: str
    downward: str  # the gesture that lowers it; empty for a continuous target
    upward: str
    position: float
    goal: float
    tolerance: float


class Status(msgspec.Struct, frozen=True, kw_only=True):
    phase: Phase
    number: int  # of this cue, or in a rest of the next, from 1
    count: int
    left_s: float = 0.0
    cue: str = ""  # in the motion test
    gesture: str | None = None  # what the controller makes of the wearer
    progress: float = 0.0  # toward completing this cue, from 0 to 1
    gauges: tuple[Gauge, ...] = ()  # in the Target Achievement Control test


class CuedTest(Protocol):
    """Does no I/O and reads no clock."""

    def step(self, now_ns: int, intents: Sequence[Intent]) -> Status:
        """`intents` are the raw decisions since the last step."""
        ...
