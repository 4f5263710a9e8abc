"""Chooses the format from the output's name, and the streams from the user's list."""

from collections.abc import Sequence
from pathlib import Path

from export.exporters.arrays import write_mat, write_npz
from export.exporters.tables import write_csv
from firmware_bridge.errors import InputError, suggest
from firmware_bridge.streams import StreamSpec
from runtime.files.atomic import check_output
from runtime.progress import Progress, no_progress
from runtime.recording.reader import Recording

_WRITERS = {".csv": write_csv, ".npz": write_npz, ".mat": write_mat}


def export_recording(
    recording: Recording,
    output: Path,
    *,
    streams: Sequence[str] = (),
    overwrite: bool = False,
    progress: Progress = no_progress,
) -> list[Path]:
    """Returns the files written: CSV needs one for each rate, and a map."""
    if (write := _WRITERS.get(output.suffix.lower())) is None:
        raise InputError(f"The name {output} does not show a format. End it in .csv, .npz or .mat.")
    check_output(output, overwrite=overwrite)
    return write(recording, chosen_streams(recording, streams), output, overwrite, progress)


def chosen_streams(recording: Recording, names: Sequence[str]) -> list[StreamSpec]:
    """Those named, or else all; of them, those that hold samples."""
    for name in names:
        if name not in recording.streams:
            hint = suggest(name, recording.streams)
            raise InputError(f"{recording.name} has no stream '{name}'. {hint}")
    names = [n for n in dict.fromkeys(names or recording.streams) if recording.summary.samples[n]]
    if not names:
        raise InputError(f"{recording.name} holds no samples of those streams. Record it again.")
    return [recording.streams[name] for name in names]
