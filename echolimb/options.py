"""Flags that several commands take, so that they mean and say the same in each."""

import math
from collections.abc import Callable
from pathlib import Path
from typing import Any

import click

from echolimb.terminal import PATH
from firmware_bridge.errors import InputError

_MOST_JOBS = 256


class Number(click.types.FloatParamType):
    """A float from `low` to `high`. Click's own range lets NaN through."""

    name = "number"

    def __init__(self, low: float, high: float) -> None:
        self._low, self._high = low, high

    def convert(
        self, value: Any, param: click.Parameter | None, ctx: click.Context | None
    ) -> float:
        try:
            number = float(value)
        except ValueError:
            number = math.nan
        if not self._low <= number <= self._high:
            self.fail(f"give a number from {self._low:.10g} to {self._high:.10g}.", param, ctx)
        return number


def refuse_replacing(output: Path | None, *inputs: Path | str | None) -> None:
    """Not even with --force."""
    for path in map(Path, filter(None, inputs)):
        if output and output.exists() and path.exists() and output.samefile(path):
            raise InputError(f"{output} is an input of this command. Choose another name for -o.")


def _check_jobs(_: click.Context, __: click.Parameter, jobs: int | None) -> int | None:
    if jobs is not None and jobs != -1 and not 1 <= jobs <= _MOST_JOBS:
        raise click.BadParameter(f"give 1 to {_MOST_JOBS}, or -1 for one a core.")
    return jobs


def jobs_option(text: str, default: int | None = None) -> Callable[[Any], Any]:
    text = f"{text} at once, or -1 for one a core.  [default: {default or 1}]"
    return click.option(
        "--jobs", metavar="N", type=int, default=default, callback=_check_jobs, help=text
    )


def seed_option(text: str) -> Callable[[Any], Any]:
    return click.option("--seed", metavar="N", type=click.IntRange(0), default=0, help=text)


RIG_HELP = "A built-in rig, or a YAML file."

model_option = click.option(
    "--model", metavar="MODEL", required=True, type=PATH, help="The .onnx file."
)
recipe_option = click.option(
    "--recipe", metavar="NAME", help="One that 'echolimb recipes' lists, or a YAML file."
)
report_option = click.option(
    "--report", metavar="FILE.html", type=PATH, help="Write one self-contained page, with figures."
)
csv_option = click.option(
    "--csv", "csv_folder", metavar="FOLDER", type=PATH, help="Write each table there as CSV."
)
junit_option = click.option(
    "--junit", metavar="FILE.xml", type=PATH, help="Write the results as JUnit XML."
)
duration_option = click.option(
    "--duration", "duration_s", metavar="SECONDS", type=Number(0, 1e9), help="End after this long."
)
from_option = click.option(
    "--from",
    "from_s",
    metavar="SECONDS",
    type=click.FloatRange(0),
    default=0.0,
    help="Begin this far in.",
)
to_option = click.option("--to", "to_s", metavar="SECONDS", type=float, help="End this far in.")
stream_option = click.option(
    "--stream", "streams", metavar="NAME", multiple=True, help="Only this stream. May be repeated."
)
