"""A Link device's 32-bit microsecond counter, on the host's clock."""

from firmware_bridge.clock_fit import ClockFit
from firmware_bridge.streams import NS_PER_S

_WRAP = 1 << 32
_NS_PER_US = 1000
_STEP_BACK_NS = NS_PER_S  # a stamp so far behind the newest is the clock's doing, not a queue's


class Timeline:
    """One fit for the whole device, since its streams share a clock.

    They stay exactly aligned, and a big frame's time on the wire is not mistaken for its age.
    """

    def __init__(self) -> None:
        self._fit = ClockFit()
        self._newest_ns: int | None = None  # on the device's clock
        self._newest_host_ns = 0
        self._arrival_ns = 0

    @property
    def rate(self) -> float:
        """Host seconds per device second."""
        return self._fit.rate

    def unwrap(self, time_us: int, arrival_ns: int) -> int:
        """Device nanoseconds: of the times that the counter could mean, the likeliest.

        The first call also starts the fit.
        """
        if self._newest_ns is None:
            self.observe(time_us * _NS_PER_US, arrival_ns)
        assert self._newest_ns is not None
        expected_us = (self._newest_ns + arrival_ns - self._arrival_ns) // _NS_PER_US
        ahead_us = (time_us - expected_us + _WRAP // 2) % _WRAP - _WRAP // 2
        return (expected_us + ahead_us) * _NS_PER_US

    def observe(self, device_ns: int, arrival_ns: int) -> None:
        """Call with the latest stamp of each read, before `to_host`."""
        if self._newest_ns is not None and 0 <= self._newest_ns - device_ns < _STEP_BACK_NS:
            return
        self._fit.observe(device_ns, arrival_ns)
        self._newest_ns, self._arrival_ns = device_ns, arrival_ns
        self._newest_host_ns = self._fit.one_to_host(device_ns)

    def to_host(self, device_ns: int) -> int:
        assert self._newest_ns is not None
        return self._newest_host_ns - round((self._newest_ns - device_ns) * self.rate)
