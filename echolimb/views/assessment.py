"""Shows a test's cues in the terminal, and its scores."""

from collections.abc import Sequence

from rich.text import Text

from echolimb.terminal import print_table, printable, say
from echolimb.views.threaded import ThreadedView
from runtime.assessment.measures import ControlScores
from runtime.assessment.results import GestureResults
from runtime.assessment.status import Gauge, Phase, Status
from runtime.assessment.tac import TacResults

_CELLS = 50


class AssessmentView(ThreadedView):
    """On a terminal, the cue and its gauges. Anywhere else, a line for each cue."""

    def __init__(self) -> None:
        super().__init__(draw_every_s=0.05, print_every_s=0.05)
        self._status: Status | None = None
        self._shown = ""

    def __call__(self, now_ns: int, status: Status) -> None:
        self._status = status
        if not self._is_drawing and (line := _cue_line(status)) != self._shown:
            self._lines.append(line)
            self._shown = line

    def _picture(self, height: int) -> Text:
        first, *others = status_lines(self._status) if self._status else [""]
        return Text.assemble((first, "bold"), "\n", "\n".join(others))


def status_lines(status: Status) -> list[str]:
    if status.phase != Phase.CUE:
        return [_cue_line(status), f"{status.left_s:.0f} s"]
    done = "\N{FULL BLOCK}" * round(10 * min(status.progress, 1))
    lines = [
        _cue_line(status),
        *map(_gauge_line, status.gauges),
        f"{done:.<10}  {status.left_s:4.1f} s  {status.gesture or ''}",
    ]
    return [printable(line) for line in lines]


def _cue_line(status: Status) -> str:
    task = status.cue.upper() or "bring each O between its brackets, and keep it there"
    return f"{status.number} of {status.count}: {task if status.phase == Phase.CUE else 'relax'}"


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
    trials = f"{results.trials} trial{'s' * (results.trials != 1)}"
    print_table(
        [f"Target Achievement Control, {trials}{_mark(simulated)}", ""],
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
