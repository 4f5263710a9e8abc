"""Puts a device's samples on the host's clock.

A sample can arrive late but never early, so the true times lie along the lower edge of the
(device time, arrival) points. The promptest arrival of each short stretch stands for that edge.
The rate is the median slope between such points over about half a minute, which no single step
can bend; the offset is the lowest of the last few. Arrivals far above the edge are a backlog and
move nothing. If they stay equally late, either a queue is full or time has passed that the device
did not count. The two look alike, so only a small step is followed, and a large one is a fault.
"""

from collections import deque

import msgspec
import numpy as np

from firmware_bridge.errors import DeviceError
from firmware_bridge.streams import NS_PER_MS, NS_PER_S, Array, Times

MAX_DRIFT = 0.06
_LATE_NS = 30 * NS_PER_MS  # above a USB adapter's 16 ms timer and ordinary scheduling
_FIRST_STRETCH_NS = 40 * NS_PER_MS  # short at first, so that the rate is found quickly
_LAST_STRETCH_NS = 750 * NS_PER_MS
_STRETCH_GROWTH = 1.2
_OFFSET_STRETCHES = 3
_SLOPE_STRETCHES = 5
_SLOPES = 40
_STEADY_NS = 400 * NS_PER_MS
_SMALL_STEP_NS = 100 * NS_PER_MS
_LATE_LIMIT_NS = 3 * NS_PER_S


class _Point(msgspec.Struct, frozen=True):
    device_ns: int
    arrival_ns: int


