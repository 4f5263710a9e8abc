"""The verb `wearer`: a display tells the virtual wearer what to do, and how its sensors sit."""

import time
from typing import Annotated

import msgspec
from msgspec import Meta

from firmware_bridge.errors import InputError
from runtime.loop.control_server import Message
from runtime.wearer.fit import ElectrodeState, TransducerState
from runtime.wearer.wearer import VirtualWearer

Name = Annotated[str, Meta(max_length=200)]
Channel = Annotated[int, Meta(ge=0, lt=1024)]
Goal = Annotated[float, Meta(ge=-1e4, le=1e4)]


class Direction(msgspec.Struct, frozen=True, kw_only=True, omit_defaults=True):
    """What is left out stays as it is."""

    label: Name | None = None
    effort: float = 1.0
    targets: Annotated[dict[Name, Goal], Meta(max_length=16)] | None = None
    transducer: tuple[Channel, TransducerState] | None = None
    electrode: tuple[Channel, ElectrodeState] | None = None


def direct(wearer: VirtualWearer, message: Message) -> None:
    try:
        direction = msgspec.convert(message, Direction)
    except msgspec.ValidationError as error:
        raise InputError(f"The virtual wearer cannot do that: {error}.") from error
    now_ns = time.monotonic_ns()
    if direction.label is not None:
        wearer.cue(now_ns, direction.label, direction.effort)
    if direction.targets:
        wearer.follow(now_ns, direction.targets)
    if direction.transducer:
        wearer.set_transducer(*direction.transducer)
    if direction.electrode:
        wearer.set_electrode(*direction.electrode)
