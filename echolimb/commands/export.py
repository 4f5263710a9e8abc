from pathlib import Path

import click

from echolimb import terminal
from echolimb.extras import needs_extra


@click.command("export")
@click.argument("recording_path", metavar="REC", type=terminal.PATH)
@click.option(
    "-o",
    "--output",
    metavar="FILE",
    required=True,
    type=terminal.PATH,
    help="A name that ends in .csv, .npz or .mat.",
)
@click.option("--stream", "streams", metavar="NAME", multiple=True, help="Only these streams.")
@terminal.force_option
@terminal.json_option
def command(
    recording_path: Path, output: Path, streams: tuple[str, ...], force: bool, as_json: bool
) -> None:
    """Write a recording as CSV, NPZ or MAT.

    Values are in each stream's unit, and times in seconds from the first sample.
    """
    with needs_extra("Writing this format"), terminal.progress_bar() as progress:
        from export.exporters.job import export_recording
        from runtime.recording.reader import Recording

        recording = Recording.open(recording_path)
        files = export_recording(
            recording, output, streams=streams, overwrite=force, progress=progress
        )
    if as_json:
        terminal.print_json({"files": list(map(str, files)), "simulated": recording.simulated})
    else:
        simulated = " The signals are simulated." if recording.simulated else ""
        terminal.say(f"Wrote {', '.join(map(str, files))}.{simulated}")
