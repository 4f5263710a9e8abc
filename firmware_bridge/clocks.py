"""The two kinds of time: the host's, and one that moves only when told to."""

import time

from firmware_bridge.streams import NS_PER_S


class HostClock:
    def now_ns(self) -> int:
        return time.monotonic_ns()

    def sleep(self, seconds: float) -> None:
        time.sleep(max(seconds, 0.0))


class VirtualClock:
    def __init__(self, start_ns: int = 0) -> None:
        self._now_ns = start_ns

    def now_ns(self) -> int:
        return self._now_ns

    def sleep(self, seconds: float) -> None:
        self.advance_to(self._now_ns + round(seconds * NS_PER_S))

    def advance_to(self, time_ns: int) -> None:
        self._now_ns = max(self._now_ns, time_ns)
