"""What goes into the core and what comes out. A live run records all of it."""

import enum
from collections.abc import Sequence
from dataclasses import dataclass, field

import msgspec

from firmware_bridge.joints import Command, Feedback
from firmware_bridge.streams import Block
from runtime.decoding.intent import Intent
from runtime.safety.states import State


class Request(enum.StrEnum):
    """From the wearer or an operator."""

    ARM = "arm"
    DISARM = "disarm"
    STOP = "stop"
    RESET = "reset"
    RELEASE = "release"


class DeviceStatus(msgspec.Struct, frozen=True):
    """A device has failed or, with an empty fault, is back."""

    device: str
    fault: str = ""
    reason: str = ""
    streams: tuple[str, ...] = ()  # a board's


class Event(msgspec.Struct, frozen=True):
    """A change of state."""

    time_s: float  # since the first step
    state: State
    reason: str


@dataclass(slots=True)
class Inputs:
    """All that has happened since the previous step."""

    blocks: Sequence[Block] = ()
    feedback: Sequence[Feedback] = ()
    requests: Sequence[Request] = ()
    devices: Sequence[DeviceStatus] = ()


@dataclass(slots=True)
class Outputs:
    commands: list[Command] = field(default_factory=list)
    polls: list[str] = field(default_factory=list)  # actuators to ask for feedback, but not move
    intents: list[Intent] = field(default_factory=list)
    events: list[Event] = field(default_factory=list)
    notices: list[str] = field(default_factory=list)  # for the user, each said once


@dataclass(frozen=True, slots=True)
class Step:
    """One call of the core, as its observers see it."""

    time_ns: int
    inputs: Inputs
    outputs: Outputs
