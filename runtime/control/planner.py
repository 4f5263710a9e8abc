"""From raw intents to what the wearer wants of each joint. The supervisor decides what happens."""

from collections import deque

from firmware_bridge.streams import NS_PER_MS
from runtime.control.routes import Routes
from runtime.control.smoothing import Smoother
from runtime.control.vote import Vote
from runtime.decoding.intent import Intent
from runtime.rig.settings import ControlSettings
from runtime.safety.goals import Goals

# A continuous target is at rest while it stays within this share of its range for this long.
_STEADY_SHARE = 0.1
_STEADY_NS = 200 * NS_PER_MS


class Planner:
    def __init__(self, routes: Routes, settings: ControlSettings) -> None:
        self._routes = routes
        self._vote = Vote(settings)
        self._smoothers = {target: Smoother(settings) for target in routes.drives}
        self._recent_shares: deque[tuple[int, list[float]]] = deque(maxlen=1000)
        self.goals = Goals()
        self.gesture: str | None = None  # the one that won the vote
        self.is_at_rest = False

    def take(self, intent: Intent) -> None:
        routes = self._routes
        self.gesture = self._vote.take(intent)
        goals = Goals(dict(routes.grips[self.gesture]) if self.gesture is not None else {})
        shares = []
        for target, drives in routes.drives.items():
            # Beyond what it saw in training, a model is only guessing.
            raw = min(
                max((intent.values[target.name] - target.low) / (target.high - target.low), 0), 1
            )
            shares.append(share := self._smoothers[target].take(intent.time_ns, raw))
            for drive in drives:
                wanted = goals.torque_nm if drive.is_torque else goals.position_deg
                wanted.setdefault(
                    drive.joint, drive.at_low + share * (drive.at_high - drive.at_low)
                )
        self.goals = goals
        is_steady = not shares or self._is_steady(intent.time_ns, shares)
        self.is_at_rest = is_steady and (not routes.grips or self.gesture in routes.rest_labels)

    def forget(self) -> None:
        """After a doubt, nothing from before it counts."""
        self._vote.forget()
        for smoother in self._smoothers.values():
            smoother.forget()
        self._recent_shares.clear()
        self.goals = Goals()
        self.gesture = None
        self.is_at_rest = False

    def _is_steady(self, time_ns: int, shares: list[float]) -> bool:
        recent = self._recent_shares
        recent.append((time_ns, shares))
        while len(recent) > 2 and time_ns - recent[0][0] > _STEADY_NS:
            recent.popleft()
        columns = zip(*(earlier for _, earlier in recent), strict=True)
        return all(max(column) - min(column) <= _STEADY_SHARE for column in columns)
