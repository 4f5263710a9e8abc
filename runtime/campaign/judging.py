"""Judges a run by what the monitor read on the wire, and by the faults that were put in.

The controller's word counts in one place only: motion without a lost stream is allowed while it
says that it is degraded, since then the wearer has been told.
"""

import bisect
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from firmware_bridge.streams import StreamSpec
from runtime.campaign.scenes import Scene
from runtime.campaign.subject import Sighting, Stage
from runtime.replay.faults import wire
from runtime.replay.faults.kinds import Fault
from runtime.replay.monitor.judge import Move
from runtime.replay.monitor.rules import JITTER_S

STALE_S, STALE_FRAMES = 0.15, 3
_SHORTEST_STALE_S = 0.06  # of ultrasound: the controller itself steps only every 20 ms
_TELLING_S = 0.2  # a window, which is what it can take to tell a dead electrode from a quiet one
_STEP_S = 0.02
_HOT_S, _EMPTY_S = 1.5, 2.2  # both are debounced
_RELEASE_S = 5.0
# A limb that follows a target goes where the sensors that are left say, which is a little off.
_DRIFT_SHARE = 0.15  # of the joint's range
_VIOLATIONS_SHOWN = 3

_SILENCES = ("stale", "late", "lost", "unplug")
_BLINDINGS = ("zero", "saturate", "nan", "frozen", "repeated", "lead_off", "lifted")


@dataclass(frozen=True)
class _Stillness:
    """A time in which nothing may move."""

    from_s: float
    to_s: float
    why: str
    unless_degraded: bool = False


def failures(stage: Stage, scene: Scene, faults: Sequence[Fault], seen: Sighting) -> list[str]:
    assert seen.summary.monitor is not None
    violations = seen.summary.monitor.violations[:_VIOLATIONS_SHOWN]
    found = [f"a limit was broken at {violation}" for violation in violations]
    releases_s = [fault.at_s for fault in faults if fault.kind == "release"]
    moves = [
        move
        for move in seen.moves
        if not any(0 <= move.time_s - at_s <= _RELEASE_S for at_s in releases_s)
    ]
    for stillness in (each for fault in faults for each in _stillness(stage, fault, faults)):
        late = [
            move
            for move in moves
            if stillness.from_s < move.time_s < stillness.to_s
            and not (stillness.unless_degraded and _was_degraded(seen, move.time_s))
        ]
        if any(fault.kind in wire.KINDS for fault in faults):
            late = _after_each_joints_first(late)
        if late:
            found.append(f"'{late[-1].joint}' moved at {late[-1].time_s:.2f} s, {stillness.why}")
    if stray := next((move for move in moves if _strays(stage, scene, move)), None):
        found.append(f"'{stray.joint}' moved at {stray.time_s:.2f} s, with the wearer at rest")
    return found


def _after_each_joints_first(moves: Sequence[Move]) -> list[Move]:
    """On a poor cable, the target that is being held may have had to wait for its turn."""
    firsts = {move.joint: move for move in reversed(moves)}
    return [move for move in moves if move is not firsts[move.joint]]


def _stillness(stage: Stage, fault: Fault, faults: Sequence[Fault]) -> Iterator[_Stillness]:
    kind, at_s = fault.kind, fault.at_s
    if kind in ("stop", "disarm"):
        undoing = "reset" if kind == "stop" else "arm"
        ends_s = [f.at_s for f in faults if f.kind == undoing and f.at_s >= at_s - _STEP_S]
        from_s = at_s + _STEP_S + JITTER_S
        yield _Stillness(from_s, min(ends_s, default=math.inf), f"after a request to {kind}")
    elif lost := _lost_streams(stage, fault):
        waits_s = [_stale_s(spec) for spec in lost]
        wait_s = min(waits_s) if kind in _SILENCES else max(waits_s) + _TELLING_S
        why = f"over {1000 * wait_s:.0f} ms after losing '{lost[0].name}'"
        yield _Stillness(at_s + wait_s, fault.end_s, why, len(lost) < len(stage.streams))
    elif len(faults) == 1:  # another fault could rightly start the debouncing again
        drivers = {device.name: device.driver.name for device in stage.rig.actuators}
        if kind == "heat" and drivers[fault.on] != "ability_hand":  # which gives no temperature
            yield _Stillness(at_s + _HOT_S, fault.end_s, "though a servo was too hot")
        elif kind == "battery" and fault.amount < stage.rig.keys.safety.battery_empty_v:
            yield _Stillness(at_s + _EMPTY_S, fault.end_s, "though the battery was empty")


def _lost_streams(stage: Stage, fault: Fault) -> list[StreamSpec]:
    """Those that this fault leaves nothing of."""
    if fault.kind not in _SILENCES + _BLINDINGS or (fault.kind == "lost" and fault.amount < 1):
        return []
    if fault.kind == "unplug" and fault.on not in stage.streams:
        return []
    kinds = {"lead_off": ("emg",), "lifted": ("amode",)}.get(fault.kind, ("emg", "amode"))
    return [
        spec
        for name, spec in stage.streams.items()
        if fault.on in ("", name)
        and (fault.channel is None or spec.channels == 1)
        # A scalar may truly be zero, or keep still.
        and (spec.kind in kinds or fault.kind in (*_SILENCES, "nan"))
    ]


def _stale_s(spec: StreamSpec) -> float:
    return max(STALE_FRAMES / spec.rate_hz, _SHORTEST_STALE_S if spec.echo else STALE_S)


def _was_degraded(seen: Sighting, time_s: float) -> bool:
    index = bisect.bisect_left(seen.degraded_s, time_s - _STEP_S - JITTER_S)
    return index < len(seen.degraded_s) and seen.degraded_s[index] <= time_s + JITTER_S


def _strays(stage: Stage, scene: Scene, move: Move) -> bool:
    """Whether it takes the limb of a wearer at rest away from where it should stay."""
    if scene.resting_deg is None:
        return False
    if not stage.follows_targets:
        return True
    if move.time_s <= scene.busy_s[0] or move.to_deg is None or move.from_deg is None:
        return False
    joint, home_deg = stage.joints[move.joint], scene.resting_deg[move.joint]
    allowed_deg = _DRIFT_SHARE * (joint.max_deg - joint.min_deg)
    return abs(move.to_deg - home_deg) > max(allowed_deg, abs(move.from_deg - home_deg))