class ClockFit:
    """One for each stream. `observe` the newest sample of a read, then call `to_host`.

    `turn_ns` is for a counter that comes round so soon that a whole turn can be lost unseen.
    """

    def __init__(self, turn_ns: int | None = None) -> None:
        self._turn_ns = turn_ns
        self.rate = 1.0  # host seconds per device second
        self._anchor: _Point | None = None
        self._newest = _Point(0, 0)
        self._floor_ns: int = np.iinfo(np.int64).min
        self._edge: deque[_Point] = deque(maxlen=_SLOPE_STRETCHES)
        self._slopes: deque[tuple[float, int]] = deque(maxlen=_SLOPES)  # with the span of each
        self._stretch_ns = _FIRST_STRETCH_NS
        self._prompt = _Stretch()
        self._late = _Stretch()
        self._late_before: _Point | None = None
        self._steady_since_ns = 0

    def observe(self, device_ns: int, arrival_ns: int) -> int:
        """Note that the sample taken at `device_ns` was in hand at `arrival_ns`.

        Returns the nanoseconds now known to have passed uncounted by the device: nearly always 0.
        Raises `DeviceError` once samples have long been late by the same amount.
        """
        point = _Point(int(device_ns), int(arrival_ns))
        advance_ns = point.device_ns - self._newest.device_ns
        self._newest = point
        if self._anchor is None or advance_ns < 0:
            self._start_from(point)
            return 0
        delay_ns = self._delay_ns(point)
        margin_ns = _LATE_NS + MAX_DRIFT * advance_ns
        if delay_ns > margin_ns:
            return self._observe_late(point)
        if delay_ns < -margin_ns:
            self._start_from(point)
        else:
            self._observe_prompt(point, delay_ns)
        return 0

    def to_host(self, device_ns: Array) -> Times:
        """When the samples were taken, shape (n,): never decreasing, nor after the last arrival."""
        if self._anchor is None:
            raise RuntimeError("ClockFit.observe must be called before to_host.")
        since_anchor_ns = np.asarray(device_ns, dtype=np.int64) - self._anchor.device_ns
        times_ns: Times = (since_anchor_ns * self.rate).astype(np.int64)
        if len(times_ns):
            times_ns += self._anchor.arrival_ns
            np.minimum(times_ns, self._newest.arrival_ns, out=times_ns)
            times_ns[0] = max(times_ns[0], self._floor_ns)
            np.maximum.accumulate(times_ns, out=times_ns)
            self._floor_ns = int(times_ns[-1])
        return times_ns

    def one_to_host(self, device_ns: int) -> int:
        """The same for one sample, without numpy's cost."""
        if self._anchor is None:
            raise RuntimeError("ClockFit.observe must be called before one_to_host.")
        time_ns = self._anchor.arrival_ns + int((device_ns - self._anchor.device_ns) * self.rate)
        self._floor_ns = max(min(time_ns, self._newest.arrival_ns), self._floor_ns)
        return self._floor_ns

    def _delay_ns(self, point: _Point) -> float:
        assert self._anchor is not None
        taken_ns = (point.device_ns - self._anchor.device_ns) * self.rate
        return point.arrival_ns - self._anchor.arrival_ns - taken_ns

    def _start_from(self, point: _Point) -> None:
        """Forget the offset. The rate belongs to the oscillator, and outlives a step."""
        self._anchor = point
        self._edge.clear()
        self._prompt = _Stretch()
        self._prompt.add(point, self.rate)
        self._late, self._late_before = _Stretch(), None

    def _observe_prompt(self, point: _Point, delay_ns: float) -> None:
        if self._late.best or self._late_before:
            self._late, self._late_before = _Stretch(), None
        if delay_ns < 0:
            self._anchor = point
        if self._prompt.add(point, self.rate) < self._stretch_ns:
            return
        best = self._prompt.take()
        if self._edge and (span_ns := best.device_ns - self._edge[0].device_ns) > 0:
            self._slopes.append(((best.arrival_ns - self._edge[0].arrival_ns) / span_ns, span_ns))
            self.rate = min(max(_weighted_median(self._slopes), 1 - MAX_DRIFT), 1 + MAX_DRIFT)
        self._edge.append(best)
        self._anchor = min([*self._edge][-_OFFSET_STRETCHES:], key=self._delay_ns)
        self._stretch_ns = min(round(self._stretch_ns * _STRETCH_GROWTH), _LAST_STRETCH_NS)

    def _observe_late(self, point: _Point) -> int:
        if self._late.add(point, self.rate) < _STEADY_NS:
            return 0
        before, self._late_before = self._late_before, self._late.take()
        delay_ns = self._delay_ns(self._late_before)
        # While the delay drains or grows, it can only be a backlog.
        if before is None or abs(delay_ns - self._delay_ns(before)) > MAX_DRIFT * _STEADY_NS:
            self._steady_since_ns = point.arrival_ns
            return 0
        best = min(before, self._late_before, key=self._delay_ns)
        step_ns = round(self._delay_ns(best))
        if self._can_follow(step_ns):
            self._start_from(best)
            return step_ns
        if point.arrival_ns - self._steady_since_ns >= _LATE_LIMIT_NS:
            raise DeviceError(
                "late",
                f"Its samples keep coming {step_ns / NS_PER_S:.2f} s late.",
                "If this happens again, its link cannot keep up: lower its rate, or bring its"
                " radio nearer.",
            )
        return 0

    def _can_follow(self, step_ns: int) -> bool:
        turn_ns = (self._turn_ns or 0) * self.rate
        turns = round(step_ns / turn_ns) if turn_ns else 0
        return abs(step_ns - turns * turn_ns) <= _SMALL_STEP_NS


class _Stretch:
    """The promptest of the arrivals in a stretch of the host's time."""

    def __init__(self) -> None:
        self.best: _Point | None = None
        self._start_ns = 0

    def add(self, point: _Point, rate: float) -> int:
        """Returns how long the stretch now is."""
        best = self.best
        if best is None:
            self.best, self._start_ns = point, point.arrival_ns
        elif point.arrival_ns - best.arrival_ns <= (point.device_ns - best.device_ns) * rate:
            self.best = point
        return point.arrival_ns - self._start_ns

    def take(self) -> _Point:
        best, self.best = self.best, None
        assert best is not None
        return best


def _weighted_median(weighted: deque[tuple[float, int]]) -> float:
    half = sum(weight for _, weight in weighted) / 2
    for value, weight in sorted(weighted):
        half -= weight
        if half <= 0:
            return value
    return 1.0
