"""A recording from start to finish: open the boards, but no motor; step the recorder; write."""

import contextlib
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path

import msgspec

from firmware_bridge.streams import NS_PER_S
from runtime.cueing.feeds import check_emulated, live_feed, virtual_feed
from runtime.cueing.obeying import Obeying
from runtime.cueing.output_file import OutputFile
from runtime.cueing.plan import Plan, Request, make_plan
from runtime.cueing.playback import Playback
from runtime.cueing.recorder import Action, Output, Phase, Recorder
from runtime.files.atomic import check_output
from runtime.loop.hardware import Hardware
from runtime.loop.interrupts import Interrupts
from runtime.recording.contents import Header, Span
from runtime.rig.file import Rig
from runtime.wearer.wearer import VirtualWearer

# Called after each step, with its time. It must not block.
Observer = Callable[[int, Output], None]


class Outcome(msgspec.Struct, frozen=True, kw_only=True):
    simulated: bool
    duration_s: float
    planned: int  # takes
    spans: list[Span]  # one for each take that was kept
    redone: int
    lost: dict[str, int]  # samples, by stream
    gave_up: str  # why, if it did
    notices: list[str]


class RecordingSession:
    def __init__(
        self,
        hardware: Hardware,
        recorder: Recorder,
        file: OutputFile,
        source: VirtualWearer | Playback,
        interrupts: Interrupts,
        fast: bool,
    ) -> None:
        self.hardware = hardware
        self.recorder = recorder
        self.file = file
        self._source = source
        self._interrupts = interrupts
        self._fast = fast
        self._actions: deque[Action] = deque()

    def act(self, action: Action) -> None:
        """Safe from any thread."""
        self._actions.append(action)

    def run(self, observers: Sequence[Observer] = ()) -> Outcome:
        recorder, source = self.recorder, self._source
        is_emulated = self.hardware.has_simulated_signals
        obey = Obeying(source) if is_emulated and isinstance(source, VirtualWearer) else None
        to_copy: deque[Span] | None = None
        copied: list[Span] = []
        notices: deque[str] = deque(maxlen=100)
        for now_ns, inputs in (virtual_feed if self._fast else live_feed)(self.hardware):
            actions = [self._actions.popleft() for _ in range(len(self._actions))]
            actions += [Action.FINISH] * (self._interrupts.received is not None)
            output = recorder.step(now_ns, inputs.blocks, inputs.devices, actions)
            if obey:
                obey(now_ns, output.status)
            if isinstance(source, Playback) and recorder.started_ns is not None:
                to_copy = deque(source.start(now_ns)) if to_copy is None else to_copy
                while to_copy and to_copy[0].end_ns <= now_ns:
                    copied.append(to_copy.popleft())
                    output.spans.append(copied[-1])
            self.file.put(output.blocks, output.spans, may_wait=self._fast)
            notices += output.notices
            for observer in observers:
                observer(now_ns, output)
            if output.status.phase == Phase.DONE:
                break
        started_ns = now_ns if recorder.started_ns is None else recorder.started_ns
        return Outcome(
            simulated=is_emulated,
            duration_s=(now_ns - started_ns) / NS_PER_S,
            planned=len(recorder.plan.cues),
            spans=recorder.spans or copied,
            redone=recorder.redone,
            lost=recorder.lost,
            gave_up=recorder.status.reason,
            notices=list(notices),
        )


@contextlib.contextmanager
def open_recording(
    rig: Rig,
    path: Path,
    request: Request | Plan,
    source: VirtualWearer | Playback,
    *,
    emulate: bool = False,
    fast: bool = False,
    attended: bool = False,
    overwrite: bool = False,
) -> Iterator[RecordingSession]:
    """Emulated boards measure `source`; `fast` runs them in virtual time.

    The file is whole once the block is left, and `file.is_kept` then says whether there is one.
    """
    if not rig.boards:
        raise rig.error("recording needs 'boards', and this rig has none. Add them.")
    if fast:
        check_emulated("--fast", rig, emulate)
    check_output(path, overwrite=overwrite)
    # The boards close first: a pulser must not wait for a disk.
    with (
        Interrupts() as interrupts,
        contextlib.ExitStack() as last,
        Hardware(source, emulate=emulate, virtual_start_ns=0 if fast else None) as hardware,
    ):
        with abandonable(interrupts):
            hardware.open_boards(rig.boards)
        streams = hardware.streams
        if not any(spec.role in ("signal", "target") for spec in streams):
            raise rig.error("its boards give no signal and no target. Add a board that does.")
        if isinstance(source, Playback):
            source.check(streams, rig.name, needs_targets=True)
        plan = request if isinstance(request, Plan) else make_plan(request, streams)
        origin = "recorded with " + ", ".join(board.driver.name for board in rig.boards)
        if simulated := hardware.has_simulated_signals:
            fed_by = "a recording" if isinstance(source, Playback) else "the virtual wearer"
            origin += f", emulated and fed by {fed_by}"
        header = Header(streams=tuple(streams), simulated=simulated, source=origin)
        recorder = Recorder(plan, streams, attended=attended)
        file = OutputFile(path, header, overwrite=overwrite, needs_span=bool(plan.cues))
        last.enter_context(file)
        yield RecordingSession(hardware, recorder, file, source, interrupts, fast)


@contextlib.contextmanager
def abandonable(interrupts: Interrupts) -> Iterator[None]:
    """Any ending signal acts as Ctrl-C: devices are closed, and the command has not succeeded."""
    try:
        with interrupts.breaking_in():
            yield
    except SystemExit:
        raise KeyboardInterrupt from None
