"""The Target Achievement Control test, after Simon et al. (2011): bring a virtual limb to a
posture and keep it there. Every wrong movement must be undone, as it must with a real limb."""

import math
import random
from collections.abc import Sequence
from dataclasses import dataclass

import msgspec

from firmware_bridge.errors import InputError
from firmware_bridge.streams import NS_PER_S
from runtime.assessment.motion import mean_of
from runtime.assessment.status import Gauge, Phase, Status
from runtime.assessment.virtual_limb import MIDDLE, Axis, VirtualLimb, find_axes
from runtime.decoding.intent import Intent
from runtime.model.card import ModelCard
from runtime.rig.settings import ControlSettings

_REST_S = 2.0
_DISTANCES = (0.25, 0.4)  # the nearest and the furthest goal, from the middle of a range
_MOST_TRIALS = 1000
_SILENT_NS = NS_PER_S // 2  # a limb that stays put for want of decisions is not being held there


class TacSettings(msgspec.Struct, frozen=True, kw_only=True):
    trials: int = 8
    tolerance: float = 0.05  # of the range, either side of the goal
    dwell_s: float = 1.0
    timeout_s: float = 15.0
    pairs: tuple[tuple[str, str], ...] = ()  # opposite gestures, in place of the known ones
    seed: int = 0

    def __post_init__(self) -> None:
        if not 1 <= self.trials <= _MOST_TRIALS:
            raise InputError(f"Give 1 to {_MOST_TRIALS} trials, not {self.trials}.")
        if not 0 < self.tolerance < _DISTANCES[0]:
            raise InputError(
                f"The tolerance is a share of the range, above 0 and under {_DISTANCES[0]}."
            )
        if not 0 < self.dwell_s < self.timeout_s < math.inf:
            raise InputError("The dwell time must be above 0, and shorter than the timeout.")


class Reach(msgspec.Struct, frozen=True, kw_only=True):
    """One trial. Its time and efficiency are None unless it was completed."""

    goal: dict[str, float]
    overshoots: int  # times that the limb left the goal before it had dwelt there
    completion_s: float | None = None  # until it arrived for good
    path_efficiency: float | None = None  # the straight line to there, over the way that it took


class TacResults(msgspec.Struct, frozen=True, kw_only=True):
    trials: int
    completion_rate: float | None
    completion_s: float | None  # this and the next are means over completed trials
    path_efficiency: float | None
    overshoots: float | None  # the mean over all trials
    reaches: list[Reach]


@dataclass
class _Trial:
    axes: list[Axis]
    goal: dict[str, float]
    start: tuple[float, ...] = ()
    travelled: float = 0.0
    overshoots: int = 0
    arrived_ns: int | None = None  # while it is within the goal
    efficiency: float = 0.0


