"""How fast a gesture moves its joints: by effort, and slowly at first."""

from firmware_bridge.streams import NS_PER_MS
from runtime.decoding.intent import Intent
from runtime.rig.settings import ControlSettings

_FIRST_STEP_MS = 50.0
_RAMP_FALLS_FASTER_BY = 2.0


def speed_for(effort: float | None, settings: ControlSettings) -> float:
    """As a share of the joint's top speed. A model that cannot tell effort gets all of it."""
    if effort is None:
        return 1.0
    share = min(effort / settings.full_speed_effort, 1.0)
    return settings.least_speed + (1 - settings.least_speed) * share


class Pace:
    """The ramp follows Simon et al. (2011): each gesture's speed builds while it lasts and fades
    while it does not. So a stray gesture barely moves, and a short doubt costs a held one little.
    """

    def __init__(self, settings: ControlSettings) -> None:
        self._settings = settings
        self._ramps: dict[str, float] = {}
        self._time_ns: int | None = None
        self._speed = 0.0

    def take(self, intent: Intent, gesture: str | None) -> float:
        """The share of top speed for `gesture`."""
        ramp_ms, before_ns = self._settings.ramp_ms, self._time_ns
        elapsed_ms = (
            _FIRST_STEP_MS if before_ns is None else (intent.time_ns - before_ns) / NS_PER_MS
        )
        self._time_ns = intent.time_ns
        rise = max(elapsed_ms, 0) / ramp_ms if ramp_ms else 1.0
        ramp = min(self._ramps.get(gesture or "", 0.0) + rise, 1.0)
        fall = _RAMP_FALLS_FASTER_BY * rise
        self._ramps = {name: left - fall for name, left in self._ramps.items() if left > fall}
        if gesture is None:
            return 0.0
        self._ramps[gesture] = ramp
        if intent.label == gesture:  # otherwise the effort is toward some other gesture
            self._speed = speed_for(intent.effort, self._settings)
        return ramp * self._speed

    def forget(self) -> None:
        self._ramps = {}
        self._time_ns = None
