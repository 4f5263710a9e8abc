"""The recorder's core: it cues, and decides which takes count. It does no I/O and reads no clock.

Each cue is a REST, which counts down to it, and then a HOLD. The take gets its span only once every
stream has been heard up to its end. Whatever interrupts a take, it starts again from its rest.
"""

import dataclasses
import enum
from collections.abc import Sequence
from dataclasses import dataclass, field

import msgspec

from firmware_bridge.streams import NS_PER_S, Block, StreamSpec
from runtime.control.messages import DeviceStatus
from runtime.cueing.gaps import GapWatch
from runtime.cueing.plan import Cue, Plan
from runtime.health.recent import RecentSignals
from runtime.recording.contents import Span

# With nobody there to mend things, this is when it gives up.
_PATIENCE_NS = 30 * NS_PER_S
_MOST_SPOILT_IN_A_ROW = 3


class Phase(enum.StrEnum):
    WAITING = "waiting"  # for signals
    PAUSED = "paused"
    REST = "rest"
    HOLD = "hold"
    UNCUED = "uncued"
    DONE = "done"


class Action(enum.StrEnum):
    REDO = "redo"  # the take under way or, between takes, the last one
    PAUSE = "pause"  # or carry on
    FINISH = "finish"


class Status(msgspec.Struct, frozen=True, kw_only=True):
    """All that a display needs."""

    phase: Phase
    cue: Cue | None = None  # the one under way, or the next
    elapsed_s: float = 0.0  # in this phase
    left_s: float = 0.0
    kept: int = 0  # takes
    reason: str = ""  # why it waits, or why it gave up


@dataclass(slots=True)
class Output:
    status: Status
    blocks: list[Block] = field(default_factory=list)  # to be written, and then the spans
    spans: list[Span] = field(default_factory=list)  # one of no length withdraws a take
    notices: list[str] = field(default_factory=list)


