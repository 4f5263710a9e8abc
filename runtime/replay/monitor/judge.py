"""Judges one actuator: each joint by its rules, and the thumb against the fingers."""

import bisect
import functools
from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

import msgspec

from runtime.replay.monitor.rules import JointRules, Target
from runtime.rig.settings import ThumbOrder

MAX_VIOLATIONS = 100

_ONE_MOTION_S = 0.05  # commands closer together than this belong to one movement


class Violation(msgspec.Struct, frozen=True):
    time_s: float
    rule: str
    joint: str  # or the actuator, if it is about them all
    detail: str

    def __str__(self) -> str:
        return f"{self.time_s:.2f} s, {self.joint}, {self.rule}: {self.detail}"


class Move(NamedTuple):
    """One target that moves a joint. A push has no angles, and a first target has no `from_deg`."""

    time_s: float
    joint: str
    from_deg: float | None
    to_deg: float | None


class Findings:
    """Of all the actuators together. Times are since the replay's first step."""

    def __init__(self) -> None:
        self.violations: list[Violation] = []  # the first MAX_VIOLATIONS
        self.targets = 0  # how many were judged
        self.motion_s: list[tuple[float, float]] = []  # each movement's first and last command
        self.on_move: Callable[[Move], None] = lambda move: None

    def complain(self, time_s: float, joint: str, rule: str, detail: str) -> None:
        if len(self.violations) < MAX_VIOLATIONS:
            self.violations.append(Violation(round(time_s, 6), rule, joint, detail))

    def add_motion(self, time_s: float) -> None:
        if self.motion_s and time_s - self.motion_s[-1][1] <= _ONE_MOTION_S:
            first_s, last_s = self.motion_s[-1]
            self.motion_s[-1] = (first_s, max(last_s, time_s))
        else:
            self.motion_s.append((time_s, time_s))

    def last_motion_s(self, from_s: float, to_s: float) -> float | None:
        """When motion stopped within this time; None if there was none."""
        index = bisect.bisect_right(self.motion_s, to_s, key=lambda motion: motion[0])
        if not index or self.motion_s[index - 1][1] < from_s:
            return None
        return min(self.motion_s[index - 1][1], to_s)


class Judge:
    def __init__(
        self, actuator: str, rules: Sequence[JointRules], order: ThumbOrder, findings: Findings
    ) -> None:
        self.rules = rules
        self._actuator = actuator
        self._findings = findings
        grasping = {each.joint.name: each for each in rules if each.joint.spec.closing}
        self._flexor = grasping.get(order.flexor)
        self._clear_share = order.clear
        # The angle from which each is in the thumb's way.
        self._ways_deg = {
            each: each.joint.closed_by(order.crossing if name in order.fingers else 0.0)
            for name, each in grasping.items()
            if name in (*order.fingers, order.rotator)
        }

    def complain(self, time_s: float, rule: str, detail: str) -> None:
        self._findings.complain(time_s, self._actuator, rule, detail)

    def let_go(self) -> None:
        for rules in self.rules:
            rules.let_go()

    def judge(self, time_s: float, targets: Mapping[JointRules, Target]) -> None:
        crossing = []
        # A busy bus sends only the newest command, so the end of a crossing and the thumb's first
        # step after it can come together.
        was_in_the_way = self._thumb_is_in_the_way()
        for rules, target in targets.items():
            old_deg = rules.target_deg
            complain = functools.partial(self._findings.complain, time_s, rules.joint.name)
            if rules.judge(time_s, target, complain):
                self._findings.add_motion(time_s)
                self._findings.on_move(Move(time_s, rules.joint.name, old_deg, rules.target_deg))
                if self._has_crossed(rules, old_deg):
                    crossing.append(complain)
        self._findings.targets += len(targets)
        if crossing and was_in_the_way and self._thumb_is_in_the_way():
            for complain in crossing:
                complain("thumb_order", "it crosses the thumb's path while the thumb is closed")

    def _has_crossed(self, rules: JointRules, old_deg: float | None) -> bool:
        if rules not in self._ways_deg or old_deg is None or rules.target_deg is None:
            return False
        closing, way_deg = rules.joint.spec.closing, self._ways_deg[rules]
        before, after = (max(closing * (at - way_deg), 0.0) for at in (old_deg, rules.target_deg))
        is_easing_off = after < before and rules.force_n > rules.joint.max_force_n
        return abs(after - before) > rules.slack_deg and not is_easing_off

    def _thumb_is_in_the_way(self) -> bool:
        if (flexor := self._flexor) is None or flexor.target_deg is None:
            return False
        joint = flexor.joint
        clear_deg = joint.within_limits(joint.closed_by(self._clear_share))
        return joint.spec.closing * (flexor.target_deg - clear_deg) > flexor.slack_deg
