"""A steady beat for boards that are sampled when the host asks."""

from typing import Annotated

import msgspec
import numpy as np

from firmware_bridge.buses import Clock
from firmware_bridge.streams import NS_PER_MS, NS_PER_S, Array, Block

_LONGEST_WAIT_NS = 100 * NS_PER_MS  # so that a slow board's worker still notices a stop

RateHz = Annotated[float, msgspec.Meta(ge=1, le=500)]


class Pacer:
    """Beats keep to the grid laid at the start. A late one is skipped and counted, not made up."""

    def __init__(self, clock: Clock, rate_hz: float) -> None:
        self._clock = clock
        self._period_ns = round(NS_PER_S / rate_hz)
        self._due_ns = self._taken_ns = clock.now_ns()
        self._beat = -1
        self._last_beats: dict[str, int] = {}

    def wait(self) -> bool:
        """Sleep towards the next beat. True when it is time to take the sample."""
        if (left_ns := self._due_ns - self._clock.now_ns()) > 0:
            self._clock.sleep(min(left_ns, _LONGEST_WAIT_NS) / NS_PER_S)
        now_ns = self._clock.now_ns()
        if now_ns < self._due_ns:
            return False
        beats = 1 + (now_ns - self._due_ns) // self._period_ns
        self._beat += beats
        self._due_ns += beats * self._period_ns
        self._taken_ns = now_ns
        return True

    def block(self, stream: str, sample: Array) -> Block:
        """This beat's sample. Every beat since the stream's last block counts as lost."""
        lost = self._beat - self._last_beats.get(stream, self._beat - 1) - 1
        self._last_beats[stream] = self._beat
        times_ns = np.array([self._taken_ns], dtype=np.int64)
        return Block(stream, sample[np.newaxis], times_ns, self._clock.now_ns(), lost)
