"""How the sensors sit on the limb."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal

from firmware_bridge.streams import StreamSpec

TransducerState = Literal["coupled", "dry", "lifted"]
ElectrodeState = Literal["on", "off", "mains"]


@dataclass(frozen=True, slots=True)
class Fit:
    """Channels are counted from 0. One that is not listed is fine."""

    shift_mm: float = 0.0
    transducers: Mapping[int, TransducerState] = field(default_factory=dict)
    electrodes: Mapping[int, ElectrodeState] = field(default_factory=dict)


def converter_range(spec: StreamSpec) -> tuple[float, float] | None:
    """The lowest and highest values that a stream can hold, in its unit, if it says."""
    if spec.clip is None:
        return None
    low, high = sorted(count * spec.scale + spec.offset for count in spec.clip)
    return low, high
