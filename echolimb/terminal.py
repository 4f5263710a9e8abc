"""What every command shares: --json, --force, its text and its progress bar."""

import contextlib
import os
import re
import sys
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

import click
import msgspec

from runtime.progress import PARENT_WATCHES, Progress, no_progress, tell_parent

PATH = click.Path(path_type=Path)

json_option = click.option(
    "--json", "as_json", is_flag=True, help="Print one JSON object, and nothing else, on stdout."
)
force_option = click.option("--force", is_flag=True, help="Replace the output if it exists.")

_CONTROL_CHARACTERS = re.compile(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]")


def printable(text: str) -> str:
    """Users' text must not be able to drive the terminal."""
    return _CONTROL_CHARACTERS.sub(lambda match: ascii(match[0])[1:-1], text)


def say(text: str = "") -> None:
    click.echo(printable(text))


def warn(text: str) -> None:
    click.echo(f"Note: {printable(text)}", err=True)


def print_json(result: object) -> None:
    click.echo(msgspec.json.encode(result))


def print_table(heads: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    from rich.cells import cell_len

    lines = [list(heads), *([printable(str(cell)) for cell in row] for row in rows)]
    widths = [max(map(cell_len, column)) for column in zip(*lines, strict=True)]
    for line in lines:
        cells = (c + " " * (width - cell_len(c)) for c, width in zip(line, widths, strict=True))
        say("  " + "  ".join(cells).rstrip())


@contextlib.contextmanager
def progress_bar() -> Iterator[Progress]:
    """Draws on stderr, and only if that is a terminal."""
    if not sys.stderr.isatty():
        yield tell_parent if PARENT_WATCHES in os.environ else no_progress
        return
    from rich import progress
    from rich.console import Console

    columns = (
        progress.TextColumn("{task.description}", markup=False),
        progress.BarColumn(),
        progress.TaskProgressColumn(),
    )
    with progress.Progress(*columns, console=Console(stderr=True), transient=True) as bar:
        task = bar.add_task("", total=1.0)
        yield lambda stage, share: bar.update(task, description=printable(stage), completed=share)
