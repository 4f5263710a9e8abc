"""Listens to an actuator and, if asked, has the supervisor nudge each joint and bring it back."""

from collections.abc import Iterator, Sequence

import numpy as np

from firmware_bridge.joints import Feedback, JointSpec
from firmware_bridge.streams import NS_PER_MS, NS_PER_S
from runtime.control.controller import PERIOD_NS
from runtime.control.messages import Inputs, Outputs, Request
from runtime.cueing.feeds import Feed
from runtime.doctor.findings import Finding, Grade, failed, ok, warning
from runtime.loop.hardware import Hardware
from runtime.rig.file import Rig
from runtime.rig.joints import Joint, bind_joints
from runtime.rig.settings import SafetySettings
from runtime.safety.goals import Goals
from runtime.safety.limb import Limb
from runtime.safety.states import MOVING_STATES
from runtime.safety.supervisor import Supervisor

NUDGE_DEG = 5.0

_NUDGE_SPEED_DEG_S = 20.0
_NEAR_DEG = 2.0
_MOVE_WITHIN_NS = 2 * NS_PER_S
_ARM_WITHIN_NS = 2 * NS_PER_S  # beyond the rig's own rest_ms
_LONGEST_SILENCE_MS = 100  # after which the supervisor holds still
_FEWEST_ANSWERS_SHARE = 0.5
_END_STOP_DEG = 5.0
_WARM_WITHIN_C = 10.0
_WIRING_FIX = "Check its power, ground and cable, and set an FTDI adapter's latency_timer to 1."


def check_answers(
    name: str,
    joints: Sequence[JointSpec],
    answers: Sequence[Feedback],
    polls: int,
    safety: SafetySettings,
) -> list[Finding]:
    faults = dict.fromkeys(answer.fault for answer in answers if answer.fault)
    fix = "Free the joint and let it cool, then switch it off and on."
    found = [failed("alarm", f"'{name}' reports: {fault}.", fix) for fault in faults]
    whole = [answer for answer in answers if len(answer.position_deg) == len(joints)]
    if len(whole) < 2:
        return [*found, failed("silent", f"'{name}' does not say where it is.", _WIRING_FIX)]
    pause_ms = float(np.diff([answer.time_ns for answer in whole]).max() / NS_PER_MS)
    count = min(len(whole), polls)
    text = f"It answered {count} of {polls} polls, at most {pause_ms:.0f} ms apart."
    figures = {"answers": count, "polls": polls, "longest_pause_ms": pause_ms}
    if count < _FEWEST_ANSWERS_SHARE * polls:
        found.append(failed("answers", text, _WIRING_FIX, **figures))
    elif pause_ms > _LONGEST_SILENCE_MS:
        found.append(warning("answers", text, _WIRING_FIX, **figures))
    else:
        found.append(ok("answers", text, **figures))
    return found + _positions(joints, whole[-1]) + _heat(whole[-1], safety)


def _positions(joints: Sequence[JointSpec], last: Feedback) -> list[Finding]:
    places = list(zip(joints, last.position_deg, strict=True))
    angles = ", ".join(f"{joint.name} {round(at)}" for joint, at in places)
    found = [ok("position", f"Degrees: {angles}.")]
    for joint, at in places:
        if not joint.min_deg - _END_STOP_DEG <= at <= joint.max_deg + _END_STOP_DEG:
            text = f"'{joint.name}' is outside its {joint.min_deg:g} to {joint.max_deg:g} degrees."
            fix = "Move it inside by hand, or check its zero, direction and limits in the rig."
            found.append(warning("position", text, fix, position_deg=at))
    return found


def _heat(last: Feedback, safety: SafetySettings) -> list[Finding]:
    if not last.temperature_c:
        return []
    hottest_c = max(last.temperature_c)
    text = f"Its hottest motor is at {hottest_c:.0f} C; the limit is {safety.hot_c:g}."
    if hottest_c < safety.hot_c - _WARM_WITHIN_C:
        return [ok("heat", text, temperature_c=hottest_c)]
    report = failed if hottest_c >= safety.hot_c else warning
    return [report("heat", text, "Take its load off and let it cool.", temperature_c=hottest_c)]


class _StoppedError(Exception):
    """The supervisor will not move."""


