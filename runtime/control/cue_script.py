"""What a calibration on the device asks of the wearer, and the poses that show it."""

import itertools
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from firmware_bridge.errors import InputError
from firmware_bridge.streams import StreamSpec
from runtime.control.grips import Grip
from runtime.control.routes import Routes
from runtime.control.smoothing import share_of
from runtime.cueing.plan import Trace
from runtime.labels import REST
from runtime.model.card import ModelCard, Target
from runtime.recording.truth import targets_among
from runtime.rig.joints import Joint
from runtime.safety.goals import Goals

_REACTION_S = 1.2  # for the limb to take its pose, and the wearer to copy it
_HOLD_S = 2.0
_RELAX_S = 1.5
_FEWEST_SHOWN = 2
_SPEED_SHARE = 0.7
# Fingers stop short of each other, since a touch would be taken for an object.
_SHOWN_SHARE = 0.8
_RELAXED_SHARE = 0.3  # of a finger's travel: neither open nor any grip

# In one sweep, for each target. They differ, so that a model cannot tell one target from another.
# None is a multiple of three, or each third that is held back would always fall on the same angles.
_MOVES = (8, 7, 5, 10, 4, 11, 13, 14)
_MOVE_S = 2.5
_SWEEP_LEAD_S = 2.5


@dataclass(frozen=True, slots=True)
class Cue:
    label: str  # empty in a sweep
    lead_s: float  # not recorded
    recorded_s: float = 0.0
    traces: tuple[Trace, ...] = ()

    @property
    def length_s(self) -> float:
        return self.lead_s + self.recorded_s

    def values(self, elapsed_s: float) -> dict[str, float]:
        return {trace.target: trace.at(elapsed_s - self.lead_s) for trace in self.traces}


class CueScript:
    """Rest, each gesture once in the model's order with a rest after it, then one sweep.

    Raises InputError, with a reason that fits inside a sentence, if the rig cannot cue the model.
    """

    def __init__(
        self,
        card: ModelCard,
        routes: Routes,
        joints: Mapping[str, Joint],
        streams: Sequence[StreamSpec],
        *,
        may_move: bool,
        can_vibrate: bool,
    ) -> None:
        self._routes = routes
        self._joints = joints
        self._may_move = may_move
        self._can_vibrate = can_vibrate
        self._relaxed = {
            name: _relaxed_deg(joints[name]) for grip in routes.grips.values() for name in grip
        }
        self.cues = self._gesture_cues(card.labels) if card.labels else []
        # No sensor measures these, so the wearer is trusted to have followed the limb.
        self.unmeasured = [t for t in card.targets if t.name not in targets_among(streams)]
        if card.targets:
            self.cues.append(self._sweep(card.targets))

    @property
    def length_s(self) -> float:
        return sum(cue.length_s for cue in self.cues)

    def pose(self, cue: Cue, elapsed_s: float) -> Goals | None:
        """None if the limb must stay still."""
        shown = {
            name: self._relaxed[name] + _SHOWN_SHARE * (angle_deg - self._relaxed[name])
            for name, angle_deg in self._routes.grips.get(cue.label, {}).items()
        }
        values = cue.values(elapsed_s)
        for target, drives in self._routes.drives.items():
            if target.name in values:
                share = share_of(target, values[target.name])
                shown |= {drive.joint: drive.at(share) for drive in drives if not drive.is_torque}
        return self._goals(shown)

    def answer(self, is_accepted: bool, elapsed_s: float) -> Goals | None:
        """The hand opens for yes, and flutters for no."""
        is_open = is_accepted or int(elapsed_s / 0.25) % 2 == 0
        return self._goals(self._routes.open_grip if is_open else {}) if self._relaxed else None

    def _goals(self, shown: Grip) -> Goals | None:
        pose = self._relaxed | shown
        return Goals(pose, {}, dict.fromkeys(pose, _SPEED_SHARE)) if self._may_move else None

    def _gesture_cues(self, labels: Sequence[str]) -> list[Cue]:
        rest = self._routes.rest
        gestures = [label for label in labels if label != rest]
        shown = [label for label in gestures if self._can_vibrate or self._routes.grips[label]]
        if len(shown) < min(len(gestures), _FEWEST_SHOWN):
            raise InputError("the limb cannot show enough of the gestures, and nothing vibrates")
        cues = [Cue(rest or REST, _RELAX_S, _HOLD_S if rest else 0.0)]
        for label in shown:
            cues += [Cue(label, _REACTION_S, _HOLD_S), Cue(rest or REST, _RELAX_S)]
        return cues

    def _sweep(self, targets: Sequence[Target]) -> Cue:
        moves = dict(zip(targets, itertools.cycle(_MOVES)))
        length_s = 0.0
        for target in targets:
            drives = [d for d in self._routes.drives.get(target, ()) if not d.is_torque]
            if target in self.unmeasured and not (self._may_move and drives):
                raise InputError(f"no sensor measures '{target.name}', and the limb cannot show it")
            move_s = _MOVE_S
            for drive in drives:
                joint, ends = self._joints[drive.joint], (drive.at_low, drive.at_high)
                travel_deg = abs(ends[1] - ends[0])
                reach_deg = abs(joint.within_limits(ends[1]) - joint.within_limits(ends[0]))
                if target in self.unmeasured and reach_deg < 0.9 * travel_deg:
                    raise InputError(f"'{joint.name}' cannot show the range of '{target.name}'")
                # Half a cosine peaks at pi / 2 times its mean speed.
                top_deg_s = _SPEED_SHARE * joint.max_speed_deg_s
                move_s = max(move_s, math.pi / 2 * reach_deg / top_deg_s)
            length_s = max(length_s, moves[target] * move_s)
        traces = tuple(_trace(target, length_s, count) for target, count in moves.items())
        return Cue("", _SWEEP_LEAD_S, length_s, traces)


def _relaxed_deg(joint: Joint) -> float:
    if joint.spec.closing:
        return joint.within_limits(joint.closed_by(_RELAXED_SHARE))
    return (joint.min_deg + joint.max_deg) / 2


def _trace(target: Target, length_s: float, moves: int) -> Trace:
    """From end to end, starting and finishing at the point nearest to zero."""
    low, high = target.low, target.high
    home = min(max(0.0, low), high)
    ends = (high, low) if high - home >= home - low else (low, high)
    return Trace(
        target=target.name,
        stream=target.name,
        channel=0,
        unit=target.unit,
        low=low,
        high=high,
        points=(home, *(ends[turn % 2] for turn in range(moves - 1)), home),
        move_s=length_s / moves,
    )
