from pathlib import Path

import click

from echolimb import terminal
from echolimb.extras import needs_extra


@click.command("plot")
@click.argument("recording_path", metavar="REC", type=terminal.PATH)
@click.option(
    "-o",
    "--output",
    metavar="FILE",
    type=terminal.PATH,
    help="A .png, .svg or .pdf. By default, REC's name with .png.",
)
@click.option(
    "--start",
    "start_s",
    metavar="S",
    type=click.FloatRange(min=0),
    default=0.0,
    help="Seconds from the first sample.",
)
@click.option(
    "--end",
    "end_s",
    metavar="S",
    type=click.FloatRange(min=0),
    help="Seconds from the first sample.",
)
@click.option("--stream", "streams", metavar="NAME", multiple=True, help="Only these streams.")
@terminal.force_option
@terminal.json_option
def command(
    recording_path: Path,
    output: Path | None,
    start_s: float,
    end_s: float | None,
    streams: tuple[str, ...],
    force: bool,
    as_json: bool,
) -> None:
    """Draw a recording: its labels, sEMG traces, M-mode and other signals."""
    with needs_extra("echolimb plot"), terminal.progress_bar() as progress:
        from export.pictures.recording import save_picture
        from runtime.recording.reader import Recording

        recording = Recording.open(recording_path)
        output = output or recording_path.with_suffix(".png")
        save_picture(
            recording,
            output,
            start_s=start_s,
            end_s=end_s,
            streams=streams,
            overwrite=force,
            progress=progress,
        )
    if as_json:
        terminal.print_json({"output": str(output), "simulated": recording.simulated})
    else:
        terminal.say(
            f"Wrote {output}.{' The signals are simulated.' if recording.simulated else ''}"
        )
