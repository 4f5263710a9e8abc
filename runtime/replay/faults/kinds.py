"""Every kind of fault, and how one is written down."""

import json
import math
from dataclasses import dataclass
from typing import Annotated, Literal

import msgspec
from msgspec import Meta

from firmware_bridge.errors import InputError, suggest
from runtime.control.messages import Request
from runtime.files.yaml_file import parse_yaml

MAX_FAULTS = 1000

# What `on` may name. A `device` is an actuator, a board or one of its streams.
Subject = Literal["stream", "emg", "amode", "actuator", "device", "clock", "nothing"]


@dataclass(frozen=True)
class Kind:
    on: Subject
    size: float | None = None  # the default; None where there is no size
    sizes: tuple[float, float] = (0.0, 1e6)
    for_s: float = math.inf  # the default; 0 where it happens once
    has_channel: bool = False


_SHARE = (0.0, 1.0)
KINDS = {
    "zero": Kind("stream", has_channel=True),
    "saturate": Kind("stream", has_channel=True),
    "nan": Kind("stream", has_channel=True),
    "mains": Kind("emg", 20.0, has_channel=True),  # times the channel's own RMS
    "lead_off": Kind("emg", has_channel=True),
    "noise": Kind("stream", 10.0, has_channel=True),  # times the channel's own RMS
    "frozen": Kind("stream", has_channel=True),
    "repeated": Kind("stream", 4.0, (1, 1000), has_channel=True),  # so many blocks, over and over
    "lifted": Kind("amode", has_channel=True),
    "dry": Kind("amode", 0.1, _SHARE, has_channel=True),  # the share of the echoes that is left
    "stale": Kind("stream"),
    "lost": Kind("stream", 1.0, _SHARE, 0.06),  # the share of blocks
    "late": Kind("stream", for_s=0.3),
    "bytes_lost": Kind("actuator", 1.0, _SHARE),  # the share of transfers
    "bytes_late": Kind("actuator", 60.0, (0, 10_000)),  # milliseconds, each way
    "bytes_corrupt": Kind("actuator", 1.0, _SHARE),
    "unplug": Kind("device", 0.0, (-360, 360)),  # degrees that the joints are moved meanwhile
    "heat": Kind("actuator", 68.0, (0, 250), has_channel=True),  # degrees Celsius
    "overload": Kind("actuator", has_channel=True),
    "object": Kind("actuator", 0.45, _SHARE, has_channel=True),  # the share of travel before it
    "battery": Kind("nothing", math.nan, (0, 100)),  # volts; by default between low and empty
    "clock_jump": Kind("clock", 1.0, (-1e6, 1e6)),  # seconds
    "stall": Kind("nothing", for_s=0.5),
    **{request.value: Kind("nothing", for_s=0.0) for request in Request},
}
_OTHER_KEYS = {"stream": "on", "device": "on", "at": "at_s", "for": "for_s", "joint": "channel"}


class Fault(msgspec.Struct, frozen=True, kw_only=True, omit_defaults=True):
    kind: str
    on: str = ""  # by default, every stream or actuator that it can apply to
    channel: Annotated[int, Meta(ge=1)] | None = None  # or joint, from 1; by default all
    at_s: Annotated[float, Meta(ge=0, le=1e7)] = 0.0  # since the replay's first step
    for_s: Annotated[float, Meta(gt=0, le=1e7)] | None = None
    size: float | None = None
    hz: Annotated[float, Meta(gt=0, le=1e6)] = 50.0  # of `mains`
    seed: Annotated[int, Meta(ge=0, le=1 << 32)] = 0

    def __post_init__(self) -> None:
        name = self.kind.casefold().replace("-", "_")
        if name not in KINDS:
            raise InputError(f"there is no fault '{self.kind[:60]}'. {suggest(name, KINDS)}")
        msgspec.structs.force_setattr(self, "kind", name)
        kind = KINDS[name]
        unwanted = {
            "on": self.on and kind.on == "nothing",
            "channel": self.channel is not None and not kind.has_channel,
            "for_s": self.for_s is not None and not kind.for_s,
            "size": self.size is not None and kind.size is None,
            "hz": self.hz != 50.0 and name != "mains",
        }
        if key := next((key for key, is_unwanted in unwanted.items() if is_unwanted), None):
            raise InputError(f"'{name}' takes no '{key}'. Remove it.")
        low, high = kind.sizes
        if self.size is not None and not low <= self.size <= high:
            raise InputError(f"the size of '{name}' must be from {low:g} to {high:g}.")

    @property
    def end_s(self) -> float:
        return self.at_s + (self.for_s or KINDS[self.kind].for_s)

    @property
    def amount(self) -> float:
        """`size`, or this kind's default."""
        return (KINDS[self.kind].size or 0.0) if self.size is None else self.size

    def is_on(self, time_s: float) -> bool:
        return self.at_s <= time_s < self.end_s

    def error(self, message: str) -> InputError:
        return InputError(f"Fault '{self.kind}': {message}")


def parse_fault(spec: str) -> Fault:
    """From text such as `zero,on=emg,channel=3,at=2.5,for=1`."""
    source = f"Fault '{spec[:100]}'"
    kind, *parts = (part.strip() for part in spec.split(","))
    pairs = [("kind", kind.removeprefix("kind="))]
    for part in filter(None, parts):
        key, equals, value = (each.strip() for each in part.partition("="))
        if not equals:
            raise InputError(f"{source}: write KIND,key=value,... as in 'zero,channel=3,at=2'.")
        pairs.append((_OTHER_KEYS.get(key.casefold(), key), value))
    quoted = [[json.dumps(text, ensure_ascii=False) for text in pair] for pair in pairs]
    text = "{" + ", ".join(f"{key}: {value}" for key, value in quoted) + "}"
    try:
        return parse_yaml(text, source).convert(Fault)
    except InputError as error:
        raise InputError(str(error).replace(f"{source}, line 1", source)) from error
