"""What the feature families have in common."""

from dataclasses import dataclass
from typing import Protocol

import msgspec

from firmware_bridge.streams import Array, Times


@dataclass(frozen=True, slots=True)
class Feature:
    name: str
    channels: tuple[int, ...]  # those that it is computed from: one, or a pair
    family: str = ""  # of sEMG: its name in the recipe
    variant: str = ""  # tells it from the family's others on the same channels
    drift: float = 0.0  # how far it may move between sessions, which no one recording shows


class Row(msgspec.Struct, frozen=True):
    """The features of one window or frame of one stream."""

    start_ns: int  # the first sample's time
    time_ns: int  # the last sample's time
    features: Array  # (features,); NaN where they rest on a sample that is not a number
    signal: Array  # (channels, samples) as measured, in the model's unit
    processed: Array  # the filtered window, or the compressed envelope
    lead_off: int = 0
    problem: str = ""  # why features are NaN though every sample is a number


class Extractor(Protocol):
    features: list[Feature]
    window: int  # samples a row, along the last axis of `Row.signal`

    def push(self, values: Array, times_ns: Times, lost: int, lead_off: int) -> list[Row]:
        """`values` is (n, channels) or (n, channels, samples). Any cutting gives the same rows."""

    def once(self, signal: Array) -> Row:
        """One window or frame, (channels, samples), with no past. Leaves `push` undisturbed."""
