"""Has the virtual wearer take a test. It sees only the status, as a person would."""

from collections import deque

from firmware_bridge.streams import NS_PER_MS, NS_PER_S
from runtime.assessment.status import Gauge, Status
from runtime.cueing.obeying import Obedient, wearer_goal
from runtime.labels import REST
from runtime.model.card import ModelCard

_LOOK_EVERY_NS = 50 * NS_PER_MS
_LOOKS_TO_JUDGE_SPEED = 4
_LEAD_S = 0.42  # it relaxes this long before the limb would arrive, having learnt its own delay
_PAUSE_NS = 600 * NS_PER_MS  # after relaxing, to see where the limb comes to rest
_NEAR = 0.15  # of the range; from closer than this, it nudges
_NUDGE_NS = 300 * NS_PER_MS
_CORRECTION_PER_S = 1.0
_FURTHEST_AIM = 0.3  # beyond either end of a target's range


class Player:
    def __init__(self, wearer: Obedient, card: ModelCard) -> None:
        self._wearer = wearer
        self._targets = {target.name: target for target in card.targets}
        self._label = REST
        self._next_look_ns = self._changed_ns = 0
        self._is_nudging = False
        self._seen: deque[tuple[int, dict[str, float]]] = deque(maxlen=_LOOKS_TO_JUDGE_SPEED)
        self._aims: dict[str, tuple[float, float]] = {}  # by target: its goal, and the aim for it

    def __call__(self, now_ns: int, status: Status) -> None:
        if now_ns < self._next_look_ns:
            return
        self._next_look_ns = now_ns + _LOOK_EVERY_NS
        label = status.cue or REST
        if steered := [gauge for gauge in status.gauges if gauge.upward]:
            label = self._steer(now_ns, steered)
        else:
            self._seen.clear()
        if label != self._label:
            self._label, self._changed_ns = label, now_ns
            self._wearer.cue(now_ns, label)
        if placed := [gauge for gauge in status.gauges if not gauge.upward]:
            self._wearer.follow(now_ns, dict(map(self._aim, placed)))

    def _steer(self, now_ns: int, gauges: list[Gauge]) -> str:
        self._seen.append((now_ns, {gauge.name: gauge.position for gauge in gauges}))
        for gauge in gauges:
            if way := (self._label == gauge.upward) - (self._label == gauge.downward):
                then_ns, then = self._seen[0]
                moved = gauge.position - then[gauge.name]
                ahead = gauge.position + moved * _LEAD_S * NS_PER_S / max(now_ns - then_ns, 1)
                is_nudged = self._is_nudging and now_ns - self._changed_ns >= _NUDGE_NS
                return REST if is_nudged or way * (gauge.goal - ahead) <= 0 else self._label
        worst = max(gauges, key=lambda gauge: abs(gauge.goal - gauge.position))
        error = worst.goal - worst.position
        if abs(error) <= worst.tolerance or now_ns - self._changed_ns < _PAUSE_NS:
            return REST
        self._is_nudging = abs(error) < _NEAR
        return worst.upward if error > 0 else worst.downward

    def _aim(self, gauge: Gauge) -> tuple[str, float]:
        goal, aim = self._aims.get(gauge.name, (None, 0.0))
        if goal != gauge.goal:
            aim = gauge.goal
        elif abs(error := gauge.goal - gauge.position) < 2 * _NEAR:
            aim += _CORRECTION_PER_S * error * _LOOK_EVERY_NS / NS_PER_S
        aim = min(max(aim, -_FURTHEST_AIM), 1 + _FURTHEST_AIM)
        self._aims[gauge.name] = (gauge.goal, aim)
        target = self._targets[gauge.name]
        return wearer_goal(target.name, target.unit, target.low + aim * (target.high - target.low))
