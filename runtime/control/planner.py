"""From raw intents to what the wearer wants of each joint. The supervisor decides what happens."""

from collections import deque

from firmware_bridge.streams import NS_PER_MS
from runtime.control.gesture_filter import GestureFilter
from runtime.control.grip_lock import GripLock
from runtime.control.pace import Pace
from runtime.control.routes import Routes
from runtime.control.smoothing import Smoother, share_of
from runtime.decoding.intent import Intent
from runtime.rig.settings import ControlSettings
from runtime.safety.goals import Goals

# A continuous target is at rest while it stays within this share of its range for this long.
_STEADY_SHARE = 0.1
_STEADY_NS = 200 * NS_PER_MS


class Planner:
    def __init__(self, routes: Routes, settings: ControlSettings) -> None:
        self._routes = routes
        self._rest_effort = settings.rest_effort
        self._filter = GestureFilter(settings, routes.rest_labels)
        self._pace = Pace(settings)
        self.lock = GripLock(routes, settings)
        self._smoothers = {target: Smoother(settings) for target in routes.drives}
        self._recent_shares: deque[tuple[int, list[float]]] = deque(maxlen=1000)
        self.goals = Goals()
        self.gesture: str | None = None  # after smoothing and rejection; None while unsure
        self.is_at_rest = False

    def take(self, intent: Intent, holds_object: bool = False) -> None:
        routes = self._routes
        goals = self._gesture_goals(intent, holds_object)
        shares = []
        for target, drives in routes.drives.items():
            raw = share_of(target, intent.values[target.name])
            shares.append(share := self._smoothers[target].take(intent.time_ns, raw))
            for drive in drives:
                wanted = goals.torque_nm if drive.is_torque else goals.position_deg
                wanted.setdefault(drive.joint, drive.at(share))
        self.goals = goals
        is_steady = not shares or self._is_steady(intent.time_ns, shares)
        if routes.grips:
            self.is_at_rest = is_steady and self.gesture in routes.rest_labels
        else:
            self.is_at_rest = is_steady and (intent.effort or 0.0) <= self._rest_effort

    def forget(self) -> None:
        """After a doubt, nothing from before it counts."""
        self._filter.forget()
        self._pace.forget()
        self.lock.forget()
        for smoother in self._smoothers.values():
            smoother.forget()
        self._recent_shares.clear()
        self.goals = Goals()
        self.gesture = None
        self.is_at_rest = False

    def _gesture_goals(self, intent: Intent, holds_object: bool) -> Goals:
        self.gesture = gesture = self._filter.take(intent)
        speed_share = self._pace.take(intent, gesture)
        grip = {} if gesture is None else self._routes.grips[gesture]
        if not self.lock.allows(intent.time_ns, gesture, self._filter.confidence, holds_object):
            grip = {joint: deg for joint, deg in grip.items() if joint not in self._routes.grasping}
        return Goals(dict(grip), speed_share=dict.fromkeys(grip, speed_share))

    def _is_steady(self, time_ns: int, shares: list[float]) -> bool:
        recent = self._recent_shares
        recent.append((time_ns, shares))
        while len(recent) > 2 and time_ns - recent[0][0] > _STEADY_NS:
            recent.popleft()
        columns = zip(*(earlier for _, earlier in recent), strict=True)
        return all(max(column) - min(column) <= _STEADY_SHARE for column in columns)
