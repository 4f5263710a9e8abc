"""Real time for an emulated converter that has no buffer."""

import time

from firmware_bridge.streams import NS_PER_S

_MAX_LAG_NS = NS_PER_S


class PacedClock:
    """Follows the host's clock, but every sleep ends exactly on time by its own account.

    An emulated board shares a process with everything else and is often woken late. On this clock
    it catches up instead of losing samples, as its real-time worker would not have been late.
    """

    def __init__(self) -> None:
        self._now_ns = time.monotonic_ns()

    def now_ns(self) -> int:
        if (host_ns := time.monotonic_ns()) - self._now_ns > _MAX_LAG_NS:
            self._now_ns = host_ns
        return self._now_ns

    def sleep(self, seconds: float) -> None:
        due_ns = self.now_ns() + round(max(seconds, 0.0) * NS_PER_S)
        if (left_ns := due_ns - time.monotonic_ns()) > 0:
            time.sleep(left_ns / NS_PER_S)
        self._now_ns = due_ns
