"""A sheet of an xlsx workbook, given as lines of text so that it is read like any other table."""

import contextlib
import csv
import datetime
import io
import itertools
import zipfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from export.importers.limits import check_zip, read_as
from export.importers.tables.lines import Batch
from export.importers.tables.numbers import is_number
from firmware_bridge.errors import InputError, suggest

_WHAT = "an xlsx workbook"
_MAX_ROWS = 1 << 20  # Excel's own limit
_BATCH_CELLS = 100_000
_SCANNED_ROWS = 200


class SheetLines:
    def __init__(self, path: Path, sheet: str | None) -> None:
        self.origin = str(path)
        self._path = path
        with read_as(path, _WHAT):
            check_zip(path)
            self._has_formulas = _has_formulas(path)
            with self._open(data_only=True) as book:
                self._sheet = self._choose(book, sheet)

    def batches(self) -> Iterator[Batch]:
        with contextlib.ExitStack() as stack:
            with read_as(self._path, _WHAT):
                sheet = stack.enter_context(self._open(data_only=True))[self._sheet]
                total = max(sheet.max_row or _MAX_ROWS, 1)
                rows = _rows(sheet)
                if self._has_formulas:
                    # A formula that was never worked out has no value, so its text stands for it.
                    typed = _rows(stack.enter_context(self._open(data_only=False))[self._sheet])
                    rows = map(_either, rows, typed)
            line = 1
            while text := self._next_text(rows):
                yield Batch(text, line, min(line / total, 1.0))
                line += text.count("\n")
                if line > _MAX_ROWS + 1:
                    raise InputError(f"{self.origin} has over {_MAX_ROWS} rows. Save it as CSV.")

    def _next_text(self, rows: Iterator[tuple[object, ...]]) -> str:
        text, cells, width = io.StringIO(), 0, 1
        writer = csv.writer(text, delimiter="\t", lineterminator="\n")
        with read_as(self._path, _WHAT):
            for row in rows:
                width = max(width, len(row))
                writer.writerow([*map(_spelt, row), *[""] * (width - len(row))] if row else [])
                if (cells := cells + width) > _BATCH_CELLS:
                    break
        return text.getvalue()

    @contextlib.contextmanager
    def _open(self, *, data_only: bool) -> Iterator[Any]:
        import openpyxl

        with self._path.open("rb") as file:
            yield openpyxl.load_workbook(
                file, read_only=True, data_only=data_only, keep_links=False
            )

    def _choose(self, book: Any, wanted: str | None) -> str:
        titles = [str(sheet.title) for sheet in book.worksheets]
        if wanted is not None:
            if found := [title for title in titles if title.casefold() == wanted.casefold()]:
                return found[0]
            raise InputError(f"{self.origin} has no sheet '{wanted}'. {suggest(wanted, titles)}")
        tables = [title for title in titles if _holds_a_table(book[title])]
        if len(tables) > 1:
            raise InputError(
                f"{self.origin} has tables on several sheets: {', '.join(tables[:12])}."
                " Choose one with --sheet NAME."
            )
        return (tables or titles)[0]


def _has_formulas(path: Path) -> bool:
    with zipfile.ZipFile(path) as archive:
        for name in archive.namelist():
            with archive.open(name) as part:
                while "/worksheets/" in name and (data := part.read(1 << 22)):
                    if b"</f>" in data:
                        return True
    return False


def _rows(sheet: Any) -> Iterator[tuple[object, ...]]:
    sheet.reset_dimensions()  # some programs state them wrongly
    yield from sheet.iter_rows(values_only=True)


def _either(values: tuple[object, ...], typed: tuple[object, ...]) -> tuple[object, ...]:
    return tuple(
        text if value is None else value for value, text in zip(values, typed, strict=True)
    )


def _holds_a_table(sheet: Any) -> bool:
    rows = itertools.islice(_rows(sheet), _SCANNED_ROWS)
    return sum(any(is_number(_spelt(cell)) for cell in row) for row in rows) > 3


def _spelt(cell: object) -> str:
    if isinstance(cell, datetime.timedelta):
        return repr(cell.total_seconds())
    return "" if cell is None else str(cell)
