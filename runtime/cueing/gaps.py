"""Watches that the streams keep coming, and says when a stretch of them is not fit to train on."""

from collections import Counter
from collections.abc import Iterable

from firmware_bridge.streams import NS_PER_MS, NS_PER_S, Block, StreamSpec
from runtime.control.messages import DeviceStatus

# A radio loses a frame now and then, and training steps over it. More than this spoils a take.
_GAP_NS, _GAP_PERIODS = 100 * NS_PER_MS, 3.5
_LOST_SHARE, _LOST_SAMPLES = 0.05, 2
# Samples that are merely late are still good, so silence has to last longer than a gap.
_SILENT_NS = NS_PER_S


class GapWatch:
    def __init__(self, streams: Iterable[StreamSpec]) -> None:
        self._specs = {spec.name: spec for spec in streams}
        self._newest_ns: dict[str, int] = {}
        self._faults: dict[str, str] = {}  # by device
        self._stretch_ns = (0, 0)
        self._lost: Counter[str] = Counter()
        self._gap = ""

    def watch(self, start_ns: int, end_ns: int) -> None:
        """From now on, `damage` is about the samples taken between these times."""
        self._stretch_ns = start_ns, end_ns
        self._lost.clear()
        self._gap = ""

    def observe(self, blocks: Iterable[Block], devices: Iterable[DeviceStatus]) -> None:
        start_ns, end_ns = self._stretch_ns
        for block in blocks:
            if (spec := self._specs.get(block.stream)) is None:
                continue
            first_ns = int(block.times_ns[0])
            before_ns = self._newest_ns.get(spec.name, first_ns)
            self._newest_ns[spec.name] = block.end_ns
            if first_ns <= start_ns or before_ns >= end_ns:
                continue
            gap_ns = max(first_ns - before_ns, round((block.lost + 1) * NS_PER_S / spec.rate_hz))
            if gap_ns > _longest_gap_ns(spec):
                self._gap = f"'{spec.name}' had a gap of {gap_ns // NS_PER_MS} ms"
            self._lost[spec.name] += block.lost
        for status in devices:
            if status.fault and not self._specs.keys().isdisjoint(status.streams):
                self._faults[status.device] = f"'{status.device}': {status.reason}"
                for name in status.streams:
                    self._newest_ns.pop(name, None)
            else:
                self._faults.pop(status.device, None)

    def outage(self, now_ns: int) -> str:
        """Why nothing can be recorded just now, if so."""
        for fault in self._faults.values():
            return fault
        for name, spec in self._specs.items():
            newest_ns = self._newest_ns.get(name)
            if newest_ns is None or now_ns - newest_ns > _SILENT_NS + _longest_gap_ns(spec):
                return f"'{name}' is sending nothing"
        return ""

    def damage(self) -> str:
        """Why the watched stretch is spoilt, if it is."""
        duration_s = (self._stretch_ns[1] - self._stretch_ns[0]) / NS_PER_S
        for name, lost in self._lost.items():
            expected = duration_s * self._specs[name].rate_hz
            if not self._gap and lost > max(_LOST_SHARE * expected, _LOST_SAMPLES):
                return f"'{name}' lost {lost} of {expected:.0f} samples"
        return self._gap

    def has_reached(self, time_ns: int) -> bool:
        """Whether every stream has been heard up to then."""
        return all(self._newest_ns.get(name, time_ns - 1) >= time_ns for name in self._specs)


def _longest_gap_ns(spec: StreamSpec) -> int:
    return max(_GAP_NS, round(_GAP_PERIODS * NS_PER_S / spec.rate_hz))
