from pathlib import Path
from typing import Any

import click

from echolimb.extras import needs_extra
from echolimb.options import csv_option, jobs_option, recipe_option, report_option
from echolimb.terminal import PATH, force_option, json_option, print_json, progress_bar, say


def _numbers(_: click.Context, __: click.Parameter, text: str | None) -> list[float]:
    try:
        return [float(word) for word in (text or "").replace(",", " ").split()]
    except ValueError:
        raise click.BadParameter("give plain numbers, such as 100,200,300.") from None


@click.command()
@click.argument("recordings", metavar="REC...", nargs=-1, required=True, type=PATH)
@recipe_option
@click.option(
    "--study",
    type=click.Choice(["modalities", "channels", "segment", "window", "shift"], False),
    default="modalities",
    show_default=True,
    help="What to vary. 'shift' trains on the first recording and tests on each later one.",
)
@click.option(
    "--values",
    metavar="A,B,...",
    callback=_numbers,
    help="The lengths to try: segments in mm, or windows in ms.",
)
@click.option("--people", is_flag=True, help="Each recording is another person.")
@jobs_option("Folds")
@report_option
@csv_option
@force_option
@json_option
def command(
    recordings: tuple[Path, ...],
    recipe: str | None,
    study: Any,
    values: list[float],
    people: bool,
    jobs: int | None,
    report: Path | None,
    csv_folder: Path | None,
    force: bool,
    as_json: bool,
) -> None:
    """Compare sEMG, ultrasound and both, with statistics.

    Each is cross-validated on the same held-out trials. No model is written.
    """
    from echolimb import api

    with needs_extra("Comparing"), progress_bar() as progress:
        from echolimb.views.comparison import print_comparison

        result = api.compare(
            recordings,
            recipe=recipe,
            study=study,
            values=values,
            people=people,
            jobs=jobs,
            report=report,
            csv=csv_folder,
            overwrite=force,
            progress=progress,
        )
    if as_json:
        print_json(result)
        return
    print_comparison(result)
    for path in filter(None, (report, csv_folder)):
        say(f"Wrote {path}.")
