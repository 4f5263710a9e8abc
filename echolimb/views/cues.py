"""Shows the cues of a recording in the terminal, and takes keys."""

import contextlib
import math
import os
import select
import sys
import termios
import tty
from collections.abc import Callable, Iterator, Sequence
from typing import Self

from rich.console import Group, RenderableType
from rich.panel import Panel
from rich.table import Table
from rich.text import Text

from echolimb.terminal import printable
from echolimb.views.threaded import ThreadedView
from runtime.cueing.plan import Trace
from runtime.cueing.recorder import Action, Output, Phase, Recorder, Status
from runtime.health.verdicts import Verdict

_WIDTH = 78
_BAR_CELLS = 40
_METER_CELLS = 16
_OTHER_LINES = 10
_LOOK_AHEAD_S = 0.7
_BLOCK = "\N{FULL BLOCK}"
_LEVELS = "".join(map(chr, range(0x2581, 0x2589)))
_KEYS = {"r": Action.REDO, " ": Action.PAUSE, "p": Action.PAUSE, "q": Action.FINISH}
_HOW = {
    "rest": "let the arm go slack",
    "open": "spread the fingers",
    "power": "make a fist, as round a bottle",
    "pinch": "thumb to the tip of the index finger",
    "tripod": "thumb to the index and middle fingers",
    "key": "thumb on the side of the index finger",
    "point": "index finger out, the others closed",
}


def is_attended() -> bool:
    """Whether someone can see the cues and press keys. A background job may not touch the keys."""
    if not (sys.stdin.isatty() and sys.stderr.isatty()):
        return False
    with contextlib.suppress(OSError):
        return os.tcgetpgrp(sys.stdin.fileno()) == os.getpgrp()
    return False


class CueView(ThreadedView):
    """On a terminal, a live picture. Anywhere else, a line for each cue."""

    def __init__(self, recorder: Recorder, title: str, act: Callable[[Action], None]) -> None:
        super().__init__(draw_every_s=0.1, print_every_s=0.1)
        self._recorder = recorder
        self._title = title
        self._act = act
        self._shown: tuple[Phase, int] | None = None
        self._restore = contextlib.ExitStack()
        self._keyboard: int | None = None

    def __call__(self, now_ns: int, output: Output) -> None:
        status = output.status
        self._lines += (f"Note: {notice}" for notice in output.notices)
        if not self._is_drawing and (status.phase, status.kept) != self._shown:
            self._shown = status.phase, status.kept
            if status.phase == Phase.UNCUED or (
                status.cue and status.phase in (Phase.REST, Phase.HOLD)
            ):
                self._lines.append(f"{self._place(status)}{_instruction(status)}")

    def __enter__(self) -> Self:
        if is_attended():
            self._keyboard = self._restore.enter_context(_single_keys())
        return super().__enter__()

    def __exit__(self, *_: object) -> None:
        super().__exit__()
        self._restore.close()

    def _take_keys(self) -> None:
        if self._keyboard is not None and select.select([self._keyboard], [], [], 0)[0]:
            typed = os.read(self._keyboard, 64).decode(errors="ignore")
            # An arrow or function key sends letters too, after an escape.
            for key in dict.fromkeys(typed.partition("\x1b")[0].lower()):
                if key in _KEYS:
                    self._act(_KEYS[key])

    def _place(self, status: Status) -> str:
        cues = self._recorder.plan.cues
        if status.cue is None:
            return ""
        takes = f", take {status.kept + 1} of {len(cues)}" if status.cue.label else ""
        return f"Trial {status.cue.trial} of {cues[-1].trial}{takes}: "

    def _picture(self, height: int) -> RenderableType:
        self._take_keys()
        status, verdicts = self._recorder.status, self._recorder.recent.verdicts()
        is_on = status.phase in (Phase.HOLD, Phase.UNCUED)
        style = "bold green" if is_on else "bold" if status.phase == Phase.REST else "bold yellow"
        length_s = status.elapsed_s + status.left_s
        share = status.left_s / length_s if length_s else 0.0
        clock = Text.assemble(
            _bar(share, _BAR_CELLS, "green" if is_on else "cyan"), f" {math.ceil(status.left_s)} s"
        )
        parts: list[RenderableType] = [
            Text(self._place(status).rstrip(": "), "dim"),
            Text(printable(_instruction(status)), style),
            clock,
            Text(),
        ]
        traces = status.cue.traces if status.cue else ()
        for trace in traces:
            parts += _trace_lines(trace, status, verdicts[trace.stream])
        traced = {trace.stream for trace in traces}
        others = {name: own for name, own in verdicts.items() if name not in traced}
        has_room = sum(map(len, others.values())) <= height - _OTHER_LINES - 3 * len(traces)
        parts.append(_channels(others) if has_room else _streams(others))
        keys = "r redo   space pause   q finish" if self._recorder.plan.cues else "q finish"
        return Panel(
            Group(*parts),
            title=Text(printable(self._title)),
            title_align="left",
            subtitle=Text(keys if self._keyboard is not None else "Ctrl-C finishes"),
            width=_WIDTH,
        )


