"""What a recording holds besides samples."""

from dataclasses import dataclass

import msgspec

from firmware_bridge.errors import InputError
from firmware_bridge.streams import StreamSpec

FORMAT_VERSION = 1
METADATA_NAME = "echolimb"
STREAM_TOPIC = "/streams/"
SPAN_TOPIC = "/spans"


class Header(msgspec.Struct, frozen=True, kw_only=True):
    """Written first, so that a recording cut short still describes itself."""

    streams: tuple[StreamSpec, ...]
    simulated: bool = False
    source: str = ""  # where the signals came from, in a few words and with no personal details
    # What a live run needs to be replayed exactly, such as its rig and its model's digest.
    context: dict[str, str] = msgspec.field(default_factory=dict)

    def __post_init__(self) -> None:
        names = [spec.name for spec in self.streams]
        for name in names:
            if names.count(name) > 1:
                raise InputError(f"Two streams are named '{name}'. Rename one.")


class Span(msgspec.Struct, frozen=True):
    """Samples taken from `start_ns` up to, but not at, `end_ns` have this label and trial.

    Spans do not overlap. Either text may be empty: continuous targets need only trials.
    A span of no length withdraws an earlier one with the same start: that trial was redone.
    """

    start_ns: int
    end_ns: int
    label: str = ""
    trial: str = ""


@dataclass(frozen=True, slots=True)
class Note:
    """Any other message, such as an intent or a command, still as JSON."""

    topic: str
    time_ns: int
    payload: bytes
