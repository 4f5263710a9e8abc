"""Shows a test's cues in the terminal, and its scores."""

import sys
import threading
from collections.abc import Sequence
from typing import Self

from echolimb.terminal import print_table, printable, say
from runtime.assessment.measures import ControlScores
from runtime.assessment.results import GestureResults
from runtime.assessment.status import Gauge, Phase, Status
from runtime.assessment.tac import TacResults

_REFRESH_S = 0.05
_CELLS = 50


class CueView:
    """Draws from a thread, so that a slow terminal delays no decision. Where stderr is no
    terminal, each cue is a line."""

    def __init__(self) -> None:
        self._status: Status | None = None
        self._closing = threading.Event()
        draw = self._animate if sys.stderr.isatty() else self._print_lines
        self._thread = threading.Thread(target=draw, name="view", daemon=True)

    def __call__(self, now_ns: int, status: Status) -> None:
        self._status = status

    def __enter__(self) -> Self:
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._closing.set()
        self._thread.join(2.0)

    def _print_lines(self) -> None:
        shown = ""
        while not self._closing.wait(_REFRESH_S):
            if self._status and (line := status_lines(self._status)[0]) != shown:
                print(shown := line, file=sys.stderr, flush=True)

    def _animate(self) -> None:
        from rich.console import Console
        from rich.live import Live
        from rich.text import Text

        console = Console(stderr=True)
        with Live(
            console=console, auto_refresh=False, transient=True, redirect_stdout=False
        ) as live:
            while not self._closing.wait(_REFRESH_S):
                if self._status:
                    first, *others = status_lines(self._status)
                    live.update(
                        Text.assemble((first, "bold"), "\n", "\n".join(others)), refresh=True
                    )


def status_lines(status: Status) -> list[str]:
    """The first changes only with the cue."""
    place = f"{status.number} of {status.count}"
    if status.phase != Phase.CUE:
        return [f"{place}: relax", f"{status.left_s:.0f} s"]
    task = status.cue.upper() or "bring each O between its brackets, and keep it there"
    done = "\N{FULL BLOCK}" * round(10 * min(status.progress, 1))
    lines = [
        f"{place}: {task}",
        *map(_gauge_line, status.gauges),
        f"{done:.<10}  {status.left_s:4.1f} s  {status.gesture or ''}",
    ]
    return [printable(line) for line in lines]


def _gauge_line(gauge: Gauge) -> str:
    def cell(share: float) -> int:
        return min(max(round(share * _CELLS), 0), _CELLS)

    cells = ["."] * (_CELLS + 3)
    cells[cell(gauge.goal - gauge.tolerance)] = "["
    cells[cell(gauge.goal + gauge.tolerance) + 2] = "]"
    cells[cell(gauge.position) + 1] = "O"
    return f"{gauge.downward or gauge.name:>16} {''.join(cells)} {gauge.upward}"


def print_control(scores: ControlScores, simulated: bool) -> None:
    say(f"Control over {scores.cues} cued motions and {scores.scored_s:.0f} s{_mark(simulated)}:")
    _side_by_side(
        (scores.raw, scores.processed),
        ("Wrong movement", "wrong_movement_s", "{:.2f} s"),
        ("Movement during rest", "rest_movement_share", "{:.1%}"),
        ("Flips a minute", "flips_per_min", "{:.1f}"),
        ("Delay from onset, median", "onset_delay_ms", "{:.0f} ms"),
        ("Motions completed", "completion_rate", "{:.1%}"),
    )
    if scores.added_delay_ms is not None:
        say(f"Processing adds {scores.added_delay_ms:.0f} ms to the median cue.")


def print_motion(results: GestureResults, simulated: bool) -> None:
    say(f"Motion test of {results.raw.cues} cues{_mark(simulated)}:")
    _side_by_side(
        (results.raw, results.processed),
        ("Completion rate", "completion_rate", "{:.1%}"),
        ("Selection time", "selection_s", "{:.3f} s"),
        ("Completion time", "completion_s", "{:.3f} s"),
        ("Real-time accuracy", "real_time_accuracy", "{:.1%}"),
    )
    attempts = results.processed.attempts
    if failed := dict.fromkeys(each.label for each in attempts if each.completion_s is None):
        say(f"Not always completed: {', '.join(failed)}.")


def print_tac(results: TacResults, simulated: bool) -> None:
    print_table(
        [f"Target Achievement Control, {results.trials} trials{_mark(simulated)}", ""],
        [
            ("Completion rate", _figure("{:.1%}", results.completion_rate)),
            ("Completion time", _figure("{:.2f} s", results.completion_s)),
            ("Path efficiency", _figure("{:.1%}", results.path_efficiency)),
            ("Overshoots a trial", _figure("{:.2f}", results.overshoots)),
        ],
    )


def _side_by_side(both: Sequence[object], *rows: tuple[str, str, str]) -> None:
    print_table(
        ["", "Raw", "Processed"],
        [
            (title, *(_figure(form, getattr(each, key)) for each in both))
            for title, key, form in rows
        ],
    )


def _figure(form: str, value: float | None) -> str:
    return "-" if value is None else form.format(value)


def _mark(simulated: bool) -> str:
    return " (simulated)" * simulated
