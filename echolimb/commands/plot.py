from pathlib import Path

import click

from echolimb import terminal
from echolimb.extras import needs_extra
from echolimb.options import from_option, stream_option, to_option


@click.command("plot")
@click.argument("recording_path", metavar="REC", type=terminal.PATH)
@click.option(
    "-o",
    "--output",
    metavar="FILE",
    type=terminal.PATH,
    help="A .png, .svg or .pdf. By default, REC's name with .png.",
)
@from_option
@to_option
@stream_option
@terminal.force_option
@terminal.json_option
def command(
    recording_path: Path,
    output: Path | None,
    from_s: float,
    to_s: float | None,
    streams: tuple[str, ...],
    force: bool,
    as_json: bool,
) -> None:
    """Draw a recording's labels, sEMG, M-mode and other signals."""
    with needs_extra("echolimb plot"), terminal.progress_bar() as progress:
        from export.pictures.recording import save_picture
        from runtime.recording.reader import Recording

        recording = Recording.open(recording_path)
        output = output or recording_path.with_suffix(".png")
        save_picture(
            recording,
            output,
            start_s=from_s,
            end_s=to_s,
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