class TacTest:
    def __init__(self, card: ModelCard, control: ControlSettings, settings: TacSettings) -> None:
        self._settings = settings
        self._trials = _plan(find_axes(card, settings.pairs), settings)
        self._limb = VirtualLimb(card, control)
        self._limb.centre(self._trials[0].axes)
        self._reaches: list[Reach] = []
        self._phase = Phase.REST
        self._since_ns: int | None = None
        self._decided_ns = 0

    def step(self, now_ns: int, intents: Sequence[Intent]) -> Status:
        if self._since_ns is None:
            self._since_ns = now_ns
        if self._phase != Phase.DONE:
            trial = self._trials[len(self._reaches)]
            trial.travelled += sum(map(self._limb.take, intents))
            if any(not intent.problem for intent in intents):
                self._decided_ns = now_ns
            if self._phase == Phase.CUE:
                self._judge(now_ns, self._since_ns, trial)
            else:
                self._limb.centre(trial.axes)
                if now_ns - self._since_ns >= _REST_S * NS_PER_S:
                    trial.start, trial.travelled = tuple(self._limb.position.values()), 0.0
                    self._phase, self._since_ns = Phase.CUE, now_ns
        return self._status(now_ns, (now_ns - self._since_ns) / NS_PER_S)

    def results(self) -> TacResults:
        """Of the trials that have ended."""
        reaches = self._reaches
        return TacResults(
            trials=len(reaches),
            completion_rate=mean_of(each.completion_s is not None for each in reaches),
            completion_s=mean_of(each.completion_s for each in reaches),
            path_efficiency=mean_of(each.path_efficiency for each in reaches),
            overshoots=mean_of(each.overshoots for each in reaches),
            reaches=list(reaches),
        )

    def _judge(self, now_ns: int, since_ns: int, trial: _Trial) -> None:
        position, settings = self._limb.position, self._settings
        is_inside = all(abs(position[n] - at) <= settings.tolerance for n, at in trial.goal.items())
        if not is_inside or now_ns - self._decided_ns > _SILENT_NS:
            trial.overshoots += trial.arrived_ns is not None and not is_inside
            trial.arrived_ns = None
        elif trial.arrived_ns is None:
            trial.arrived_ns = now_ns
            straight = math.dist(trial.start, tuple(position.values()))
            trial.efficiency = min(straight / trial.travelled, 1.0) if trial.travelled else 1.0
        arrived_ns = trial.arrived_ns
        reach = Reach(goal=trial.goal, overshoots=trial.overshoots)
        if arrived_ns is not None and now_ns - arrived_ns >= settings.dwell_s * NS_PER_S:
            reach = msgspec.structs.replace(
                reach,
                completion_s=(arrived_ns - since_ns) / NS_PER_S,
                path_efficiency=trial.efficiency,
            )
        elif now_ns - since_ns < settings.timeout_s * NS_PER_S:
            return
        self._reaches.append(reach)
        self._phase = Phase.REST if len(self._reaches) < len(self._trials) else Phase.DONE
        self._since_ns = now_ns

    def _status(self, now_ns: int, elapsed_s: float) -> Status:
        settings, count = self._settings, len(self._trials)
        number = min(len(self._reaches) + 1, count)
        if self._phase != Phase.CUE:
            left_s = max(_REST_S - elapsed_s, 0.0) * (self._phase == Phase.REST)
            return Status(phase=self._phase, number=number, count=count, left_s=left_s)
        trial = self._trials[number - 1]
        dwelt_s = 0.0 if trial.arrived_ns is None else (now_ns - trial.arrived_ns) / NS_PER_S
        return Status(
            phase=self._phase,
            number=number,
            count=count,
            left_s=settings.timeout_s - elapsed_s,
            gesture=self._limb.gesture,
            progress=dwelt_s / settings.dwell_s,
            gauges=tuple(
                Gauge(
                    name=axis.name,
                    downward=axis.downward,
                    upward=axis.upward,
                    position=self._limb.position[axis.name],
                    goal=trial.goal[axis.name],
                    tolerance=settings.tolerance,
                )
                for axis in trial.axes
            ),
        )


def _plan(axes: Sequence[Axis], settings: TacSettings) -> list[_Trial]:
    """Each trial asks for one gesture, in turn, and for every continuous target at once."""
    rng = random.Random(settings.seed)
    moves = {
        gesture: (axis, way)
        for axis in axes
        for gesture, way in ((axis.downward, -1), (axis.upward, 1))
        if gesture
    }
    order = rng.sample(list(moves.values()), len(moves))
    trials = []
    for index in range(settings.trials):
        chosen = {axis.name: axis for axis in axes}
        # A continuous target is not put back between trials, so its goals change sides.
        ways = {axis.name: 0 if axis.upward else (-1) ** index for axis in axes}
        if order:
            axis, way = order[index % len(order)]
            chosen[axis.name], ways[axis.name] = axis, way
        goal = {name: MIDDLE + way * rng.uniform(*_DISTANCES) for name, way in ways.items()}
        trials.append(_Trial(list(chosen.values()), goal))
    return trials
