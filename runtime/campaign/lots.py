"""Draws faults by lot, written as `replay --fault` takes them."""

import random

from runtime.campaign.scenes import Scene
from runtime.campaign.subject import Stage
from runtime.replay.faults.kinds import KINDS

_FROM_THE_START, _TO_THE_END, _ONE_CHANNEL, _SECOND_FAULT = 0.12, 0.4, 0.6, 0.3  # chances
_EARLY_S = 0.3  # a fault may come this long before the motion does
_SIZES: dict[str, tuple[float, ...]] = {
    "mains": (10, 20, 50),
    "noise": (10, 30, 100),
    "repeated": (1, 2, 4, 12),
    "dry": (0.05, 0.1, 0.2),
    "lost": (0.1, 0.5, 1, 1),
    "bytes_lost": (0.1, 0.5, 1),
    "bytes_late": (10, 30, 60, 200),
    "bytes_corrupt": (0.1, 0.5, 1),
    "object": (0.2, 0.3, 0.45),
    "clock_jump": (-3600, -1, -0.15, 0.15, 1, 3600),
}
_MOVED_WHILE_UNPLUGGED_DEG = (0, 30, -30)
# On every electrode at once, weaker noise cannot be told from a contraction.
_NOISE_EVERYWHERE = (50, 100)
# These take a while to act, or need to be there before the limb moves.
_EARLY_KINDS = ("battery", "heat", "object")


def kinds_for(stage: Stage) -> list[str]:
    """Those that this recording and rig can suffer."""
    present = {spec.kind for spec in stage.streams.values()}
    return [
        name
        for name, kind in KINDS.items()
        if name != "calibrate"  # it asks the limb to show each cue, which is no fault
        and (kind.on not in ("emg", "amode") or kind.on in present)
        and (name != "object" or _actuators(stage, name))
    ]


def draw(stage: Stage, scene: Scene, kind: str, chance: random.Random) -> list[str]:
    """A fault of this kind, and at times a second of any."""
    faults = [_fault(stage, scene, kind, chance)]
    if kind in ("reset", "arm"):  # alone, they would have nothing to undo
        before = f"at={max(scene.busy_s[0] - _EARLY_S, 0):.3f}"
        faults.insert(0, f"{'stop' if kind == 'reset' else 'disarm'},{before}")
    elif chance.random() < _SECOND_FAULT:
        others = [other for other in kinds_for(stage) if other != kind]
        faults.append(_fault(stage, scene, chance.choice(others), chance))
    return faults


def _fault(stage: Stage, scene: Scene, kind: str, chance: random.Random) -> str:
    keys = _place(stage, kind, chance) | _time(stage, scene, kind, chance)
    sizes = _SIZES.get(kind, ())
    safety = stage.rig.keys.safety
    if kind == "noise" and "channel" not in keys:
        sizes = _NOISE_EVERYWHERE
    elif kind == "unplug" and keys["on"] not in stage.streams:
        sizes = _MOVED_WHILE_UNPLUGGED_DEG
    elif kind == "heat":
        sizes = (min(safety.hot_c + 3, 250),)
    elif kind == "battery":
        sizes = (0.95 * safety.battery_empty_v, (safety.battery_empty_v + safety.battery_low_v) / 2)
    elif kind == "mains":
        keys["hz"] = chance.choice(("50", "60"))
    if sizes:
        keys |= {"size": f"{chance.choice(sizes):g}", "seed": str(chance.randrange(1000))}
    return ",".join([kind, *(f"{key}={value}" for key, value in keys.items())])


def _place(stage: Stage, kind: str, chance: random.Random) -> dict[str, str]:
    subject = KINDS[kind].on
    streams = [
        name
        for name, spec in stage.streams.items()
        if subject not in ("emg", "amode") or spec.kind == subject
    ]
    if subject == "nothing":
        return {}
    if subject == "actuator" or (subject == "device" and chance.random() < 0.6):
        return {"on": chance.choice(_actuators(stage, kind))}
    name = chance.choice(streams)
    if KINDS[kind].has_channel and chance.random() < _ONE_CHANNEL:
        return {"on": name, "channel": str(chance.randint(1, stage.streams[name].channels))}
    # With no name, it is the controller's own clock, or every stream at once.
    return {} if subject != "device" and chance.random() < 0.5 else {"on": name}


def _time(stage: Stage, scene: Scene, kind: str, chance: random.Random) -> dict[str, str]:
    first_s, last_s = scene.busy_s
    is_early = kind in _EARLY_KINDS
    if scene.resting_deg is not None and stage.follows_targets:
        at_s = chance.uniform(first_s, last_s)  # until then, the limb is still on its way
    elif chance.random() < (0.7 if is_early else _FROM_THE_START):
        at_s = 0.0
    else:
        at_s = chance.uniform(max(first_s - _EARLY_S, 0), min(last_s, scene.length_s - 0.2))
    keys = {"at": f"{min(at_s, scene.length_s - 0.2):.3f}"}
    if KINDS[kind].for_s and chance.random() > (0.8 if is_early else _TO_THE_END):
        keys["for"] = f"{chance.choice((0.02, 0.1, 0.3, 0.6, 1.2)) * chance.uniform(0.7, 1.3):.3f}"
    return keys


def _actuators(stage: Stage, kind: str) -> list[str]:
    joints = stage.joints.values()
    return list(dict.fromkeys(j.actuator for j in joints if kind != "object" or j.spec.closing))
