"""Keeps thumb and fingers from colliding.

The thumb swings round, and a finger passes under it, only while its flexor is clear. So the flexor
opens first and closes last.
"""

from collections.abc import Mapping

from runtime.rig.settings import ThumbOrder
from runtime.safety.joint_limiter import JointLimiter

# Movements smaller than this share of travel are not worth opening the thumb for.
_SMALL_SHARE = 0.1


class ThumbGuard:
    def __init__(self, order: ThumbOrder, limiters: Mapping[str, JointLimiter]) -> None:
        self._flexor = limiters[order.flexor]
        self._clear_deg = self._flexor.joint.within_limits(
            self._flexor.joint.closed_by(order.clear)
        )
        # For each, the angle past which it is in the thumb's way. The rotator always is.
        self._crossings_deg = {
            limiters[name]: limiters[name].joint.closed_by(order.crossing)
            for name in order.fingers
            if name in limiters
        }
        if rotator := limiters.get(order.rotator):
            self._crossings_deg[rotator] = rotator.joint.closed_by(0.0)
        self._is_making_way = False

    def reorder(self, goals_deg: Mapping[str, float]) -> dict[str, float]:
        """The part of the goals that may be pursued now."""
        allowed = dict(goals_deg)
        flexor = self._flexor
        crossers = {
            limiter: travel_deg
            for limiter in self._crossings_deg
            if (travel_deg := self._travel_in_the_way_deg(limiter, goals_deg))
        }
        # Once the thumb is making way it waits for the whole movement, however little is left.
        self._is_making_way = any(
            (self._is_making_way or abs(travel_deg) > _small_deg(limiter))
            and not limiter.is_blocked(1.0 if travel_deg > 0 else -1.0)
            for limiter, travel_deg in crossers.items()
        )
        flexor_goal_deg = goals_deg.get(flexor.joint.name, flexor.target_deg)
        if self._is_making_way and self._past_clear_deg(flexor_goal_deg) > 0:
            allowed[flexor.joint.name] = flexor_goal_deg = self._clear_deg
        is_clear = (
            self._past_clear_deg(flexor.target_deg) <= 0
            and self._past_clear_deg(flexor_goal_deg) <= 0
            and self._past_clear_deg(flexor.measured_deg) <= _small_deg(flexor)
        )
        for limiter in () if is_clear else crossers:
            # It waits at the edge of the thumb's way, or where it is if already inside.
            allowed[limiter.joint.name] = self._in_the_way_deg(limiter, limiter.target_deg)
        return allowed

    def _past_clear_deg(self, flexor_deg: float) -> float:
        return self._flexor.joint.spec.closing * (flexor_deg - self._clear_deg)

    def _in_the_way_deg(self, limiter: JointLimiter, angle_deg: float) -> float:
        """The nearest angle that lies in the thumb's way."""
        deeper = max if limiter.joint.spec.closing > 0 else min
        return deeper(angle_deg, self._crossings_deg[limiter])

    def _travel_in_the_way_deg(
        self, limiter: JointLimiter, goals_deg: Mapping[str, float]
    ) -> float:
        if (goal_deg := goals_deg.get(limiter.joint.name)) is None:
            return 0.0
        end_deg = self._in_the_way_deg(limiter, limiter.joint.within_limits(goal_deg))
        return end_deg - self._in_the_way_deg(limiter, limiter.target_deg)


def _small_deg(limiter: JointLimiter) -> float:
    spec = limiter.joint.spec
    return _SMALL_SHARE * (spec.max_deg - spec.min_deg)
