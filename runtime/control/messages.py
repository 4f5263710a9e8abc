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
    CALIBRATE = "calibrate"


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


class ModelChange(msgspec.Struct, frozen=True, kw_only=True, omit_defaults=True):
    """A model that `Controller.prepare` has readied or, with no digest, a refused calibration."""

    message: str  # for the user
    digest: str = ""
    data: bytes = b""  # the model's file, for a replay; left out if it is large
    calibration: int = 0  # the number of the one that this answers; 0 for a model that was loaded


class CalibrationPhase(enum.StrEnum):
    IDLE = "idle"
    CUEING = "cueing"
    FITTING = "fitting"
    ANSWERING = "answering"  # the wearer is being shown how it went


class CalibrationStatus(msgspec.Struct, frozen=True, kw_only=True):
    """Of the calibration under way, or the last one."""

    number: int = 0  # counted from 1 in each run
    phase: CalibrationPhase = CalibrationPhase.IDLE
    cue: str = ""  # the gesture to make
    values: dict[str, float] = msgspec.field(default_factory=dict)  # the targets to follow
    left_s: float = 0.0  # of cues
    is_accepted: bool | None = None  # None until that is known
    message: str = ""


@dataclass(slots=True)
class Inputs:
    """All that has happened since the previous step."""

    blocks: Sequence[Block] = ()
    feedback: Sequence[Feedback] = ()
    requests: Sequence[Request] = ()
    devices: Sequence[DeviceStatus] = ()
    model: ModelChange | None = None

    def add(self, later: "Inputs") -> None:
        """What the devices have said since."""
        self.blocks = [*self.blocks, *later.blocks]
        self.feedback = [*self.feedback, *later.feedback]
        self.devices = [*self.devices, *later.devices]


@dataclass(slots=True)
class Outputs:
    commands: list[Command] = field(default_factory=list)
    polls: list[str] = field(default_factory=list)  # actuators to ask for feedback, but not move
    intents: list[Intent] = field(default_factory=list)
    events: list[Event] = field(default_factory=list)
    notices: list[str] = field(default_factory=list)  # for the user, each said once
    calibration: CalibrationStatus | None = None  # while one runs, and in the step that ends it
    model_digest: str = ""  # of the model that took over in this step


@dataclass(frozen=True, slots=True)
class Step:
    """One call of the core, as its observers see it."""

    time_ns: int
    inputs: Inputs
    outputs: Outputs
