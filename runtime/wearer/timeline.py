"""A vector that moves from goal to goal, as overlapping minimum-jerk movements."""

import numpy as np

from firmware_bridge.streams import NS_PER_S, Array, Times

LONGEST_MOVE_NS = NS_PER_S
MAX_MOVES = 1 << 16
_FIRST_CAPACITY = 2048


class Timeline:
    """Starts at zero. It forgets old moves, so memory stays flat however long it runs."""

    def __init__(self, size: int) -> None:
        self._count = 1  # row 0 is the state before any move that is remembered
        self._spans_ns = np.zeros((_FIRST_CAPACITY, 2), np.int64)  # start and duration
        self._goals = np.zeros((_FIRST_CAPACITY, size), np.float32)
        self._read_until_ns: int | None = None

    def move(self, start_ns: int, duration_ns: int, goal: Array) -> None:
        """Moves begin in the order given, even if a later one names an earlier time."""
        last = self._count - 1
        if np.array_equal(self._goals[last], goal.astype(np.float32)):
            return
        if last:
            start_ns = max(start_ns, int(self._spans_ns[last, 0]))
        if self._count == len(self._goals):
            self._make_room()
        self._spans_ns[self._count] = start_ns, min(duration_ns, LONGEST_MOVE_NS)
        self._goals[self._count] = goal
        self._count += 1

    def at(self, times_ns: Times) -> Array:
        """Shape (n, size), for rising times."""
        self._read_until_ns = int(times_ns[-1])
        starts_ns = self._spans_ns[1 : self._count, 0]
        done, begun = starts_ns.searchsorted((times_ns[0] - LONGEST_MOVE_NS, times_ns[-1]))
        if done == begun:
            return self._goals[done : done + 1].repeat(len(times_ns), axis=0)
        if len(times_ns) > 1 and len(times_ns) * (begun - done) > 1 << 16:
            return np.concatenate([self.at(half) for half in np.array_split(times_ns, 2)])
        start_ns, duration_ns = self._spans_ns[done + 1 : begun + 1].T
        x = np.minimum(np.maximum((times_ns[:, None] - start_ns) / duration_ns, 0), 1)
        goals = self._goals[done : begun + 1].astype(np.float64)
        values: Array = goals[0] + (x**3 * (10 + x * (6 * x - 15))) @ (goals[1:] - goals[:-1])
        return values

    def _make_room(self) -> None:
        """Drop the older half, unless it is still to be read: a script may be given in advance."""
        half = self._count // 2
        over_ns = int(self._spans_ns[half, 0]) + LONGEST_MOVE_NS
        is_past = self._read_until_ns is not None and over_ns < self._read_until_ns
        if is_past or self._count >= MAX_MOVES:
            self._spans_ns[:half] = self._spans_ns[half:]
            self._goals[:half] = self._goals[half:]
            self._count = half
        else:
            self._spans_ns = np.concatenate([self._spans_ns, self._spans_ns])
            self._goals = np.concatenate([self._goals, self._goals])
