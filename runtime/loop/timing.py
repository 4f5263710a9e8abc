"""How punctual a live run was, in constant memory."""

import math

import msgspec

from firmware_bridge.streams import NS_PER_MS
from runtime.control.controller import PERIOD_NS
from runtime.control.messages import Step

_SHORTEST_NS = 1000
_BINS_PER_DOUBLING = 32  # so a percentile is right to about 2 %
_BINS = 28 * _BINS_PER_DOUBLING


class Spread(msgspec.Struct, frozen=True):
    p50: float
    p99: float
    max: float


class Histogram:
    def __init__(self) -> None:
        self._counts = [0] * _BINS
        self._longest_ns = 0

    def add(self, duration_ns: int) -> None:
        doublings = math.log2(max(duration_ns / _SHORTEST_NS, 1.0))
        self._counts[min(int(doublings * _BINS_PER_DOUBLING), _BINS - 1)] += 1
        self._longest_ns = max(self._longest_ns, duration_ns)

    def spread_ms(self) -> Spread | None:
        counts = list(self._counts)  # the loop may be adding to them
        if not (total := sum(counts)):
            return None
        found_ns = [self._percentile_ns(counts, share * total) for share in (0.5, 0.99)]
        return Spread(*[round(each / NS_PER_MS, 3) for each in (*found_ns, self._longest_ns)])

    def _percentile_ns(self, counts: list[int], rank: float) -> float:
        for index, count in enumerate(counts):
            if (rank := rank - count) <= 0:
                top_ns: float = _SHORTEST_NS * 2 ** ((index + 1) / _BINS_PER_DOUBLING)
                return min(top_ns, self._longest_ns)
        return self._longest_ns


class Timing:
    def __init__(self) -> None:
        self.overruns = 0  # deadlines missed by a whole period or more
        self.latency = Histogram()  # from a decision's newest sample until its command is written
        self.work = Histogram()  # from waking until the step's commands are written
        self._decided_ns: int | None = None

    def add(self, step: Step, deadline_ns: int, woke_ns: int, written_ns: int) -> None:
        self.overruns += written_ns - deadline_ns >= PERIOD_NS
        self.work.add(written_ns - woke_ns)
        outputs = step.outputs
        if outputs.intents:
            self._decided_ns = outputs.intents[-1].time_ns
        if self._decided_ns is not None and outputs.commands:
            self.latency.add(written_ns - self._decided_ns)
        if outputs.commands or outputs.polls:
            self._decided_ns = None