class Recorder:
    def __init__(self, plan: Plan, streams: Sequence[StreamSpec], *, attended: bool) -> None:
        """Where a person is there to help, it waits for them. Otherwise it gives up in the end."""
        self.plan = plan
        self.recent = RecentSignals(streams)
        self.spans: list[Span] = []  # of the takes that count
        self.redone = 0
        self.lost = {spec.name: 0 for spec in streams}
        self.started_ns: int | None = None  # when every stream had first been heard
        self.status = Status(phase=Phase.WAITING)
        self._attended = attended
        self._gaps = GapWatch(self.recent.specs.values())
        self._phase = Phase.WAITING
        self._reason = ""
        self._since_ns: int | None = None
        self._spoilt_in_a_row = 0
        self._rates_hz = {spec.name: spec.rate_hz for spec in streams}
        self._written_until_ns: dict[str, int] = {}
        self._interrupted: set[str] = set()  # streams whose board has failed since their last block
        self._complaints: set[str] = set()

    def step(
        self,
        now_ns: int,
        blocks: Sequence[Block],
        devices: Sequence[DeviceStatus] = (),
        actions: Sequence[Action] = (),
    ) -> Output:
        """Call it when blocks arrive, and some tens of times a second whether or not they do."""
        output = Output(self.status)
        if self._phase == Phase.DONE:
            return output
        if self._since_ns is None:
            self._since_ns = now_ns
        self._listen(blocks, devices, output)
        self._advance(now_ns, output)
        for action in actions:
            self._obey(now_ns, action, output)
        elapsed_s = (now_ns - self._since_ns) / NS_PER_S
        self.status = output.status = Status(
            phase=self._phase,
            cue=self._cue,
            elapsed_s=elapsed_s,
            left_s=max(self._length_s() - elapsed_s, 0.0),
            kept=len(self.spans),
            reason=self._reason,
        )
        return output

    @property
    def _cue(self) -> Cue | None:
        cues = self.plan.cues
        return cues[len(self.spans)] if len(self.spans) < len(cues) else None

    def _length_s(self) -> float:
        if self._phase == Phase.HOLD and self._cue:
            return self._cue.duration_s
        if self._phase == Phase.REST:
            # After the last take, a rest is only for the chance to redo it.
            return self.plan.rest_s if self._cue or self._attended else 0.0
        return self.plan.uncued_s if self._phase == Phase.UNCUED else 0.0

    def _listen(
        self, blocks: Sequence[Block], devices: Sequence[DeviceStatus], output: Output
    ) -> None:
        self._gaps.observe(blocks, devices)
        self.recent.add(blocks)
        if self.started_ns is not None:
            output.blocks += map(self._with_true_loss, blocks)
        for status in devices:
            if status.fault:
                self.recent.forget(status.streams)
                self._interrupted.update(status.streams)
            news = f"is {status.fault}: {status.reason}" if status.fault else "is back."
            output.notices.append(f"'{status.device}' {news}")

    def _with_true_loss(self, block: Block) -> Block:
        """Nothing is missed before the start, and a reopened board does not know what it missed."""
        name = block.stream
        if name not in self._written_until_ns:
            block = dataclasses.replace(block, lost=0)
        elif name in self._interrupted:
            gap_s = (int(block.times_ns[0]) - self._written_until_ns[name]) / NS_PER_S
            block = dataclasses.replace(block, lost=max(round(gap_s * self._rates_hz[name]) - 1, 0))
        self._interrupted.discard(name)
        self._written_until_ns[name] = block.end_ns
        self.lost[name] += block.lost
        return block

    def _advance(self, now_ns: int, output: Output) -> None:
        assert self._since_ns is not None
        end_ns = self._since_ns + round(self._length_s() * NS_PER_S)
        outage, cue = self._gaps.outage(now_ns), self._cue
        if self._phase == Phase.WAITING:
            self._reason = outage
            if not outage:
                self.started_ns = now_ns if self.started_ns is None else self.started_ns
                self._enter(now_ns, Phase.REST if self.plan.cues else Phase.UNCUED)
            elif not self._attended and now_ns - self._since_ns > _PATIENCE_NS:
                self._enter(now_ns, Phase.DONE, outage)
        elif self._phase == Phase.UNCUED and now_ns >= end_ns:
            if outage or self._gaps.has_reached(end_ns):
                self._complain(output)
                self._enter(now_ns, Phase.DONE, outage)
        elif self._phase == Phase.REST and cue and outage:
            self._enter(now_ns, Phase.WAITING, outage)
        elif self._phase == Phase.REST and now_ns >= end_ns:
            self._enter(now_ns, Phase.HOLD if cue else Phase.DONE)
            if cue:
                span = self._span(cue)
                self._gaps.watch(span.start_ns, span.end_ns)
        elif self._phase == Phase.HOLD and cue:
            if self._gaps.has_reached(end_ns) and not self._gaps.damage():
                self._keep(now_ns, cue, output)
            elif why := outage or self._gaps.damage():
                self._spoil(now_ns, cue, why, output)

    def _span(self, cue: Cue) -> Span:
        assert self._since_ns is not None
        start_ns = self._since_ns + round(self.plan.reaction_s * NS_PER_S)
        end_ns = self._since_ns + round(cue.duration_s * NS_PER_S)
        return Span(start_ns, end_ns, cue.label, str(cue.trial))

    def _keep(self, now_ns: int, cue: Cue, output: Output) -> None:
        self.spans.append(self._span(cue))
        output.spans.append(self.spans[-1])
        self._spoilt_in_a_row = 0
        self._complain(output, f"During {cue.title}, ")
        self._enter(now_ns, Phase.REST)

    def _spoil(self, now_ns: int, cue: Cue, why: str, output: Output) -> None:
        self.redone += 1
        self._spoilt_in_a_row += 1
        output.notices.append(f"Spoilt, and to be redone: {cue.title}. {why.rstrip('.')}.")
        if self._spoilt_in_a_row < _MOST_SPOILT_IN_A_ROW:
            self._enter(now_ns, Phase.WAITING, why)
            return
        self._spoilt_in_a_row = 0
        reason = f"{cue.title} was spoilt {_MOST_SPOILT_IN_A_ROW} times running: {why}"
        self._enter(now_ns, Phase.PAUSED if self._attended else Phase.DONE, reason)

    def _complain(self, output: Output, when: str = "At the end, ") -> None:
        """A poor channel is told once. It spoils nothing: the wearer may have to do without it."""
        for verdicts in self.recent.verdicts().values():
            for verdict in verdicts:
                complaint = f"'{verdict.stream}' {verdict.text}. {verdict.fix}"
                if not verdict.is_good and complaint not in self._complaints:
                    self._complaints.add(complaint)
                    output.notices.append(when + complaint)

    def _obey(self, now_ns: int, action: Action, output: Output) -> None:
        if action == Action.FINISH and self._phase != Phase.DONE:
            self._enter(now_ns, Phase.DONE)
        if self._phase == Phase.DONE or not self.plan.cues:
            return
        if action == Action.PAUSE:
            self._enter(now_ns, Phase.WAITING if self._phase == Phase.PAUSED else Phase.PAUSED)
        elif self._phase == Phase.HOLD or self.spans:
            if self._phase != Phase.HOLD:
                start_ns = self.spans.pop().start_ns
                output.spans.append(Span(start_ns, start_ns))
            self.redone += 1
            output.notices.append(f"To be redone: {self.plan.cues[len(self.spans)].title}.")
            if self._phase in (Phase.HOLD, Phase.REST):
                self._enter(now_ns, Phase.REST)

    def _enter(self, now_ns: int, phase: Phase, reason: str = "") -> None:
        self._phase, self._since_ns, self._reason = phase, now_ns, reason
