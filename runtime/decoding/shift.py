"""Notices, with no cues, that the electrodes have turned round the limb since training.

If the wearer's contractions fit the trained patterns much better once those are turned, they have.
One gesture can look like another one turned, so several must have been seen.
"""

import numpy as np

from firmware_bridge.streams import Array
from runtime.learning.examples import rest_index
from runtime.learning.rotation import may_be_ring, pattern, turned_patterns
from runtime.model.file import Model

ADVICE = "the electrodes seem to have turned round the limb since training: calibrate"

_MISFIT_RATIO = 1.3
_GESTURES_NEEDED = 4  # or all that there are, if they are at least two
_WINDOWS_NEEDED = 20  # of each
_WINDOWS_REMEMBERED = 100  # of each
_BATCH = 10  # windows judged together, since only the first then meets cold caches


class ShiftWatch:
    def __init__(self, model: Model) -> None:
        self.advice = ""
        self.misfit_ratio: float | None = None  # as trained, over at the best turn
        self._layout = model.layout
        self._waiting: list[Array] = []
        self._rest = rest_index(model.card.labels)
        count = len(model.card.labels)
        active = [label for label in range(count) if label != self._rest]
        gestures = model.statistics.gestures
        self._is_on = may_be_ring(model.layout) and len(active) >= 2
        if gestures and self._is_on:
            turns, patterns = turned_patterns(model.layout, gestures.gaussians)
            by_gesture = patterns[:, active].swapaxes(0, 1)
            self._norms = (by_gesture**2).sum(axis=2).ravel()
            self._doubled = 2 * by_gesture.reshape(len(self._norms), -1)
            self._turns = len(turns)
            self._needed = min(_GESTURES_NEEDED, len(active))
            self._seen = np.zeros(count)
            self._misfits = np.zeros((count, self._turns))

    def observe(self, features: Array, label: int) -> None:
        """`features` are whole, and were decided as `label`."""
        self.catch_up()
        if self._is_on and label != self._rest:
            self._waiting.append(features)

    def catch_up(self) -> None:
        """Does now, between decisions, what the next `observe` would be delayed by."""
        if len(self._waiting) >= _BATCH:
            for features in self._waiting:
                self._judge(features)
            self._waiting.clear()

    def _judge(self, features: Array) -> None:
        seen = pattern(self._layout, features).ravel().astype(np.float64)
        misfit = self._norms - self._doubled.dot(seen) + seen.dot(seen)  # by gesture, then turn
        # Windows are grouped by the gesture that they would be at whichever turn suits them best,
        # or a shifted band whose every contraction looked the same would never be noticed.
        group = int(misfit.argmin()) // self._turns
        by_turn = np.minimum.reduce(misfit.reshape(-1, self._turns))
        self._seen[group] = min(self._seen[group] + 1, _WINDOWS_REMEMBERED)
        self._misfits[group] += (by_turn - self._misfits[group]) / self._seen[group]
        is_known = self._seen >= _WINDOWS_NEEDED
        if np.count_nonzero(is_known) >= self._needed:
            pooled = is_known @ self._misfits
            self.misfit_ratio = float(pooled[0] / max(pooled.min(), 1e-12))
            self.advice = ADVICE if self.misfit_ratio > _MISFIT_RATIO else ""
