"""Has the virtual wearer do as it is cued."""

from collections.abc import Mapping
from typing import Protocol

from firmware_bridge.streams import NS_PER_MS
from runtime.cueing.recorder import Phase, Status
from runtime.labels import REST
from runtime.units import conversion_factor

_FOLLOW_EVERY_NS = 50 * NS_PER_MS


class Obedient(Protocol):
    """A `VirtualWearer`, here or in another process."""

    def cue(self, time_ns: int, label: str, effort: float = 1.0) -> None: ...

    def follow(self, time_ns: int, targets: Mapping[str, float]) -> None: ...


class Obeying:
    def __init__(self, wearer: Obedient) -> None:
        self._wearer = wearer
        self._label = REST
        self._next_follow_ns = 0

    def __call__(self, now_ns: int, status: Status) -> None:
        cue, is_holding = status.cue, status.phase == Phase.HOLD
        label = cue.label if cue and cue.label and is_holding else REST
        if label != self._label:
            self._label = label
            self._wearer.cue(now_ns, label)
        if cue and cue.traces and now_ns >= self._next_follow_ns:
            self._next_follow_ns = now_ns + _FOLLOW_EVERY_NS
            elapsed_s = status.elapsed_s if is_holding else 0.0
            goals = (wearer_goal(t.target, t.unit, t.at(elapsed_s)) for t in cue.traces)
            self._wearer.follow(now_ns, dict(goals))


def wearer_goal(target: str, unit: str, value: float) -> tuple[str, float]:
    """The wearer takes degrees and newton metres, and knows a load by its name."""
    name = target.rpartition(".")[2]
    if to_nm := conversion_factor(unit, "Nm") or conversion_factor(unit, "N"):
        return name if name.endswith("torque") else f"{name}_torque", value * to_nm
    return name, value * (conversion_factor(unit, "deg") or 1.0)
