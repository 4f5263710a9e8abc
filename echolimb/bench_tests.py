"""The three ways that `echolimb replay` runs, and how their results read."""

import contextlib
from collections.abc import Sequence
from pathlib import Path

from echolimb.live_view import LiveView, event_line, summary_lines
from echolimb.terminal import progress_bar, warn
from firmware_bridge.workers import in_thread
from runtime.control.messages import Step
from runtime.decoding.decoder import Decoder
from runtime.loop.session import open_session
from runtime.loop.status import RunSummary
from runtime.recording.reader import Recording
from runtime.replay.comparison import Comparison
from runtime.replay.player import Player
from runtime.replay.replay import Bench, NoSignals, ReplaySummary
from runtime.rig.file import Rig

_LINES_SHOWN = 5


def replay_emulated(
    bench: Bench, speed: float | None, output: Path | None, overwrite: bool
) -> ReplaySummary:
    with contextlib.ExitStack() as stack:
        savers = [stack.enter_context(bench.saving(output, overwrite=overwrite))] if output else []
        if speed:
            view = stack.enter_context(LiveView(bench.controller, _title(bench.recording)))
            return bench.run([*savers, view], speed)
        summary = bench.run(savers, progress=stack.enter_context(progress_bar()))
    for notice in summary.notices:
        warn(notice)
    return summary


def replay_real(
    recording: Recording, decoder: Decoder, rig: Rig, output: Path | None, overwrite: bool
) -> RunSummary:
    """A live run, with the recording in place of the boards."""
    player = Player(recording)
    with open_session(
        rig,
        decoder,
        NoSignals(),
        record=output,
        overwrite=overwrite,
        player=in_thread(player),
        simulated_signals=recording.simulated,
    ) as session:

        def end_with_the_recording(step: Step) -> None:
            if player.has_finished.is_set():
                session.loop.end()

        with LiveView(session.controller, _title(recording)) as view:
            return session.run([end_with_the_recording, view])


def replay_lines(summary: ReplaySummary, with_events: bool) -> list[str]:
    events = list(map(event_line, summary.events)) if with_events else []
    return [*events, *summary_lines(summary), *_monitor_lines(summary)]


def comparison_lines(comparison: Comparison, names: Sequence[str]) -> list[str]:
    lines = []
    for name, summary in zip(names, (comparison.first, comparison.second), strict=True):
        lines += [f"{name}:", *(f"  {line}" for line in replay_lines(summary, with_events=True))]
    if comparison.agreement is not None:
        lines.append(f"They choose the same gesture {comparison.agreement:.1%} of the time.")
        lines += [
            f"  {each.duration_s:.1f} s: {each.first or 'undecided'}"
            f" against {each.second or 'undecided'}"
            for each in comparison.disagreements[:_LINES_SHOWN]
        ]
    apart = (f"{n} {a.rms_deg:.1f} ({a.max_deg:.0f})" for n, a in comparison.joints.items())
    return [*lines, f"Degrees apart, RMS (most): {', '.join(apart)}"]


def _monitor_lines(summary: ReplaySummary) -> list[str]:
    if (verdict := summary.monitor) is None:
        return []
    if not verdict.violations:
        return [f"Monitor: {verdict.targets} joint targets on the wire, all within the limits."]
    return ["Monitor: LIMITS BROKEN", *(f"  {v}" for v in verdict.violations[:_LINES_SHOWN])]


def _title(recording: Recording) -> str:
    return f"Replay of {Path(recording.name).name}" + " (simulated)" * recording.simulated
