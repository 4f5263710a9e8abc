"""The supervisor: the only source of commands. `states.py` has its table and its theory."""

from collections.abc import Mapping, Sequence

from firmware_bridge.joints import Command
from firmware_bridge.streams import NS_PER_MS, NS_PER_S
from runtime.control.messages import Inputs, Request
from runtime.rig.settings import SafetySettings
from runtime.safety.concerns import Concern, Level
from runtime.safety.goals import Goals
from runtime.safety.limb import Limb
from runtime.safety.states import MOVING_STATES, TRANSITIONS, State, Trigger

RELEASING = "releasing the grasp"
CALIBRATING = "calibrating"
CHANGING_MODEL = "changing the model"
NO_TROUBLE = frozenset({RELEASING, CALIBRATING, CHANGING_MODEL})  # of the reasons to hold

# After a longer gap between steps, actuators may have timed out, and what they said is old.
_STALL_NS = 200 * NS_PER_MS
# A release that has not opened the hand by now must not drop what it holds later.
_RELEASE_NS = 5 * NS_PER_S
_RELEASE_TRAVELS = 3  # a slow hand gets longer: for its thumb, then its fingers, and to spare
_REMIND_AFTER_NS = 2 * NS_PER_S

_REQUESTS = {
    Request.STOP: (Trigger.STOP, "emergency stop"),
    Request.RESET: (Trigger.RESET, "reset"),
    Request.DISARM: (Trigger.DISARM, "disarmed on request"),
}
_NOT_AT_REST = Concern(Level.HOLD, "rest", "waiting for the wearer to rest")
_NOT_ASKED = Concern(Level.HOLD, "request", "waiting for a request to arm")


