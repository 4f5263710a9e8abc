from pathlib import Path

import click

from echolimb.extras import needs_extra
from echolimb.terminal import PATH, json_option, print_json, progress_bar, say


@click.command()
@click.argument("recordings", metavar="REC...", nargs=-1, required=True, type=PATH)
@click.option("--recipe", metavar="NAME", help="A built-in recipe, or a YAML file of your own.")
@click.option("-o", "--output", metavar="MODEL", required=True, type=PATH, help="The .onnx file.")
@json_option
def command(recordings: tuple[Path, ...], recipe: str | None, output: Path, as_json: bool) -> None:
    """Train a model, cross-validate it by trial, and export it to ONNX."""
    from echolimb import api
    from echolimb.score_text import print_scores

    with needs_extra("Training"), progress_bar() as progress:
        result = api.train(recordings, output, recipe=recipe, progress=progress)
    card, validation = result.model.card, result.cross_validation
    if as_json:
        print_json(
            {
                "model": str(output),
                "recipe": card.recipe,
                "simulated": card.simulated,
                "labels": card.labels,
                "targets": [target.name for target in card.targets],
                "windows": result.windows,
                "features": result.features,
                "cross_validation": validation
                and {"folds": validation.folds, "scores": validation.scores},
            }
        )
        return
    streams = " and ".join(source.stream.name for source in card.inputs)
    say(f"Recipe {card.recipe}: {result.windows} windows of {streams}, {result.features} features.")
    if validation:
        say(f"Cross-validated on held-out trials, in {validation.folds} folds.")
        print_scores(validation.scores, card.simulated)
    else:
        say("Not cross-validated: that needs a second trial of everything.")
    say(f"Wrote {output}, and checked it against scikit-learn.")
