"""How the sensors sit on the limb."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal

TransducerState = Literal["coupled", "dry", "lifted"]
ElectrodeState = Literal["on", "off", "mains"]


@dataclass(frozen=True, slots=True)
class Fit:
    """Channels are counted from 0. One that is not listed is fine."""

    shift_mm: float = 0.0
    transducers: Mapping[int, TransducerState] = field(default_factory=dict)
    electrodes: Mapping[int, ElectrodeState] = field(default_factory=dict)