class Supervisor:
    def __init__(
        self, limbs: Mapping[str, Limb], settings: SafetySettings, open_deg: Mapping[str, float]
    ) -> None:
        self.state = State.DISARMED
        self.reason = "starting"  # why it is in this state now
        self.concerns: Sequence[Concern] = ()  # all that the last step found
        self.inherited_stop = ""  # the reason for the next stop, if an earlier run has left one
        self._limbs = limbs
        self._rest_ns = round(settings.rest_ms * NS_PER_MS)
        self._arms_itself = self._may_arm = settings.arm == "at_rest"
        self._open_deg = {
            name: open_deg.get(name, limiter.joint.within_limits(limiter.joint.closed_by(0.0)))
            for limb in limbs.values()
            for name, limiter in limb.limiters.items()
            if limiter.joint.spec.closing
        }
        self._graspers = [
            (limb, limiter)
            for limb in limbs.values()
            for limiter in limb.limiters.values()
            if limiter.joint.spec.closing
        ]
        joints = [limiter.joint for _, limiter in self._graspers]
        travel_s = max(((j.max_deg - j.min_deg) / j.max_speed_deg_s for j in joints), default=0.0)
        self._release_ns = max(_RELEASE_NS, round(_RELEASE_TRAVELS * travel_s * NS_PER_S))
        self._notices: list[str] = []
        self._now_ns: int | None = None
        self._commanded_ns = 0
        self._resting_since_ns: int | None = None
        self._release_until_ns: int | None = None
        self._following: set[str] = set()  # limbs that pursued a goal in the last command
        self._concern: Concern | None = None
        self._concern_since_ns = 0
        self._announced: Concern | None = None

    @property
    def is_disarmed_on_request(self) -> bool:
        """It would arm itself, had somebody not said otherwise."""
        return self._arms_itself and not self._may_arm

    @property
    def may_show_cues(self) -> bool:
        """A limb that somebody has disarmed or stopped does not move, even to calibrate."""
        return self._may_arm and self.state not in (State.FAULT, State.STOPPED)

    def judge(
        self,
        now_ns: int,
        inputs: Inputs,
        requests: Sequence[Request],
        concerns: Sequence[Concern],
        is_at_rest: bool,
    ) -> list[tuple[State, str]]:
        """Take in what has happened. Returns the changes of state, each with its reason."""
        changes: list[tuple[State, str]] = []
        found = self._hear_limbs(now_ns, inputs)
        # A stop goes last, so that nothing in the same step undoes it.
        for request in sorted(requests, key=lambda request: request == Request.STOP):
            self._obey(now_ns, request, changes)
        if self._is_releasing(now_ns):
            found.append(Concern(Level.HOLD, "release", RELEASING))
        found += concerns
        self.concerns = found
        worst = max(found, key=lambda concern: concern.level, default=None)

        if not is_at_rest or (worst and worst.level >= Level.HOLD):
            self._resting_since_ns = None
        elif self._resting_since_ns is None:
            self._resting_since_ns = now_ns
        since_ns = self._resting_since_ns
        is_ready = self._may_arm and since_ns is not None and now_ns - since_ns >= self._rest_ns
        all_clear = "the wearer is at rest" if self.state not in MOVING_STATES else "recovered"
        if self._fire(_trigger(worst, is_ready), worst.reason if worst else all_clear, changes):
            self._announced = worst
        self._explain(now_ns, worst)
        return changes

    def command(
        self, elapsed_s: float, goals: Goals, cue: Goals | None = None
    ) -> tuple[list[Command], list[str]]:
        """The commands to send, and the actuators to poll in place of one.

        `cue` is a pose that shows the wearer what to do in a calibration.
        """
        assert self._now_ns is not None
        self._commanded_ns = self._now_ns
        is_releasing = self._release_until_ns is not None
        is_following = self.state in MOVING_STATES
        if is_releasing:
            goals = self._opening()
        elif cue is not None and self.may_show_cues and not is_following:
            goals, is_following = cue, True
        commands, polls, following = [], [], set()
        for name, limb in self._limbs.items():
            grasps = not self._open_deg.keys().isdisjoint(limb.limiters)
            may_move = grasps if is_releasing else is_following
            if may_move and limb.is_answering(self._now_ns):
                is_under_way = name in self._following and limb.is_engaged
                commands.append(
                    limb.pursue(elapsed_s, goals) if is_under_way else limb.take_control()
                )
                following.add(name)
            elif limb.is_engaged:
                commands.append(limb.hold())
            else:
                polls.append(name)
        self._following = following
        return commands, polls

    def reminders(self, now_ns: int) -> list[str]:
        """What the changes of state leave unsaid."""
        notices, self._notices = self._notices, []
        return notices + self._lasting_reason(now_ns)

    def _lasting_reason(self, now_ns: int) -> list[str]:
        """Says why, when the reason for a state has changed and the new one has lasted."""
        concern, announced = self._concern, self._announced
        if concern is None or (announced and announced.name == concern.name):
            return []
        if now_ns - self._concern_since_ns < _REMIND_AFTER_NS:
            return []
        self._announced = concern
        return [f"Still {self.state}: {concern.reason}"]

    def _hear_limbs(self, now_ns: int, inputs: Inputs) -> list[Concern]:
        found = []
        gap_ns = 0 if self._now_ns is None else now_ns - self._now_ns
        self._now_ns = now_ns
        if 0 <= gap_ns <= _STALL_NS:
            for feedback in inputs.feedback:
                # It may have waited for this step; whatever its stamp, it came since the last.
                heard_ns = min(max(feedback.time_ns, now_ns - gap_ns), now_ns)
                self._limbs[feedback.actuator].hear(heard_ns, feedback)
        else:
            for limb in self._limbs.values():
                limb.after_stall(now_ns - gap_ns, now_ns, self._commanded_ns)
            if self._release_until_ns is not None and not 0 <= gap_ns <= _RELEASE_NS:
                self._release_until_ns = now_ns if gap_ns > 0 else self._release_until_ns + gap_ns
            reason = f"the controller stalled, or its clock jumped, by {gap_ns // NS_PER_MS} ms"
            found.append(Concern(Level.HOLD, "stall", reason))
        for status in inputs.devices:
            if status.device in self._limbs:
                self._limbs[status.device].change_status(status)
        return found + [c for limb in self._limbs.values() for c in limb.concerns(now_ns)]

    def _obey(self, now_ns: int, request: Request, changes: list[tuple[State, str]]) -> None:
        if request == Request.RELEASE:
            self._release_until_ns = now_ns + self._release_ns
        elif request == Request.ARM:
            self._may_arm |= self.state not in (State.FAULT, State.STOPPED)
        elif request in _REQUESTS:
            trigger, reason = _REQUESTS[request]
            if request == Request.STOP:
                reason, self.inherited_stop = self.inherited_stop or reason, ""
                self._release_until_ns = None
            has_changed = self._fire(trigger, reason, changes)
            if request == Request.DISARM:
                self._may_arm = False
            if request == Request.RESET and has_changed:
                self._may_arm &= self._arms_itself
                self._resting_since_ns = None

    def _is_releasing(self, now_ns: int) -> bool:
        if self._release_until_ns is None:
            return False
        shut = {
            f"'{limb.name}'"
            for limb, limiter in self._graspers
            if not (limb.is_engaged and limiter.is_open(self._open_deg[limiter.joint.name]))
        }
        if not shut or now_ns >= self._release_until_ns:
            self._release_until_ns = None
            if shut:
                self._notices.append(
                    f"The release failed: {' and '.join(sorted(shut))} did not open in time."
                    " Ask again, or switch off its power."
                )
        return True

    def _opening(self) -> Goals:
        """A joint under torque control takes no position, so it is pushed until it is open."""
        torque_nm = {
            joint.name: -joint.spec.closing * joint.max_torque_nm
            for _, limiter in self._graspers
            if (joint := limiter.joint).spec.control == "torque"
            and not limiter.is_open(self._open_deg[joint.name])
        }
        return Goals(self._open_deg, torque_nm)

    def _fire(self, trigger: Trigger, reason: str, changes: list[tuple[State, str]]) -> bool:
        if trigger not in TRANSITIONS[self.state]:
            return False
        self.state, self.reason = TRANSITIONS[self.state][trigger], reason
        changes.append((self.state, reason))
        if self.state not in MOVING_STATES and self._release_until_ns is None:
            self._following = set()
        return True

    def _explain(self, now_ns: int, worst: Concern | None) -> None:
        if self.state in (State.ACTIVE, State.FAULT, State.STOPPED):
            worst = None  # these keep the reason that they were entered with
        elif self.state != State.DEGRADED and not (worst and worst.level >= Level.HOLD):
            worst = _NOT_AT_REST if self._may_arm else _NOT_ASKED
        if worst:
            self.reason = worst.reason
            if self._concern is None or self._concern.name != worst.name:
                self._concern_since_ns = now_ns
        self._concern = worst


def _trigger(worst: Concern | None, is_ready: bool) -> Trigger:
    if worst is None:
        return Trigger.READY if is_ready else Trigger.SOUND
    if worst.level == Level.DEGRADED:
        return Trigger.READY_IMPAIRED if is_ready else Trigger.IMPAIRED
    return Trigger.DOUBT if worst.level == Level.HOLD else Trigger.FAULT
