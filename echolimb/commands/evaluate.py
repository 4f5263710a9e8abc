from pathlib import Path

import click

from echolimb.terminal import PATH, json_option, print_json, progress_bar, warn


@click.command()
@click.argument("model", type=PATH)
@click.argument("recordings", metavar="REC...", nargs=-1, required=True, type=PATH)
@json_option
def command(model: Path, recordings: tuple[Path, ...], as_json: bool) -> None:
    """Score a model on recordings, through the device's own decoder."""
    from echolimb import api
    from echolimb.score_text import print_scores

    with progress_bar() as progress:
        result = api.evaluate(model, recordings, progress=progress)
    if result.unknown_labels:
        warn(f"the model never learnt {', '.join(result.unknown_labels)}; these count as wrong.")
    if result.undecided:
        warn(f"in {result.undecided} windows a signal was missing or unusable.")
    if as_json:
        print_json(result)
    else:
        print_scores(result, result.simulated)
