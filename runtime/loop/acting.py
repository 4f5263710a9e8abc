"""Gives the virtual wearer something to do in a run with emulated boards."""

import math

from firmware_bridge.streams import NS_PER_S
from runtime.control.messages import CalibrationStatus, Step
from runtime.cueing.obeying import wearer_goal
from runtime.labels import REST, label_key
from runtime.loop.control_server import Message
from runtime.loop.directing import direct
from runtime.model.card import ModelCard
from runtime.wearer.wearer import VirtualWearer

REST_S = 1.0
HOLD_S = 2.0
_SETTLE_S = 1.0
_SWEEP_S = 6.0
_COPY_EVERY_NS = NS_PER_S // 20


class Actor:
    """Goes round the model's gestures with a rest before each, and sweeps its targets."""

    def __init__(self, card: ModelCard, seed: int = 1) -> None:
        self.wearer = VirtualWearer(seed)
        self.gestures = [label for label in card.labels if label_key(label) != REST]
        self.cue = ""
        self.is_directed = False  # it then does only as it is told
        self._targets = card.targets
        self._started_ns: int | None = None
        self._followed_s = 0.0
        self._next_copy_ns = 0

    @property
    def round_s(self) -> float:
        """How long it takes to show every gesture once, and to rest again."""
        return _SETTLE_S + len(self.gestures) * (REST_S + HOLD_S) + REST_S

    def direct(self, message: Message) -> None:
        """The verb `wearer`."""
        self.is_directed = True
        direct(self.wearer, message)
        self.cue = message.get("label") or self.cue

    def __call__(self, step: Step) -> None:
        if step.outputs.calibration:
            self._copy(step.time_ns, step.outputs.calibration)
            return
        if self.is_directed:
            return
        if self._started_ns is None:
            self._started_ns = step.time_ns
        elapsed_s = (step.time_ns - self._started_ns) / NS_PER_S - _SETTLE_S
        if self.gestures:
            turn, into_s = divmod(max(elapsed_s, 0.0), REST_S + HOLD_S)
            cue = REST if into_s < REST_S else self.gestures[int(turn) % len(self.gestures)]
            if cue != self.cue:
                self.cue = cue
                self.wearer.cue(step.time_ns, cue)
        if self._targets and elapsed_s > self._followed_s + 0.05:
            self._followed_s = elapsed_s
            share = 0.5 - 0.4 * math.cos(2 * math.pi * elapsed_s / _SWEEP_S)
            wanted = {t.name: t.low + share * (t.high - t.low) for t in self._targets}
            self.wearer.follow(step.time_ns, wanted)

    def _copy(self, now_ns: int, status: CalibrationStatus) -> None:
        """Does as a calibration asks, and afterwards starts its round again."""
        self._started_ns, self._followed_s = None, 0.0
        if (cue := status.cue or REST) != self.cue:
            self.cue = cue
            self.wearer.cue(now_ns, cue)
        if status.values and now_ns >= self._next_copy_ns:
            self._next_copy_ns = now_ns + _COPY_EVERY_NS
            goals = (wearer_goal(t.name, t.unit, status.values[t.name]) for t in self._targets)
            self.wearer.follow(now_ns, dict(goals))