class Nudger:
    """One joint at a time, slowly, within the rig's limits. Nothing more moves after a failure."""

    def __init__(self, rig: Rig, hardware: Hardware, feed: Feed) -> None:
        self._joints = bind_joints(rig, hardware.joints)
        self._limbs = {name: Limb(rig, name, self._joints) for name in hardware.joints}
        self._supervisor = Supervisor(self._limbs, rig.keys.safety, {})
        self._arm_within_ns = _ARM_WITHIN_NS + round(rig.keys.safety.rest_ms * NS_PER_MS)
        self._hardware = hardware
        self._feed = feed
        self._requests = [Request.ARM]
        self._commanded_ns: int | None = None

    def run(self) -> list[Finding]:
        found: list[Finding] = []
        try:
            if not any(self._is_armed() for _ in self._steps(Goals(), self._arm_within_ns)):
                raise _StoppedError
            for joint in self._joints.values():
                found.append(self._nudge(joint))
                if found[-1].grade == Grade.FAILED:
                    break
        except _StoppedError:
            text = f"The supervisor holds still: {self._supervisor.reason.rstrip('.')}."
            found.append(failed("move", text, "Mend that, and try again."))
        return found

    def _nudge(self, joint: Joint) -> Finding:
        start_deg = self._measured_deg(joint)
        # Opening is the gentler way for a finger; any other joint goes where there is more room.
        middle_deg = (joint.min_deg + joint.max_deg) / 2
        way = -joint.spec.closing or (1 if start_deg < middle_deg else -1)
        goals_deg = [start_deg + way * NUDGE_DEG, start_deg - way * NUDGE_DEG]
        goal_deg = next((at for at in goals_deg if joint.within_limits(at) == at), None)
        if joint.spec.control == "torque":
            text = f"'{joint.name}' was not moved: it is under torque control."
            return warning("move", text, "Try it with 'echolimb run', off the wearer.")
        if goal_deg is None or abs(joint.within_limits(start_deg) - start_deg) > _NEAR_DEG:
            text = f"'{joint.name}' was not moved: its limits leave no room where it is."
            return warning("move", text, "Move it well inside its limits by hand.")
        turned_deg = self._go(joint, goal_deg)
        back_deg = self._go(joint, start_deg)
        moved_deg = turned_deg - start_deg
        text = (
            f"'{joint.name}' was asked for {goal_deg - start_deg:+.0f} degrees, moved"
            f" {moved_deg:+.1f}, and came back to within {abs(back_deg - start_deg):.1f}."
        )
        if max(abs(turned_deg - goal_deg), abs(back_deg - start_deg)) <= _NEAR_DEG:
            return ok("move", text, moved_deg=moved_deg)
        fix = "Check that it is free, that its motor has power, and its torque or current limit."
        return failed("move", text, fix, moved_deg=moved_deg)

    def _go(self, joint: Joint, goal_deg: float) -> float:
        """Where the joint got to."""
        share = _NUDGE_SPEED_DEG_S / joint.max_speed_deg_s
        goals = Goals({joint.name: goal_deg}, speed_share={joint.name: share})
        slow_ns = round(NUDGE_DEG / joint.max_speed_deg_s * NS_PER_S)
        for _ in self._steps(goals, _MOVE_WITHIN_NS + slow_ns):
            if not self._is_armed():
                raise _StoppedError
            if abs(self._measured_deg(joint) - goal_deg) < _NEAR_DEG / 10:
                break
        return self._measured_deg(joint)

    def _steps(self, goals: Goals, duration_ns: int) -> Iterator[None]:
        end_ns = None
        for now_ns, inputs in self._feed:
            end_ns = now_ns + duration_ns if end_ns is None else end_ns
            self._step(now_ns, inputs, goals)
            yield
            if now_ns >= end_ns:
                return

    def _step(self, now_ns: int, inputs: Inputs, goals: Goals) -> None:
        requests, self._requests = self._requests, []
        self._supervisor.judge(now_ns, inputs, requests, [], is_at_rest=True)
        if self._commanded_ns is None or now_ns - self._commanded_ns >= PERIOD_NS:
            self._commanded_ns = now_ns
            commands, polls = self._supervisor.command(PERIOD_NS / NS_PER_S, goals)
            self._hardware.write(now_ns, Outputs(commands, polls))

    def _is_armed(self) -> bool:
        return self._supervisor.state in MOVING_STATES

    def _measured_deg(self, joint: Joint) -> float:
        return self._limbs[joint.actuator].measured_deg[joint.name]
