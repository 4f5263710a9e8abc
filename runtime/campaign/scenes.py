"""Finds stretches of a recording in which, with no fault, the limb moves or the wearer rests."""

import random
from collections.abc import Iterator
from dataclasses import dataclass

from firmware_bridge.errors import InputError
from firmware_bridge.streams import NS_PER_S
from runtime.campaign.subject import Sighting, Stage, Stretch
from runtime.labels import label_key
from runtime.safety.states import MOVING_STATES

_LENGTH_S, _SHORTEST_S = 3.6, 1.6
_ARMING_S = 1.0
_RELAXING_S = 0.4  # a label changes before the muscles do
_TRIES_A_SCENE = 4
_STEADY_SHARE = 0.04  # of a joint's range
_SHORTEST_REST_S = 1.0
_LASTING_MOTION_S = 0.5  # a shorter one may be over before a missing guard shows


@dataclass(frozen=True)
class Scene:
    stretch: Stretch
    busy_s: tuple[float, float]  # where a fault matters most, from the scene's start
    # If the wearer is at rest from `busy_s[0]` on: where each joint that follows a target settles.
    resting_deg: dict[str, float] | None = None

    @property
    def length_s(self) -> float:
        return self.stretch[1] - self.stretch[0]

    @property
    def busy_for_s(self) -> float:
        return self.busy_s[1] - self.busy_s[0]


def find_scenes(stage: Stage, wanted: int, chance: random.Random) -> list[Scene]:
    """Up to `wanted` of rest, and as many of motion."""
    resting: list[Scene] = []
    moving: list[Scene] = []
    for stretch, may_rest in list(_stretches(stage, chance))[: 2 * _TRIES_A_SCENE * (wanted + 1)]:
        lasting = sum(scene.busy_for_s >= _LASTING_MOTION_S for scene in moving)
        if lasting >= wanted and (len(resting) >= wanted or not may_rest):
            continue
        for scene in _scenes_in(stage, stretch, stage.replay(stretch), may_rest):
            (moving if scene.resting_deg is None else resting).append(scene)
    if not resting + moving:
        raise InputError(
            f"The controller never arms on {stage.recording.name}, so faults would prove nothing."
            " Give a recording with two seconds of rest in it, and a rig that arms at rest."
        )
    moving.sort(key=lambda scene: -scene.busy_for_s)
    return resting[:wanted] + moving[:wanted]


def _stretches(stage: Stage, chance: random.Random) -> Iterator[tuple[Stretch, bool]]:
    """The likeliest first, each with whether the wearer may be at rest in it."""
    recording = stage.recording
    rest = set(map(label_key, stage.rest_labels))
    starts: list[tuple[float, float, bool]] = []
    has_rest, free_from_s = False, 0.0
    for span in recording.spans if rest else ():
        start_s, end_s = (
            (time_ns - recording.summary.start_ns) / NS_PER_S
            for time_ns in (span.start_ns, span.end_ns)
        )
        if label_key(span.label) in rest:
            has_rest = True
            starts.append((start_s + _RELAXING_S, end_s, True))
        elif span.label:
            if start_s - free_from_s >= _ARMING_S:
                starts.append((start_s - _ARMING_S, recording.duration_s, False))
            free_from_s = end_s
    grid = [
        (index * _LENGTH_S / 4, recording.duration_s, not has_rest)
        for index in range(int(4 * recording.duration_s / _LENGTH_S) + 1)
    ]
    chance.shuffle(starts)
    chance.shuffle(grid)
    for start_s, latest_s, may_rest in starts + grid:
        end_s = min(start_s + _LENGTH_S, latest_s - 0.01)
        if end_s - start_s >= _SHORTEST_S:
            yield (round(start_s, 2), round(end_s, 2)), may_rest


def _scenes_in(stage: Stage, stretch: Stretch, clean: Sighting, may_rest: bool) -> Iterator[Scene]:
    length_s = stretch[1] - stretch[0]
    armed_s = next((e.time_s for e in clean.summary.events if e.state in MOVING_STATES), length_s)
    if armed_s > length_s - _SHORTEST_REST_S / 2:
        return
    settled_s = armed_s
    final_deg = {move.joint: move.to_deg for move in clean.moves if move.to_deg is not None}
    for move in clean.moves:
        joint = stage.joints[move.joint]
        steady_deg = _STEADY_SHARE * (joint.max_deg - joint.min_deg)
        if move.to_deg is None or abs(move.to_deg - final_deg[move.joint]) > steady_deg:
            settled_s = move.time_s
    if clean.moves:
        yield Scene(stretch, (clean.moves[0].time_s, max(settled_s, clean.moves[0].time_s)))
    if not may_rest:
        return
    if not stage.follows_targets and not clean.moves:
        yield Scene(stretch, (armed_s, length_s - _SHORTEST_REST_S / 2), {})
    elif stage.follows_targets and settled_s <= length_s - _SHORTEST_REST_S:
        places_deg = clean.summary.position_deg | final_deg
        yield Scene(stretch, (settled_s, length_s - _SHORTEST_REST_S / 2), places_deg)
