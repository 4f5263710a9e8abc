"""Watches that decisions keep coming, from data that is still true."""

from collections.abc import Collection, Iterable, Sequence

from firmware_bridge.streams import NS_PER_MS, Block
from runtime.control.messages import DeviceStatus
from runtime.decoding.intent import Intent
from runtime.features.fusion import row_lifetime_ns, stale_after_ns
from runtime.features.matching import Match
from runtime.features.settings import Input
from runtime.safety.concerns import Concern, Level

# A slow stream goes stale late. It must have been heard this lately to take over from another.
_ALIVE_NS = 120 * NS_PER_MS


class SignalWatch:
    def __init__(
        self, inputs: Sequence[Input], matches: Sequence[Match], spare: Collection[int] = ()
    ) -> None:
        """`spare` are the inputs that the model can do without, one at a time."""
        # The model may know a stream by another name than the rig does.
        self._sources = {m.found.name: source for source, m in zip(inputs, matches, strict=True)}
        self._stale_ns = {name: stale_after_ns(s.stream) for name, s in self._sources.items()}
        self._spare = {matches[index].found.name for index in spare}
        # By then a silent stream's last row has expired, and another stream has made a decision.
        self._handover_ns = sum(sorted(map(row_lifetime_ns, inputs))[-2:])
        self._late_since_ns: int | None = None
        self.is_paused = False  # nothing may move, but what the wearer was doing still counts
        self._newest_ns: dict[str, int] = {}
        self._arrived_ns: dict[str, int] = {}
        self._board_faults: dict[str, str] = {}
        self._intent: Intent | None = None
        self._intent_lifetime_ns = 0

    def take_over(self, earlier: "SignalWatch") -> None:
        """From the watch of the model before, which knows how the boards are."""
        self._newest_ns, self._board_faults = earlier._newest_ns, earlier._board_faults

    def observe(self, blocks: Iterable[Block], devices: Iterable[DeviceStatus]) -> None:
        for block in blocks:
            self._newest_ns[block.stream] = block.end_ns
            self._arrived_ns[block.stream] = block.arrival_ns
        for status in devices:
            reason = f"'{status.device}' is {status.fault}: {status.reason}" if status.fault else ""
            self._board_faults |= dict.fromkeys(status.streams, reason)

    def is_superseded(self, now_ns: int, intent: Intent) -> bool:
        """A lagging stream's decisions must not undo the newer ones that are made without it."""
        newest = self._intent
        return (
            newest is not None
            and len(self._sources) > 1
            and intent.time_ns < newest.time_ns
            and abs(now_ns - newest.time_ns) <= self._intent_lifetime_ns
        )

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
        left_out = intent.without if intent else ()
        used = [name for name, each in self._sources.items() if each.stream.name not in left_out]
        late = {
            name: Concern(Level.HOLD, f"stale {name}", reason)
            for name in used
            if (reason := self._staleness(now_ns, name))
        }
        is_decided = intent is not None and not intent.problem
        is_old = intent is not None and abs(now_ns - intent.time_ns) > self._intent_lifetime_ns
        if is_decided and is_old and not late:  # the stream that sets the pace is to blame
            reason = "too many gaps in the signal to decide from"
            late[used[0] if used else ""] = Concern(Level.HOLD, "gaps", reason)
        if late:
            self._late_since_ns = now_ns if self._late_since_ns is None else self._late_since_ns
            is_new = 0 <= now_ns - self._late_since_ns <= self._handover_ns
            self.is_paused = is_decided and is_new and self._can_hand_over(now_ns, used, late)
            first = next(iter(late.values()))
            return [Concern(Level.DEGRADED, first.name, first.reason) if self.is_paused else first]
        self._late_since_ns, self.is_paused = None, False
        if intent is None:
            return [Concern(Level.HOLD, "starting", "waiting for the first decision")]
        if intent.problem:
            return [Concern(Level.HOLD, "signal", intent.problem)]
        if intent.degraded:
            return [Concern(Level.DEGRADED, intent.degraded, intent.degraded)]
        return []

    def _can_hand_over(self, now_ns: int, used: Collection[str], late: Collection[str]) -> bool:
        is_spare = len(late) == 1 and self._spare.issuperset(late)
        return is_spare and any(
            name in used and name not in late and abs(now_ns - arrived_ns) <= _ALIVE_NS
            for name, arrived_ns in self._arrived_ns.items()
        )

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
