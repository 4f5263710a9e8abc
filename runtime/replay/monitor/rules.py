"""The rig's limits, as rules about one joint's targets on the wire.

Stopping is never limited: a target may always fall back to where the joint was measured. Every
other change of target is motion, and must keep the limits.
"""

import math
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass

from runtime.rig.joints import Joint

# A command can reach the wire later than it was made, so it may seem this much ahead of time.
JITTER_S = 0.03

_REPORT_LIFE_S = 0.15  # before the newest one: the controller may have gone by any of these
_BLIND_S = 0.3
_SPEEDS_KEPT = 3
_CURRENTS_KEPT = 3  # a command on a busy bus may have been made before the newest two came
_TORQUE_SLACK_SHARE = 0.02  # of the limit: a servo takes whole steps of current

Complain = Callable[[str, str], None]  # (the rule, what happened)


@dataclass(frozen=True, slots=True)
class Target:
    """One joint's goal, as decoded from the wire."""

    position_deg: float | None  # None for a pure torque
    torque_nm: float = 0.0  # the size of a push, or the cap on the way to a position
    allowed_nm: float = math.inf
    is_push: bool = False
    is_ramped: bool = False  # the torque is the supervisor's own, and not one that a driver chose


class JointRules:
    def __init__(self, joint: Joint, count_deg: float, hold_deg: float) -> None:
        """A driver that takes hold may leave the goal `hold_deg` away, to bear a load."""
        self.joint = joint
        self.slack_deg = 2 * count_deg
        self.target_deg: float | None = None  # None while nobody is in control
        self.force_n = 0.0
        self._hold_deg = hold_deg
        self._reports: deque[tuple[float, float]] = deque()
        self._time_s = 0.0
        self._speeds_deg_s: deque[float] = deque(maxlen=_SPEEDS_KEPT)
        self._too_far_deg = self._too_soon_deg = self._reachable_deg_s = 0.0
        self._currents_a: deque[float] = deque(maxlen=_CURRENTS_KEPT)
        self._ramp: tuple[float, float] | None = None  # a time, and the torque allowed by then

    def report(self, time_s: float, position_deg: float, force_n: float, current_a: float) -> None:
        self._reports.append((time_s, position_deg))
        while self._reports[0][0] < time_s - _REPORT_LIFE_S:
            self._reports.popleft()
        self.force_n = force_n
        self._currents_a.append(abs(current_a))

    def forget_reports(self) -> None:
        self._reports.clear()

    def let_go(self) -> None:
        self.target_deg = self._ramp = None

    def is_at(self, angle_deg: float) -> bool:
        """Whether a goal here would only hold the joint where it was measured."""
        off_deg = max(self._past_joint_deg(angle_deg, way) for way in (-1, 1))
        return off_deg <= self._hold_deg + self.slack_deg

    def judge(self, time_s: float, target: Target, complain: Complain) -> bool:
        """Whether this target moves the joint."""
        self._judge_torque(time_s, target, complain)
        if target.is_push or target.position_deg is None:
            self.target_deg = None
            return target.torque_nm > 0
        old_deg, new_deg = self.target_deg, target.position_deg
        elapsed_s = time_s - self._time_s
        self.target_deg, self._time_s = new_deg, time_s
        if old_deg is None or self.joint.spec.control == "torque":
            self._speeds_deg_s.clear()
            self._too_far_deg = self._too_soon_deg = 0.0
            return old_deg != new_deg and self._judge_first(time_s, new_deg, complain)
        step_deg = new_deg - old_deg
        is_motion = bool(step_deg) and self._past_joint_deg(new_deg, step_deg) > self.slack_deg
        self._judge_pace(step_deg, elapsed_s, is_motion, complain)
        if is_motion:
            self._judge_place(new_deg, step_deg, complain)
        return is_motion

    def _measured_deg(self) -> tuple[float, float]:
        """The least and the greatest recent report. One beyond an end stop counts as on it too."""
        spec = self.joint.spec
        angles = [angle_deg for _, angle_deg in self._reports]
        return min(*angles, spec.max_deg), max(*angles, spec.min_deg)

    def _past_joint_deg(self, target_deg: float, direction: float) -> float:
        """How far the target lies beyond the joint, in the direction that it moved."""
        if not self._reports:
            return math.inf
        low_deg, high_deg = self._measured_deg()
        return target_deg - high_deg if direction > 0 else low_deg - target_deg

    def _judge_torque(self, time_s: float, target: Target, complain: Complain) -> None:
        """A push starts from nothing. A cap starts anywhere, since it may be bearing a load."""
        torque_nm, rate_nm_s = target.torque_nm, self.joint.max_torque_rate_nm_s
        if torque_nm > target.allowed_nm * 1.001:
            complain("torque", f"{torque_nm:.3g} Nm is over {target.allowed_nm:.3g}")
        if not target.is_ramped:
            self._ramp = None
            return
        before_s, before_nm = self._ramp or (time_s, 0.0 if target.is_push else torque_nm)
        reachable_nm = before_nm + rate_nm_s * (time_s - before_s)
        slack_nm = rate_nm_s * JITTER_S + _TORQUE_SLACK_SHARE * target.allowed_nm
        if torque_nm > reachable_nm + slack_nm:
            complain(
                "torque_rate", f"it rises to {torque_nm:.3g} Nm faster than {rate_nm_s:g} Nm/s"
            )
            reachable_nm = torque_nm
        self._ramp = (time_s, min(torque_nm, reachable_nm))

    def _judge_first(self, time_s: float, target_deg: float, complain: Complain) -> bool:
        if not self._reports or time_s - self._reports[-1][0] > _BLIND_S:
            complain("first_command", f"{target_deg:.1f} deg, with no recent position to go by")
            return True
        if has_jumped := not self.is_at(target_deg):
            at_deg = self._reports[-1][1]
            complain("first_command", f"{target_deg:.1f} deg, but the joint is at {at_deg:.1f}")
        return has_jumped

    def _judge_pace(
        self, step_deg: float, elapsed_s: float, is_motion: bool, complain: Complain
    ) -> None:
        """Distance in excess of a limit adds up, so that a small but lasting excess shows too."""
        top_deg_s, acceleration = self.joint.max_speed_deg_s, self.joint.max_acceleration_deg_s2
        way = math.copysign(1.0, step_deg)
        before_deg_s = max([0.0, *(way * speed for speed in self._speeds_deg_s)])
        reachable_deg_s = min(before_deg_s + acceleration * elapsed_s, top_deg_s)
        if elapsed_s > 0:
            self._speeds_deg_s.append(way * min(abs(step_deg) / elapsed_s, reachable_deg_s))
            self._reachable_deg_s = reachable_deg_s
        else:  # a busy bus held the one before back, and both were made in its time
            self._speeds_deg_s.append(way * min(abs(step_deg) / JITTER_S, self._reachable_deg_s))
        distance_deg = abs(step_deg) * is_motion
        self._too_far_deg = max(self._too_far_deg + distance_deg - top_deg_s * elapsed_s, 0.0)
        self._too_soon_deg = max(self._too_soon_deg + distance_deg - reachable_deg_s * elapsed_s, 0)
        allowed_deg = top_deg_s * JITTER_S + self.slack_deg
        step = f"{distance_deg:.1f} deg in {elapsed_s * 1000:.0f} ms"
        if self._too_far_deg > allowed_deg:
            complain("speed", f"{step} is faster than {top_deg_s:g} deg/s")
        elif self._too_soon_deg > allowed_deg:
            complain("acceleration", f"{step} speeds up by more than {acceleration:g} deg/s2")
        else:
            return
        self._too_far_deg = self._too_soon_deg = 0.0

    def _judge_place(self, target_deg: float, step_deg: float, complain: Complain) -> None:
        joint = self.joint
        # A joint that was found outside its limits may come back toward them.
        limit_deg = joint.max_deg if step_deg > 0 else joint.min_deg
        if math.copysign(1.0, step_deg) * (target_deg - limit_deg) > self.slack_deg:
            complain("position", f"{target_deg:.1f} deg is past the limit of {limit_deg:g}")
        lead_deg = self._past_joint_deg(target_deg, step_deg)
        if lead_deg > joint.max_lead_deg + self.slack_deg:
            complain("lead", f"{lead_deg:.1f} deg ahead of the joint, over {joint.max_lead_deg:g}")
        if step_deg * joint.spec.closing > 0 and self.force_n > joint.max_force_n:
            complain("force", f"it tightens at {self.force_n:.1f} N, over {joint.max_force_n:g}")
        current_a = min(self._currents_a, default=0.0)
        was_pulling = lead_deg - abs(step_deg) > self.slack_deg  # and not braking
        if was_pulling and current_a > joint.max_current_a:
            complain("current", f"it pushes on at {current_a:.2g} A, over {joint.max_current_a:g}")
