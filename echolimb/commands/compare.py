import contextlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import click

from echolimb.extras import needs_extra
from echolimb.report_options import csv_option, report_option
from echolimb.terminal import PATH, force_option, json_option, print_json, progress_bar, say
from firmware_bridge.errors import InputError


def _numbers(_: click.Context, __: click.Parameter, text: str | None) -> list[float]:
    try:
        return [float(word) for word in (text or "").replace(",", " ").split()]
    except ValueError:
        raise click.BadParameter("give plain numbers, such as 100,200,300.") from None


@click.command()
@click.argument("recordings", metavar="REC...", nargs=-1, required=True, type=PATH)
@click.option("--recipe", metavar="NAME", help="A built-in recipe, or a YAML file of your own.")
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
@click.option("--jobs", type=click.IntRange(-1, 4096), help="Folds at a time; -1 for one a core.")
@click.option("--backend", metavar="NAME", help="The joblib backend, such as loky or threading.")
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
    backend: str | None,
    report: Path | None,
    csv_folder: Path | None,
    force: bool,
    as_json: bool,
) -> None:
    """Compare sEMG, ultrasound and both on held-out trials, with statistics."""
    from echolimb import api

    with needs_extra("Comparing"), _workers(jobs, backend), progress_bar() as progress:
        from echolimb.views.comparison import print_comparison

        result = api.compare(
            recordings,
            recipe=recipe,
            study=study,
            values=values,
            people=people,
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


@contextlib.contextmanager
def _workers(jobs: int | None, backend: str | None) -> Iterator[None]:
    import joblib

    if jobs == 0:
        raise InputError("--jobs must be 1 or more, or -1 for one a core.")
    chosen = {"backend": backend, "n_jobs": -1 if backend and not jobs else jobs}
    try:
        configuration = joblib.parallel_config(**{k: v for k, v in chosen.items() if v})
    except (ValueError, ImportError, KeyError) as error:
        raise InputError(
            f"joblib cannot use the backend '{backend}'. Choose loky or threading, or see"
            " docs/comparing.md for a cluster."
        ) from error
    with configuration:
        yield
