"""One actuator as the supervisor sees it: what it last said, and whether we are commanding it."""

import math
from collections.abc import Mapping

from firmware_bridge.joints import Command, Feedback
from firmware_bridge.streams import NS_PER_MS, NS_PER_S
from runtime.control.messages import DeviceStatus
from runtime.rig.file import Rig
from runtime.rig.joints import Joint, find_joint
from runtime.rig.settings import ThumbOrder
from runtime.safety.concerns import Concern, Debounce, Level
from runtime.safety.goals import Goals
from runtime.safety.joint_limiter import JointLimiter
from runtime.safety.thumb_order import ThumbGuard

_SILENT_NS = 100 * NS_PER_MS
# By now it may have restarted somewhere else, and our old targets would make it jump.
_LOST_NS = 250 * NS_PER_MS
# A command that is to beat the device's own time-out needs this long to be made and sent.
_SENDING_NS = 30 * NS_PER_MS
_ALARM_NS = 200 * NS_PER_MS
_HOT_NS = NS_PER_S
_COOLED_BY_C = 10.0
_END_STOP_SLACK_DEG = 15.0


class Limb:
    def __init__(self, rig: Rig, actuator: str, joints: Mapping[str, Joint]) -> None:
        self.name = actuator
        self.limiters = {n: JointLimiter(j) for n, j in joints.items() if j.actuator == actuator}
        self.is_engaged = False  # we have sent it targets, and must keep sending them
        self._takes_torque = any(j.joint.spec.control != "position" for j in self.limiters.values())
        timeout_ms = min((j.joint.spec.timeout_ms or 0 for j in self.limiters.values()), default=0)
        self._timeout_ns = round(timeout_ms * NS_PER_MS)
        self._thumb = self._thumb_guard(rig, joints)
        self._hot_c = rig.keys.safety.hot_c
        self._heard_ns: int | None = None
        self._has_position = False
        self._measured_ns: int | None = None  # by the actuator's own stamp
        self._is_obeying = True
        self._failure = self._alarm = ""
        self._hottest = (-math.inf, "")
        self._alarmed = Debounce(_ALARM_NS)
        self._hot = Debounce(_HOT_NS)

    @property
    def measured_deg(self) -> dict[str, float]:
        return {name: j.measured_deg for name, j in self.limiters.items() if self._has_position}

    def is_answering(self, now_ns: int) -> bool:
        return self._heard_ns is not None and 0 <= now_ns - self._heard_ns <= _SILENT_NS

    def hear(self, heard_ns: int, feedback: Feedback) -> None:
        if not self._is_believable(feedback):
            self._alarm = feedback.fault or "it reports values that cannot be true"
            return
        self._alarm = feedback.fault
        self._heard_ns = heard_ns
        self._has_position = True
        self._is_obeying = not feedback.held_deg
        speeds_deg_s = feedback.speed_deg_s or self._speeds_deg_s(feedback)
        for index, limiter in enumerate(self.limiters.values()):
            limiter.measured_deg = feedback.position_deg[index]
            limiter.measured_deg_s = speeds_deg_s[index] if speeds_deg_s else 0.0
            limiter.current_a = feedback.current_a[index] if feedback.current_a else 0.0
            limiter.force_n = feedback.force_n[index] if feedback.force_n else 0.0
            limiter.is_limited = bool(feedback.limited) and feedback.limited[index]
            limiter.held_deg = feedback.held_deg[index] if feedback.held_deg else None
        if feedback.temperature_c:
            self._hottest = max(zip(feedback.temperature_c, self.limiters, strict=True))

    def change_status(self, status: DeviceStatus) -> None:
        self._failure = f"'{self.name}' is {status.fault}: {status.reason}" if status.fault else ""
        self.lose()

    def lose(self) -> None:
        """Where it is, and whether it is still ours, is no longer known."""
        self.is_engaged = False
        self._heard_ns = None

    def after_stall(self, from_ns: int, now_ns: int, commanded_ns: int) -> None:
        """Letting go could drop a grasp, so a device that has yet to time out is kept."""
        is_in_time = 0 <= now_ns - commanded_ns <= self._timeout_ns - _SENDING_NS
        if is_in_time and self.is_answering(from_ns):
            self._heard_ns = now_ns - _SILENT_NS - 1  # it must answer again before it may move
        else:
            self.lose()

    def concerns(self, now_ns: int) -> list[Concern]:
        if self._heard_ns is not None and not 0 <= now_ns - self._heard_ns <= _LOST_NS:
            self.lose()
        found = []
        is_alarmed = self._alarmed.update(now_ns, bool(self._alarm), not self._alarm)
        if self._alarm:
            level = Level.FAULT if is_alarmed else Level.HOLD
            found.append(Concern(level, f"alarm {self.name}", f"'{self.name}': {self._alarm}"))
        if self._failure or not self.is_answering(now_ns):
            reason = self._failure or f"'{self.name}' is not answering"
            found.append(Concern(Level.HOLD, f"silent {self.name}", reason))
        hottest_c, joint = self._hottest
        if self._hot.update(
            now_ns, hottest_c >= self._hot_c, hottest_c < self._hot_c - _COOLED_BY_C
        ):
            reason = (
                f"'{joint}' is too hot, at {hottest_c:.0f} C; it moves again once it has cooled"
            )
            found.append(Concern(Level.HOLD, f"hot {self.name}", reason))
        return found

    def take_control(self) -> Command:
        """The first command, at the start or after a hold: stay where you are."""
        for limiter in self.limiters.values():
            if self.is_engaged:
                limiter.resume()
            else:
                limiter.start()
        self.is_engaged = True
        return self._command()

    def hold(self) -> Command:
        for limiter in self.limiters.values():
            limiter.hold()
        return self._command()

    def pursue(self, elapsed_s: float, goals: Goals) -> Command:
        if not self._is_obeying:  # targets that ran ahead meanwhile would all arrive as one jump
            return self.hold()
        goals_deg = self._thumb.reorder(goals.position_deg) if self._thumb else goals.position_deg
        for name, limiter in self.limiters.items():
            limiter.move(elapsed_s, goals_deg.get(name), goals.speed_share.get(name, 1.0))
            limiter.push(elapsed_s, goals.torque_nm.get(name))
        return self._command()

    def _speeds_deg_s(self, feedback: Feedback) -> list[float]:
        """For an actuator that measures none: nothing else limits the speed of a push."""
        if not self._takes_torque:
            return []
        before_ns, self._measured_ns = self._measured_ns, feedback.time_ns
        limiters = self.limiters.values()
        if before_ns is None or feedback.time_ns <= before_ns:
            return [limiter.measured_deg_s for limiter in limiters]
        elapsed_s = (feedback.time_ns - before_ns) / NS_PER_S
        pairs = zip(feedback.position_deg, limiters, strict=True)
        return [(at_deg - limiter.measured_deg) / elapsed_s for at_deg, limiter in pairs]

    def _command(self) -> Command:
        limiters = self.limiters.values()
        torque_nm = tuple([limiter.torque_nm for limiter in limiters]) if self._takes_torque else ()
        return Command(self.name, tuple([limiter.target_deg for limiter in limiters]), torque_nm)

    def _is_believable(self, feedback: Feedback) -> bool:
        count = len(self.limiters)
        others = (
            feedback.speed_deg_s,
            feedback.current_a,
            feedback.force_n,
            feedback.temperature_c,
            feedback.held_deg,
        )
        return (
            len(feedback.position_deg) == count
            and all(len(values) in (0, count) for values in (*others, feedback.limited))
            and math.isfinite(sum(map(sum, others)))
            and all(
                j.joint.spec.min_deg - _END_STOP_SLACK_DEG
                <= at
                <= j.joint.spec.max_deg + _END_STOP_SLACK_DEG
                for at, j in zip(feedback.position_deg, self.limiters.values(), strict=True)
            )
        )

    def _thumb_guard(self, rig: Rig, joints: Mapping[str, Joint]) -> ThumbGuard | None:
        if order := rig.keys.safety.thumb_order:
            for name in filter(None, (order.flexor, order.rotator, *order.fingers)):
                if not find_joint(rig, joints, name, "safety", "thumb_order").spec.closing:
                    message = f"'{name}' has no closing direction. Give it one."
                    raise rig.error(message, "safety", "thumb_order")
        order = order or ThumbOrder()
        grasping = {name: j for name, j in self.limiters.items() if j.joint.spec.closing}
        return ThumbGuard(order, grasping) if order.flexor in grasping else None
