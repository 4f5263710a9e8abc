from pathlib import Path
from typing import TYPE_CHECKING

import click

from echolimb.extras import needs_extra
from echolimb.options import jobs_option, recipe_option
from echolimb.terminal import PATH, json_option, print_json, print_table, progress_bar, say, warn
from runtime.labels import REST, label_key

if TYPE_CHECKING:
    from export.training.cross_validation import CrossValidation
    from export.training.train import Training


@click.command()
@click.argument("recordings", metavar="REC...", nargs=-1, required=True, type=PATH)
@recipe_option
@click.option(
    "-o",
    "--output",
    metavar="MODEL",
    required=True,
    type=PATH,
    help="The .onnx file to write. It replaces an earlier model, and nothing else.",
)
@jobs_option("Folds")
@json_option
def command(
    recordings: tuple[Path, ...], recipe: str | None, output: Path, jobs: int | None, as_json: bool
) -> None:
    """Train a model, cross-validate it by trial, and write it as ONNX.

    With no recipe, it is the default decoder for the signals and the labels or targets present.
    """
    from echolimb import api

    with needs_extra("Training"), progress_bar() as progress:
        result = api.train(recordings, output, recipe=recipe, jobs=jobs, progress=progress)
    card, validation = result.model.card, result.cross_validation
    notes = list(validation.warnings if validation else ())
    notes += [f"{fault}, and the model takes that as usual." for fault in result.faulty_channels]
    if card.labels and REST not in map(label_key, card.labels):
        notes.append(
            f"No label is '{REST}', so a relaxed arm will be taken for some gesture. Record rest"
            " too before this model moves a limb."
        )
    if as_json:
        print_json(
            {
                "output": str(output),
                "recipe": card.recipe,
                "simulated": card.simulated,
                "labels": card.labels,
                "targets": [target.name for target in card.targets],
                "windows": result.windows,
                "features": result.features,
                "cross_validation": validation and _facts(validation),
                "by_trial": result.by_trial and _facts(result.by_trial),
                "chosen": result.chosen,
                "window_sweep": [
                    {"window_ms": length_ms, "r_squared": merit}
                    for length_ms, merit in result.window_sweep.items()
                ],
                "notes": notes,
            }
        )
    else:
        _describe(result)
        say(f"Wrote {output}, and checked it against scikit-learn.")
    for note in notes:
        warn(note)


def _facts(validation: "CrossValidation") -> dict[str, object]:
    keys = ("folds", "scores", "split", "method", "warnings", "by_posture")
    return {key: getattr(validation, key) for key in keys}


def _describe(result: "Training") -> None:
    from echolimb.views.scores import print_scores
    from export.reports.tables import target_table

    card, validation = result.model.card, result.cross_validation
    streams = " and ".join(source.stream.name for source in card.inputs)
    say(f"Recipe {card.recipe}: {result.windows} windows of {streams}, {result.features} features.")
    if validation:
        say(f"Cross-validated in {validation.folds} fold{'s' * (validation.folds > 1)}.")
        say(validation.method)
        print_scores(validation.scores, card.simulated)
        if validation.by_posture and card.targets:
            say("By posture, each against its own range and peak:")
            table = target_table(validation.by_posture, "Posture")
            print_table(table.heads, table.shown())
    else:
        say("Not cross-validated by the recipe's protocol: that needs more trials of everything.")
    if result.by_trial:
        say("One model for all trials, as is exported, with whole trials held out:")
        scores = result.by_trial.scores
        if scores.accuracy is not None:
            say(f"Accuracy: {scores.accuracy:.1%}{', simulated' * card.simulated}")
        else:
            print_scores(scores, card.simulated)
    if sweep := result.window_sweep:
        best_ms = max(sweep, key=sweep.__getitem__)
        say(f"Chose an sEMG window of {best_ms:g} ms:")
        print_table(
            ("Window (ms)", "R squared"), ((f"{n:g}", f"{r:.3f}") for n, r in sweep.items())
        )
    for choice in result.chosen:
        picked = [*choice.features, *(f"{key} {value:g}" for key, value in choice.settings.items())]
        say(f"Chose for {' and '.join(choice.learns) or 'the gestures'}: {', '.join(picked)}.")
