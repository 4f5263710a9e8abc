from pathlib import Path

import click
import msgspec

from echolimb.options import csv_option, report_option
from echolimb.terminal import PATH, force_option, json_option, print_json, progress_bar, say, warn


@click.command()
@click.argument("model", type=PATH)
@click.argument("recordings", metavar="REC...", nargs=-1, required=True, type=PATH)
@report_option
@csv_option
@force_option
@json_option
def command(
    model: Path,
    recordings: tuple[Path, ...],
    report: Path | None,
    csv_folder: Path | None,
    force: bool,
    as_json: bool,
) -> None:
    """Score a model on recordings, through the device's own decoder."""
    from echolimb import api
    from echolimb.views.scores import print_scores

    with progress_bar() as progress:
        result = api.evaluate(
            model, recordings, report=report, csv=csv_folder, overwrite=force, progress=progress
        )
    for note in result.notes:
        warn(note)
    if as_json:
        print_json(msgspec.to_builtins(result) | {"notes": result.notes})
        return
    print_scores(result, result.simulated)
    for path in filter(None, (report, csv_folder)):
        say(f"Wrote {path}.")
