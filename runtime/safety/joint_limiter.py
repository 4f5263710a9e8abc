"""The limits on one joint. Speeding up is limited; stopping never is."""

import math

from runtime.rig.joints import Joint

_STEP_S = 0.02  # a late step gains no more speed than one on time, since it gains it all at once
_TOUCH_N = 0.3
_TOUCHING_SPEED_DEG_S = 30.0
_NEARLY_FULL_FORCE = 0.8
# Easing off is bounded, so that a touch sensor stuck high cannot open the hand.
_MOST_EASING_DEG = 8.0
# A motor bears a load, or squeezes, by standing off its target. Aiming it at where it stands would
# let it sink by as much again, so an offset up to this is left as it is.
_SPRING_DEG = 5.0
# A joint whose torque follows the wearer still keeps enough to carry itself.
_LEAST_TORQUE_SHARE = 0.25


class JointLimiter:
    def __init__(self, joint: Joint) -> None:
        self.joint = joint
        self.target_deg = 0.0
        self.torque_nm = 0.0
        self.measured_deg = self.measured_deg_s = self.current_a = self.force_n = 0.0
        self.held_deg: float | None = None  # the goal that the device keeps by itself
        self.is_limited = False
        self._least_lead_deg: float | None = None  # the nearest that it has come in this hold
        self._speed_deg_s = 0.0
        self._eased_deg = 0.0

    @property
    def is_touching(self) -> bool:
        return self.force_n > _TOUCH_N or self.is_limited

    def is_blocked(self, direction: float) -> bool:
        """Whether something keeps the target from going further this way."""
        joint = self.joint
        lead_deg = direction * (self.target_deg - self.measured_deg)
        is_closing = direction * joint.spec.closing > 0
        return (
            lead_deg >= joint.max_lead_deg - 1e-9
            or (lead_deg > 0 and abs(self.current_a) > joint.max_current_a)
            or (is_closing and self.is_limited)
            or (is_closing and self.force_n > _NEARLY_FULL_FORCE * joint.max_force_n)
        )

    def start(self) -> None:
        """Take control where the joint is."""
        spec, held_deg = self.joint.spec, self.held_deg
        if spec.control != "position_torque":
            self.torque_nm = 0.0
        elif not (spec.closing and self.torque_nm):  # a grasp keeps its cap, if that is known
            self.torque_nm = self.joint.max_torque_nm
            held_deg = None if spec.closing else held_deg
        if held_deg is not None and abs(held_deg - self.measured_deg) <= _SPRING_DEG:
            self.target_deg = held_deg
        else:
            self.target_deg = min(max(self.measured_deg, spec.min_deg), spec.max_deg)
        self._speed_deg_s = 0.0
        self._least_lead_deg = None

    def resume(self) -> None:
        """After a hold the target stays, unless the joint was pushed away from it meanwhile."""
        joint, lead_deg = self.joint, self.target_deg - self.measured_deg
        least_deg, self._least_lead_deg = self._least_lead_deg, None
        is_grasping = self.is_touching and lead_deg * joint.spec.closing > 0
        if least_deg is None or is_grasping or abs(lead_deg) <= abs(least_deg) + _SPRING_DEG:
            return
        low_deg, high_deg = min(joint.min_deg, self.target_deg), max(joint.max_deg, self.target_deg)
        self.target_deg = min(max(self.measured_deg + least_deg, low_deg), high_deg)

    def is_open(self, open_deg: float) -> bool:
        if self.joint.spec.control == "torque":
            return self.joint.spec.closing * (self.measured_deg - open_deg) <= 0
        return abs(self.target_deg - open_deg) < 1e-6

    def hold(self) -> None:
        self._speed_deg_s = 0.0
        lead_deg = self.target_deg - self.measured_deg
        if self._least_lead_deg is None or abs(lead_deg) < abs(self._least_lead_deg):
            self._least_lead_deg = lead_deg
        if self.joint.spec.control == "torque":
            self.torque_nm = 0.0

    def move(self, elapsed_s: float, goal_deg: float | None, speed_share: float) -> None:
        joint = self.joint
        if joint.spec.control == "torque":
            return
        if goal_deg is None or not math.isfinite(goal_deg + speed_share):
            goal_deg, speed_share = self.target_deg, 1.0
        else:
            # A joint that started outside its limits can only come toward them.
            goal_deg = joint.within_limits(goal_deg)
        top_deg_s = joint.max_speed_deg_s * min(max(speed_share, 0.0), 1.0)
        closing = joint.spec.closing
        is_easing = False
        if self.force_n > _TOUCH_N and closing and closing * (goal_deg - self.target_deg) >= 0:
            top_deg_s = min(top_deg_s, _TOUCHING_SPEED_DEG_S)
            if is_easing := self.force_n > joint.max_force_n:
                left_deg = max(_MOST_EASING_DEG - self._eased_deg, 0.0)
                eased_deg = joint.within_limits(self.target_deg - closing * left_deg)
                goal_deg = (
                    eased_deg if closing * (self.target_deg - eased_deg) > 0 else self.target_deg
                )
        step_deg = self._advance(elapsed_s, goal_deg, top_deg_s)
        # Only the wearer's own movements earn more easing, so a flickering sensor gets none.
        self._eased_deg = max(self._eased_deg + (step_deg if is_easing else -step_deg), 0.0)

    def push(self, elapsed_s: float, goal_nm: float | None) -> None:
        joint = self.joint
        if joint.spec.control == "position":
            return
        if goal_nm is None or not math.isfinite(goal_nm):
            if joint.spec.control == "torque":
                self.torque_nm = 0.0
            goal_nm = self.torque_nm
        most_nm = joint.max_torque_nm
        if joint.spec.control == "position_torque":
            goal_nm = max(abs(goal_nm), _LEAST_TORQUE_SHARE * most_nm)
        elif self._pushes_too_hard():
            goal_nm = 0.0  # down the ramp, since letting go at once would drop a grasp
        change_nm = joint.max_torque_rate_nm_s * elapsed_s
        goal_nm = min(max(goal_nm, -most_nm), most_nm)
        self.torque_nm = min(max(goal_nm, self.torque_nm - change_nm), self.torque_nm + change_nm)
        if joint.spec.control == "torque" and self._must_not_push(math.copysign(1, self.torque_nm)):
            self.torque_nm = 0.0

    def _advance(self, elapsed_s: float, goal_deg: float, top_deg_s: float) -> float:
        joint = self.joint
        direction = math.copysign(1.0, goal_deg - self.target_deg)
        distance_deg = abs(goal_deg - self.target_deg)
        if not distance_deg or not elapsed_s or self.is_blocked(direction):
            self._speed_deg_s = 0.0
            return 0.0
        acceleration = joint.max_acceleration_deg_s2
        speed_deg_s = min(
            top_deg_s,
            max(direction * self._speed_deg_s, 0.0) + acceleration * min(elapsed_s, _STEP_S),
            math.sqrt(2 * acceleration * distance_deg),  # so that it arrives gently
        )
        lead_left_deg = joint.max_lead_deg - direction * (self.target_deg - self.measured_deg)
        step_deg = min(speed_deg_s * elapsed_s, distance_deg, lead_left_deg)
        has_arrived = step_deg == distance_deg
        self.target_deg = goal_deg if has_arrived else self.target_deg + direction * step_deg
        self._speed_deg_s = direction * step_deg / elapsed_s
        return step_deg

    def _pushes_too_hard(self) -> bool:
        joint = self.joint
        is_crushing = self.torque_nm * joint.spec.closing > 0 and self.force_n > joint.max_force_n
        return is_crushing or abs(self.current_a) > joint.max_current_a

    def _must_not_push(self, direction: float) -> bool:
        """Under torque control, the position and speed limits act by taking the torque away."""
        joint = self.joint
        end_deg = joint.max_deg if direction > 0 else joint.min_deg
        return (
            direction * (self.measured_deg - end_deg) >= 0
            or direction * self.measured_deg_s > joint.max_speed_deg_s
        )
