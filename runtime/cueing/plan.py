"""What the wearer will be asked to do, in order."""

import math
import random
from collections.abc import Mapping, Sequence
from typing import Literal

import msgspec

from firmware_bridge.errors import InputError, suggest
from firmware_bridge.streams import StreamSpec
from runtime.labels import REST, label_key
from runtime.recording.truth import targets_among
from runtime.units import conversion_factor

DEFAULT_LABELS = (REST, "open", "power", "pinch", "tripod", "key", "point")
MAX_CUES = 10_000
MAX_SECONDS = 3600.0

_SHORTEST_SPAN_S = 0.3  # a decision needs up to 200 ms inside one label
# Modest, since nothing says whose joint it is. By unit.
_USUAL_RANGES = {"deg": (0.0, 90.0), "Nm": (0.0, 10.0), "N": (0.0, 20.0)}
_FIRST_MOVE_S = 2.0
_SLOWER_MOVE_S = 0.7  # for each further target, so that a model cannot tell one from another
_TURN_WITHIN = 0.3  # of the range, from its end


class Request(msgspec.Struct, frozen=True, kw_only=True):
    """With no labels: traces if the rig measures targets, and otherwise the default grips."""

    labels: tuple[str, ...] = ()
    ranges: dict[str, tuple[float, float]] = msgspec.field(default_factory=dict)  # by target
    trials: int = 4
    hold_s: float = 4.0
    trial_s: float = 20.0
    rest_s: float = 2.0
    reaction_s: float = 0.7
    order: Literal["listed", "shuffled"] = "listed"
    seed: int = 0

    def __post_init__(self) -> None:
        keys = [label_key(label) for label in self.labels]
        if "" in keys:
            raise InputError("A label is empty. Give each a name, as in rest,open,power.")
        most = MAX_CUES // len(self.labels or DEFAULT_LABELS)
        if not 1 <= self.trials <= most:
            raise InputError(f"Give 1 to {most} trials, not {self.trials}.")
        if len(set(keys)) < len(keys):
            twice = next(n for n, key in zip(self.labels, keys, strict=True) if keys.count(key) > 1)
            raise InputError(f"The label '{twice}' is given twice. For repeats, add trials.")
        if self.labels and self.ranges:
            raise InputError("Labels cue gestures, and ranges cue traces. Give one or the other.")
        for what, seconds in (("rest", self.rest_s), ("reaction time", self.reaction_s)):
            if not 0 <= seconds <= MAX_SECONDS:
                raise InputError(f"The {what} must be 0 to {MAX_SECONDS:g} s, not {seconds:g}.")
        least_s = round(self.reaction_s + _SHORTEST_SPAN_S, 6)
        for what, seconds in (("hold", self.hold_s), ("trial", self.trial_s)):
            if not least_s <= seconds <= MAX_SECONDS:
                raise InputError(
                    f"A {what} must last {least_s:g} to {MAX_SECONDS:g} s, not {seconds:g}: its"
                    f" first {self.reaction_s:g} s are left for the wearer to react."
                )
        for name, (low, high) in self.ranges.items():
            if not -math.inf < low < high < math.inf:
                raise InputError(f"The range of '{name}' must rise, as in {name}=0:90.")


class Trace(msgspec.Struct, frozen=True, kw_only=True):
    """A path for one target: smooth moves from point to point, ending where it began."""

    target: str
    stream: str
    channel: int
    unit: str
    low: float
    high: float
    points: tuple[float, ...]
    move_s: float

    def at(self, elapsed_s: float) -> float:
        place = min(max(elapsed_s / self.move_s, 0.0), len(self.points) - 1)
        index = min(int(place), len(self.points) - 2)
        start, end = self.points[index : index + 2]
        return start + (end - start) * (1 - math.cos(math.pi * (place - index))) / 2


class Cue(msgspec.Struct, frozen=True, kw_only=True):
    """A gesture to hold, or traces to follow. A trial has each label once."""

    trial: int  # from 1
    duration_s: float
    label: str = ""
    traces: tuple[Trace, ...] = ()

    @property
    def title(self) -> str:
        return f"'{self.label}' in trial {self.trial}" if self.label else f"trial {self.trial}"


class Plan(msgspec.Struct, frozen=True, kw_only=True):
    """With no cues, it just records for `uncued_s`."""

    cues: tuple[Cue, ...] = ()
    rest_s: float = 0.0
    reaction_s: float = 0.0
    uncued_s: float = 0.0

    @property
    def duration_s(self) -> float:
        return self.uncued_s + sum(self.rest_s + cue.duration_s for cue in self.cues)


def make_plan(request: Request, streams: Sequence[StreamSpec]) -> Plan:
    rng = random.Random(request.seed)
    targets = targets_among(streams)
    names = {label_key(name): name for name in targets}
    for name in request.ranges:
        if label_key(name) not in names:
            raise InputError(f"The rig measures no target '{name}'. {suggest(name, targets)}")
    ranges = {names[label_key(name)]: ends for name, ends in request.ranges.items()}
    cues = []
    for trial in range(1, request.trials + 1):
        if targets and not request.labels:
            traces = _traces(targets, ranges, request.trial_s, rng)
            cues.append(Cue(trial=trial, duration_s=request.trial_s, traces=traces))
            continue
        labels = list(request.labels or DEFAULT_LABELS)
        if request.order == "shuffled":
            rng.shuffle(labels)
        cues += [Cue(trial=trial, duration_s=request.hold_s, label=label) for label in labels]
    return Plan(cues=tuple(cues), rest_s=request.rest_s, reaction_s=request.reaction_s)


def _traces(
    targets: Mapping[str, tuple[StreamSpec, int]],
    ranges: Mapping[str, tuple[float, float]],
    duration_s: float,
    rng: random.Random,
) -> tuple[Trace, ...]:
    traces: list[Trace] = []
    for name, (spec, channel) in targets.items():
        low, high = ranges.get(name) or _usual_range(name, spec.unit)
        home = min(max(0.0, low), high)
        fewest = 3 if low < home < high else 2  # to reach both ends, and come home
        moves = max(round(duration_s / (_FIRST_MOVE_S + _SLOWER_MOVE_S * len(traces))), fewest)
        ends = (high, low) if high - home >= home - low else (low, high)
        # It goes all the way once, and afterwards turns somewhere near each end.
        shares = [0.0, 0.0, *(rng.uniform(0, _TURN_WITHIN) for _ in range(moves))][: moves - 1]
        turns = [ends[n % 2] + s * (ends[1 - n % 2] - ends[n % 2]) for n, s in enumerate(shares)]
        traces.append(
            Trace(
                target=name,
                stream=spec.name,
                channel=channel,
                unit=spec.unit,
                low=low,
                high=high,
                points=(home, *turns, home),
                move_s=duration_s / moves,
            )
        )
    return tuple(traces)


def _usual_range(name: str, unit: str) -> tuple[float, float]:
    for known, (low, high) in _USUAL_RANGES.items():
        if factor := conversion_factor(known, unit):
            return low * factor, high * factor
    raise InputError(
        f"There is no usual range for '{name}', in {unit or 'no unit'}."
        f" Give one, as in --range {name}=LOW:HIGH."
    )
