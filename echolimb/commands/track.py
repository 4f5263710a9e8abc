import math
from collections.abc import Callable
from pathlib import Path
from typing import Any

import click

from echolimb import terminal
from echolimb.extras import needs_extra
from firmware_bridge.errors import InputError

_MOST_START_S = 1e6


def _mark(name: str, metavar: str, text: str) -> Callable[[Any], Any]:
    """A flag of comma-separated numbers: one pair, or two."""
    count = metavar.count(",") + 1

    def parse(context: click.Context, option: click.Parameter, given: str | None) -> object:
        if given is None:
            return None
        try:
            numbers = [float(word) for word in given.replace(",", " ").split()]
        except ValueError:
            numbers = []
        if len(numbers) != count or not math.isfinite(sum(numbers)):
            raise click.BadParameter(f"give {count} numbers, as {metavar}.")
        numbers = [int(number) if number.is_integer() else number for number in numbers]
        return numbers if count == 2 else [numbers[:2], numbers[2:]]

    return click.option(name, metavar=metavar, callback=parse, help=text)


@click.command("track")
@click.argument("source", metavar="VIDEO_OR_FOLDER", type=terminal.PATH)
@click.option("-o", "--output", metavar="REC", type=terminal.PATH, help="The recording to write.")
@click.option(
    "--grid",
    metavar="FILE.png",
    type=terminal.PATH,
    help="Draw the first frame with its pixel coordinates and any marks.",
)
@click.option("--marks", metavar="FILE", type=terminal.PATH, help="YAML; flags replace its keys.")
@_mark("--upper", "X,Y", "The centre of a block on the muscle's upper boundary.")
@_mark("--lower", "X,Y", "The same on its lower boundary.")
@_mark("--block", "W,H", "The blocks' size in pixels. By default, 64,40.")
@_mark("--fascicle", "X,Y,X,Y", "The two ends of a fascicle.")
@_mark("--aponeurosis", "X,Y,X,Y", "Two points on the deep aponeurosis, for pennation.")
@_mark("--region", "X,Y,X,Y", "Opposite corners of the belly, for intensity and optical flow.")
@click.option(
    "--mm-per-pixel",
    metavar="MM",
    type=click.FloatRange(0, 100, min_open=True),
    help="The scale. Without it, lengths are in pixels.",
)
@click.option(
    "--rate",
    "rate_hz",
    metavar="HZ",
    type=click.FloatRange(0.01, 1e5),
    help="Frames a second. Needed for a folder; replaces a video's own times.",
)
@click.option(
    "--merge", metavar="REC", type=terminal.PATH, help="Copy in this recording's signals."
)
@click.option(
    "--start",
    "start_s",
    metavar="SECONDS",
    type=float,
    help="With --merge: the first frame's time, in seconds from that recording's first sample.",
)
@click.option(
    "--overlay",
    metavar="FILE.png",
    type=terminal.PATH,
    help="The picture for checking. By default, REC's name with .overlay.png.",
)
@terminal.force_option
@terminal.json_option
def command(
    source: Path,
    output: Path | None,
    grid: Path | None,
    marks: Path | None,
    mm_per_pixel: float | None,
    merge: Path | None,
    start_s: float | None,
    overlay: Path | None,
    force: bool,
    as_json: bool,
    **flags: object,
) -> None:
    """Measure a muscle in a B-mode clip, and make a recording of it.

    It gives thickness, fascicle length, pennation and intensity, from marks on the first frame.
    """
    if not (output or grid):
        raise InputError("Give -o REC to track, or --grid FILE.png to find where to mark.")
    if (merge is None) != (start_s is None) or not abs(start_s or 0) < _MOST_START_S:
        raise InputError(
            "--merge and --start go together. --start is the first frame's time in the merged"
            " recording, in seconds: 0 if one trigger started both."
        )
    with needs_extra("echolimb track"), terminal.progress_bar() as progress:
        from export.bmode.frames import OVERLAY_ENDING
        from export.bmode.job import save_grid, track
        from export.bmode.marks import load_marks
        from runtime.recording.reader import Recording

        marked = load_marks(marks, mm_per_pixel=mm_per_pixel and [mm_per_pixel], **flags)
        if grid:
            save_grid(source, marked, grid, overwrite=force)
        if output:
            overlay = overlay or output.parent / (output.stem + OVERLAY_ENDING)
            result = track(
                source,
                marked,
                output,
                overlay,
                join=Recording.open(merge) if merge else None,
                start_s=start_s or 0.0,
                overwrite=force,
                progress=progress,
            )
    if as_json:
        paths = {"output": output, "overlay": output and overlay, "grid": grid}
        written = {key: str(path) for key, path in paths.items() if path}
        terminal.print_json(written | (vars(result) if output else {}))
        return
    if grid:
        terminal.say(f"Wrote {grid}.")
    if output:
        origin = "as given" if result.rate_from == "given" else "as the video says"
        terminal.say(f"Wrote {output}: {result.frames} frames at {result.rate_hz:g} Hz, {origin}.")
        terminal.print_table(
            ("Stream", "Lowest", "Highest", "Unit", "Frames lost"),
            [(s.name, f"{s.low:.2f}", f"{s.high:.2f}", s.unit, s.lost) for s in result.streams],
        )
        terminal.say(f"Check the tracking in {overlay}.")
        for note in result.notes:
            terminal.warn(note)