def _instruction(status: Status) -> str:
    cue = status.cue
    if status.phase == Phase.WAITING:
        return f"Waiting for signals. {status.reason}"
    if status.phase == Phase.PAUSED:
        return f"PAUSED. Space carries on. {status.reason}"
    if status.phase == Phase.UNCUED:
        return "RECORDING"
    if cue is None:
        return "Relax. That was the last one."
    how = f" ({_HOW[cue.label]})" if cue.label in _HOW else ""
    if status.phase == Phase.HOLD:
        return f"NOW: {cue.label}{how}" if cue.label else "NOW: follow the marker"
    return f"Relax. Next: {cue.label}{how}" if cue.label else "Relax, and go to the marker"


def _bar(share: float, cells: int, style: str) -> Text:
    filled = min(max(round(share * cells), 0), cells)
    return Text.assemble((_BLOCK * filled, style), ("." * (cells - filled), "dim"))


def _trace_lines(trace: Trace, status: Status, verdicts: Sequence[Verdict]) -> list[Text]:
    """The marker, with a tail towards where it is going, above a bar of the measured value."""

    def share(value: float) -> float:
        return (value - trace.low) / (trace.high - trace.low)

    elapsed_s = status.elapsed_s if status.phase == Phase.HOLD else -status.left_s
    wanted = trace.at(elapsed_s)
    here, ahead = (
        min(max(round(share(value) * _BAR_CELLS) - 1, 0), _BAR_CELLS - 1)
        for value in (wanted, trace.at(elapsed_s + _LOOK_AHEAD_S))
    )
    cells = [" "] * _BAR_CELLS
    for cell in range(min(here, ahead), max(here, ahead) + 1):
        cells[cell] = ">" if ahead > here else "<"
    cells[here] = "V"
    name, unit = printable(trace.target)[:14], printable(trace.unit)
    marker = Text.assemble(f"{name:15}", ("".join(cells), "bold yellow"), f" {wanted:6.1f} {unit}")
    if not verdicts:
        return [marker, Text(f"{'':15}no signal", "bold red"), Text()]
    verdict = verdicts[trace.channel]
    bar = _bar(share(verdict.level), _BAR_CELLS, "cyan")
    measured = Text.assemble((f"{'  measured':15}", "dim"), bar, f" {verdict.level:6.1f} {unit}")
    problem = "" if verdict.is_good else f"{'':15}{printable(verdict.text)}"
    return [marker, measured, Text(problem, "bold red")]


def _channels(verdicts: dict[str, list[Verdict]]) -> Table:
    rows = Table.grid(padding=(0, 2))
    for name, own in verdicts.items():
        if not own:
            rows.add_row(Text(printable(name)), Text("no signal", "bold red"))
        for verdict in own:
            rows.add_row(
                Text(printable(f"{name} {verdict.channel + 1}")),
                "" if verdict.meter is None else _bar(verdict.meter, _METER_CELLS, "cyan"),
                Text(printable(f"{verdict.level:7.4g} {verdict.unit}")),
                Text("good", "dim") if verdict.is_good else _problems([verdict]),
            )
    return rows


def _streams(verdicts: dict[str, list[Verdict]]) -> Table:
    """Where the channels do not fit the screen: a line a stream, and a cell a channel."""
    rows = Table.grid(padding=(0, 2))
    for name, own in verdicts.items():
        levels = "".join(_LEVELS[round((v.meter or 0) * (len(_LEVELS) - 1))] for v in own[:32])
        poor = [verdict for verdict in own if not verdict.is_good]
        words = _problems(poor) if poor else Text("all good", "dim")
        rows.add_row(Text(printable(name)), Text(levels, "cyan"), words if own else "no signal")
    return rows


def _problems(verdicts: Sequence[Verdict]) -> Text:
    more = f", and {len(verdicts) - 2} more" if len(verdicts) > 2 else ""
    return Text(printable(", ".join(verdict.text for verdict in verdicts[:2])) + more, "bold red")


@contextlib.contextmanager
def _single_keys() -> Iterator[int]:
    descriptor = sys.stdin.fileno()
    before = termios.tcgetattr(descriptor)
    tty.setcbreak(descriptor)
    try:
        yield descriptor
    finally:
        with contextlib.suppress(termios.error):  # the terminal may have hung up
            termios.tcsetattr(descriptor, termios.TCSAFLUSH, before)
