"""Notices that the hand holds something, and keeps a stray gesture from dropping it."""

from collections.abc import Iterable

from firmware_bridge.streams import NS_PER_MS
from runtime.control.routes import Routes
from runtime.rig.settings import ControlSettings
from runtime.safety.concerns import Debounce
from runtime.safety.joint_limiter import JointLimiter
from runtime.safety.limb import Limb

# A joint has stalled when it is this far short of closing as told, and has stayed put this long.
_STALL_LEAD_DEG = 5.0
_STALL_NS = 150 * NS_PER_MS
_SAME_PLACE_DEG = 1.0
_CONTACT_NS = 60 * NS_PER_MS


class GraspWatch:
    """By touch where the hand can feel, and by a stalled finger where it cannot."""

    def __init__(self, limbs: Iterable[Limb]) -> None:
        self._fingers = [
            (limb, limiter)
            for limb in limbs
            for limiter in limb.limiters.values()
            if limiter.joint.spec.closing
        ]
        self._stuck_at: dict[str, tuple[int, float]] = {}  # by joint: since when, and where
        self._contact = Debounce(_CONTACT_NS)

    @property
    def holds_object(self) -> bool:
        return self._contact.is_on

    def update(self, now_ns: int) -> None:
        has_contact = False
        for limb, finger in self._fingers:
            is_stalled = limb.is_engaged and self._is_stalled(now_ns, finger)
            has_contact |= is_stalled or finger.is_touching
        self._contact.update(now_ns, has_contact, not has_contact)

    def _is_stalled(self, now_ns: int, finger: JointLimiter) -> bool:
        joint, at_deg = finger.joint, finger.measured_deg
        lead_deg = joint.spec.closing * (finger.target_deg - at_deg)
        is_straining = lead_deg > 0 and abs(finger.current_a) > joint.max_current_a
        if not is_straining and lead_deg < min(_STALL_LEAD_DEG, joint.max_lead_deg / 2):
            self._stuck_at.pop(joint.name, None)
            return False
        since_ns, was_deg = self._stuck_at.setdefault(joint.name, (now_ns, at_deg))
        if abs(at_deg - was_deg) > _SAME_PLACE_DEG or now_ns < since_ns:
            self._stuck_at[joint.name] = (now_ns, at_deg)
            return False
        return now_ns - since_ns >= _STALL_NS


class GripLock:
    """While an object is held, the fingers obey only the grip that took it and a lasting `open`."""

    def __init__(self, routes: Routes, settings: ControlSettings) -> None:
        self._settings = settings
        self._finger_goals = {
            label: {joint: deg for joint, deg in grip.items() if joint in routes.grasping}
            for label, grip in routes.grips.items()
        }
        self._openers = {
            label
            for label, goals in self._finger_goals.items()
            if goals and goals.items() <= routes.open_grip.items()
        }
        # With no gesture that opens, a lock would trap the wearer.
        self.is_on = settings.grip_lock and bool(self._openers)
        self._last: str | None = None  # the gesture that the fingers last obeyed
        self._opening_since_ns: int | None = None
        self._is_letting_go = False

    def allows(self, time_ns: int, gesture: str | None, confidence: float, is_held: bool) -> bool:
        """Whether the fingers may follow `gesture`. Call it for every decision."""
        is_opening = gesture in self._openers
        if not is_opening or confidence < self._settings.start_confidence:
            self._opening_since_ns = None
        elif self._opening_since_ns is None:
            self._opening_since_ns = time_ns
        since_ns = self._opening_since_ns
        has_lasted = (
            since_ns is not None and time_ns - since_ns >= self._settings.unlock_ms * NS_PER_MS
        )
        self._is_letting_go = is_opening and (self._is_letting_go or has_lasted or not is_held)
        if gesture is None or not self._finger_goals[gesture]:
            return True
        if self.is_on and is_held and not self._is_letting_go:
            # After an `open`, any grip may follow: a touch sensor stuck high must not bar them all.
            is_regripping = self._last in self._openers
            is_same = self._finger_goals[gesture] == self._finger_goals.get(self._last or "")
            if is_opening or not (is_regripping or is_same):
                return False
        self._last = gesture
        return True

    def forget(self) -> None:
        self._opening_since_ns = None
        self._is_letting_go = False
