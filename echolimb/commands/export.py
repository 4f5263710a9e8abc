from pathlib import Path

import click

from echolimb import terminal
from echolimb.extras import needs_extra
from echolimb.options import stream_option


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
@stream_option
@terminal.force_option
@terminal.json_option
def command(
    recording_path: Path, output: Path, streams: tuple[str, ...], force: bool, as_json: bool
) -> None:
    """Write a recording as CSV, NPZ or MAT, for other programs.

    Values are in each stream's unit, and times in seconds from the first sample. A model needs no
    exporting: 'echolimb train' writes it as ONNX.
    """
    with needs_extra("Writing this format"), terminal.progress_bar() as progress:
        from export.exporters.job import export_recording
        from runtime.recording.reader import Recording

        recording = Recording.open(recording_path)
        files = export_recording(
            recording, output, streams=streams, overwrite=force, progress=progress
        )
    if as_json:
        terminal.print_json(
            {
                "output": str(output),
                "written": list(map(str, files)),
                "simulated": recording.simulated,
            }
        )
    else:
        simulated = " The signals are simulated." if recording.simulated else ""
        terminal.say(f"Wrote {', '.join(map(str, files))}.{simulated}")
