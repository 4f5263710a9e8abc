"""How `echolimb replay` runs: against emulated actuators, or real ones."""

import contextlib
from pathlib import Path

from echolimb.terminal import progress_bar, warn
from echolimb.views.live import LiveView
from firmware_bridge.workers import in_thread
from runtime.control.messages import Step
from runtime.decoding.decoder import Decoder
from runtime.loop.hardware import NoSignals
from runtime.loop.session import open_session
from runtime.loop.status import RunSummary
from runtime.recording.reader import Recording
from runtime.replay.player import Player
from runtime.replay.replay import Bench, ReplaySummary
from runtime.rig.file import Rig


def replay_emulated(
    bench: Bench, speed: float | None, output: Path | None, overwrite: bool
) -> ReplaySummary:
    with contextlib.ExitStack() as stack:
        savers = [stack.enter_context(bench.saving(output, overwrite=overwrite))] if output else []
        if speed:
            view = stack.enter_context(LiveView(bench.controller, _title(bench.recording)))
            return bench.run([*savers, view], speed)
        summary = bench.run(savers, progress=stack.enter_context(progress_bar()))
    for note in summary.notes:
        warn(note)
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


def _title(recording: Recording) -> str:
    return f"Replay of {Path(recording.name).name}" + " (simulated)" * recording.simulated
