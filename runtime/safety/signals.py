"""Watches that decisions keep coming, from data that is still true."""

from collections.abc import Iterable, Sequence

from firmware_bridge.streams import NS_PER_MS, Block
from runtime.control.messages import DeviceStatus
from runtime.decoding.intent import Intent
from runtime.features.fusion import row_lifetime_ns, stale_after_ns
from runtime.features.matching import Match
from runtime.features.settings import Input
from runtime.safety.concerns import Concern, Level


class SignalWatch:
    def __init__(self, inputs: Sequence[Input], matches: Sequence[Match]) -> None:
        # The model may know a stream by another name than the rig does.
        self._sources = {m.found.name: source for source, m in zip(inputs, matches, strict=True)}
        self._stale_ns = {name: stale_after_ns(s.stream) for name, s in self._sources.items()}
        self._newest_ns: dict[str, int] = {}
        self._board_faults: dict[str, str] = {}
        self._intent: Intent | None = None
        self._intent_lifetime_ns = 0

    def take_over(self, earlier: "SignalWatch") -> None:
        """From the watch of the model before, which knows how the boards are."""
        self._newest_ns, self._board_faults = earlier._newest_ns, earlier._board_faults

    def observe(self, blocks: Iterable[Block], devices: Iterable[DeviceStatus]) -> None:
        for block in blocks:
            self._newest_ns[block.stream] = block.end_ns
        for status in devices:
            reason = f"'{status.device}' is {status.fault}: {status.reason}" if status.fault else ""
            self._board_faults |= dict.fromkeys(status.streams, reason)

    def accept(self, now_ns: int, intent: Intent) -> bool:
        """Whether a new decision may be acted on. One from a late burst may not."""
        self._intent = intent
        used = [s for s in self._sources.values() if s.stream.name not in intent.without]
        if intent.problem or not used:
            return False
        self._intent_lifetime_ns = row_lifetime_ns(used[0])
        return abs(now_ns - intent.time_ns) <= stale_after_ns(used[0].stream)

    def concerns(self, now_ns: int) -> list[Concern]:
        intent = self._intent
        for name, source in self._sources.items():
            is_needed = intent is None or source.stream.name not in intent.without
            if is_needed and (reason := self._staleness(now_ns, name)):
                return [Concern(Level.HOLD, f"stale {name}", reason)]
        if intent is None:
            return [Concern(Level.HOLD, "starting", "waiting for the first decision")]
        if intent.problem:
            return [Concern(Level.HOLD, "signal", intent.problem)]
        if abs(now_ns - intent.time_ns) > self._intent_lifetime_ns:
            return [Concern(Level.HOLD, "gaps", "too many gaps in the signal to decide from")]
        if intent.degraded:
            return [Concern(Level.DEGRADED, intent.degraded, intent.degraded)]
        return []

    def _staleness(self, now_ns: int, name: str) -> str:
        if fault := self._board_faults.get(name):
            return fault
        if name not in self._newest_ns:
            return f"no data from '{name}' yet"
        age_ns = now_ns - self._newest_ns[name]
        if age_ns > self._stale_ns[name]:
            return f"'{name}' is stale: its newest data is {age_ns // NS_PER_MS} ms old"
        if age_ns < -self._stale_ns[name]:
            return f"the clock of '{name}' has jumped ahead"
        return ""
