"""Gives the virtual wearer something to do in a run with emulated boards."""

import math

from firmware_bridge.streams import NS_PER_S
from runtime.control.messages import Step
from runtime.labels import REST, label_key
from runtime.model.card import ModelCard
from runtime.wearer.wearer import VirtualWearer

REST_S = 1.0
HOLD_S = 2.0
_SETTLE_S = 1.0
_SWEEP_S = 6.0


class Actor:
    """Goes round the model's gestures with a rest before each, and sweeps its targets."""

    def __init__(self, card: ModelCard, seed: int = 1) -> None:
        self.wearer = VirtualWearer(seed)
        self.gestures = [label for label in card.labels if label_key(label) != REST]
        self.cue = ""
        self._targets = card.targets
        self._started_ns: int | None = None
        self._followed_s = 0.0

    @property
    def round_s(self) -> float:
        """How long it takes to show every gesture once, and to rest again."""
        return _SETTLE_S + len(self.gestures) * (REST_S + HOLD_S) + REST_S

    def __call__(self, step: Step) -> None:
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
