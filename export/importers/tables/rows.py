"""Parses a table's rows: by numpy's C parser where a batch is tidy, and cell by cell where not."""

import itertools
import warnings
from collections import Counter
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from export.importers.source import Rows
from export.importers.tables.layout import SPACES, Layout, is_comment, split_rows, trimmed
from export.importers.tables.lines import Batch, Lines, has_undecoded, mend
from export.importers.tables.numbers import AmbiguousNumberError, is_number
from firmware_bridge.errors import InputError
from firmware_bridge.streams import Array

_SWAP_MARKS = str.maketrans(",.", ".,")
_SMALLEST_HALVED = 200  # lines
_LEAST_ALIKE = 30  # rows


class RowParser:
    def __init__(
        self, lines: Lines, layout: Layout, notes: list[str], *, is_ragged: bool = False
    ) -> None:
        """In a ragged table, a row may end before its last columns."""
        self._lines, self._layout, self._notes = lines, layout, notes
        self._is_ragged = is_ragged
        self._skipped: Counter[str] = Counter()

    def read(self, numeric: Sequence[int], textual: Sequence[int]) -> Iterator[Rows]:
        self._skipped.clear()
        previous = ""
        for batch in self._lines.batches():
            skip = max(self._layout.first_line - batch.first_line, 0)
            *lines, unended = batch.text.split("\n")[skip:] or [""]
            previous = next((line for line in reversed(lines) if line.strip()), previous)
            if unended.strip() and self._is_cut_short(unended, previous, numeric, textual):
                self._notes.append("A last line that was cut short was left out.")
            elif unended:
                lines.append(unended)
            yield self._parse(lines, batch, skip, numeric, textual)
        self._notes += [
            f"{self._lines.origin}: {what} among the rows were skipped ({count})."
            for what, count in self._skipped.items()
        ]

    def _parse(
        self,
        lines: list[str],
        batch: Batch,
        skip: int,
        numeric: Sequence[int],
        textual: Sequence[int],
    ) -> Rows:
        numbers, texts = self._either_way(lines, batch.first_line + skip, numeric, textual)
        if has_undecoded(batch.text):
            for column in texts:
                mended = {t: mend(t, self._lines.origin, self._notes) for t in set(column)}
                column[:] = [mended[text] for text in column]
        return Rows(numbers, texts, batch.share)

    def _either_way(
        self, lines: list[str], first_line: int, numeric: Sequence[int], textual: Sequence[int]
    ) -> tuple[Array, list[Array]]:
        if tidy := self._tidy(lines, numeric, textual) or self._tidy(
            self._filled(lines), numeric, textual
        ):
            if empty := len(lines) - len(tidy[0]):
                self._skipped["empty lines"] += empty
            return tidy
        half = len(lines) // 2
        if len(lines) < _SMALLEST_HALVED or sum(line.count('"') for line in lines[:half]) % 2:
            return self._cell_by_cell(lines, first_line, numeric, textual)
        # One odd line should not slow down the thousands around it.
        first, first_texts = self._either_way(lines[:half], first_line, numeric, textual)
        rest, rest_texts = self._either_way(lines[half:], first_line + half, numeric, textual)
        texts = [np.concatenate(pair) for pair in zip(first_texts, rest_texts, strict=True)]
        return np.concatenate([first, rest]), texts

    def _filled(self, lines: list[str]) -> list[str]:
        """With `nan` in each empty cell, since numpy's parser takes no empty number."""
        mark = self._layout.separator
        if mark == SPACES or any('"' in line for line in lines):
            return []
        text = "\n".join(["", *(line for line in lines if line.strip(mark + " ")), ""])
        text = text.replace(f"{mark} {mark}", mark * 2).replace(f"{mark} \n", f"{mark}\n")
        for empty in (f"{mark} {mark}", mark * 2, mark * 2, f"\n{mark}", f"{mark}\n"):
            text = text.replace(empty, f"{empty[0]}nan{empty[-1]}")
        return text.split("\n")[1:-1]

    def _tidy(
        self, lines: list[str], numeric: Sequence[int], textual: Sequence[int]
    ) -> tuple[Array, list[Array]] | None:
        layout = self._layout
        if not lines or set(numeric) & set(textual):
            return None
        length = len(next(split_rows(lines[:1], layout.separator))[1])
        if length < layout.width:
            return None
        # Every column is parsed, even if only to a few characters, so that ragged rows show.
        types = ["U4"] * length
        for indices, dtype in ((numeric, "f8"), (textual, "O")):
            for index in indices:
                types[index] = dtype
        runs = [(dtype, len(list(run))) for dtype, run in itertools.groupby(types)]
        fields: list[Any] = [(f"f{at}", dtype, (count,)) for at, (dtype, count) in enumerate(runs)]
        is_swapped = layout.style.decimal == ","
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("error")
                table = np.loadtxt(
                    "\n".join(lines).translate(_SWAP_MARKS).split("\n") if is_swapped else lines,
                    np.dtype(fields),
                    comments=None,
                    delimiter=None
                    if layout.separator == SPACES
                    else layout.separator.translate(_SWAP_MARKS if is_swapped else {}),
                    quotechar='"',
                    ndmin=1,
                )
        except (ValueError, UserWarning):
            return None
        columns = [column for name, _, _ in fields for column in table[name].T]
        is_clean = (
            np.isin(np.strings.strip(c), ("", "nan")).all() for c in columns[layout.width :]
        )
        has_comments = types[0] != "f8" and any(map(is_comment, set(columns[0].tolist())))
        texts = [columns[index].copy() for index in textual]
        # numpy sees no quotes after a space, and no line ends inside them.
        has_quotes = any('"' in "".join(column) for column in texts) or (
            len(table) < len(lines) and any(line.count('"') % 2 for line in lines)
        )
        if not all(is_clean) or has_comments or has_quotes:
            return None
        for column in texts if is_swapped else ():
            column[:] = [text.translate(_SWAP_MARKS) for text in column]
        numbers = np.empty((len(table), len(numeric)))
        for at, index in enumerate(numeric):
            numbers[:, at] = columns[index]
        return numbers, texts

    def _cell_by_cell(
        self, lines: list[str], first_line: int, numeric: Sequence[int], textual: Sequence[int]
    ) -> tuple[Array, list[Array]]:
        layout = self._layout
        needed = 0 if self._is_ragged else self._least_cells(numeric)
        numbers: list[list[float]] = []
        texts: list[list[str]] = []
        for line, cells in split_rows(lines, layout.separator, first_line):
            if not any(cells):
                self._skipped["empty lines"] += 1
            elif is_comment(cells[0]) and not (layout.is_text[0] and len(cells) == layout.width):
                self._skipped["comments"] += 1
            elif layout.heading and trimmed(cells) == layout.heading:
                self._skipped["repeated headings"] += 1
            elif len(cells) < needed or len(trimmed(cells)) > layout.width:
                raise InputError(
                    f"{self._lines.origin}, line {line}: {len(trimmed(cells))} cells, where the"
                    f" table has {layout.width} columns. Mend or remove the line; a number or label"
                    " that holds the separator needs quotes."
                )
            else:
                cells += [""] * (layout.width - len(cells))
                numbers.append([self._number(cells[index], line, index) for index in numeric])
                texts.append([cells[index] for index in textual])
        columns = [np.array([row[at] for row in texts], object) for at in range(len(textual))]
        return np.array(numbers, float).reshape(len(numbers), len(numeric)), columns

    def _least_cells(self, numeric: Sequence[int]) -> int:
        """A row may leave off text at its end, as when it has no label."""
        sample, is_text = self._layout.sample, self._layout.is_text
        usual = [i for i, cell in enumerate(sample[0][: len(is_text)]) if cell and not is_text[i]]
        return max([*numeric, *usual], default=0) + 1

    def _number(self, cell: str, line: int, index: int) -> float:
        try:
            return self._layout.style.parse(cell)
        except ValueError as error:
            heading = self._layout.heading
            column = f"'{heading[index]}'" if heading else index + 1
            where = f"{self._lines.origin}, line {line}, column {column}: '{cell[:40]}'"
            if isinstance(error, AmbiguousNumberError):
                raise InputError(
                    f"{where} may hold a decimal mark or a thousands mark."
                    " Add --decimal point or --decimal comma."
                ) from error
            raise InputError(
                f"{where} is not a number. Write it as in -12.5, or leave the cell empty."
            ) from error

    def _is_cut_short(
        self, line: str, previous: str, numeric: Sequence[int], textual: Sequence[int]
    ) -> bool:
        """Judges a last line that has no line end against the line before it."""
        if not previous or is_comment(line):
            return False
        separator = self._layout.separator
        cells, before = (next(split_rows([text], separator))[1] for text in (line, previous))
        if not any(cells) or len(cells) != len(before):
            return any(cells) and len(cells) < len(before)
        last = len(cells) - 1
        if line.count('"') % 2 or (before[last] and not cells[last]):
            return True
        if last in textual:
            is_begun = before[last].startswith(cells[last]) and before[last] != cells[last]
            return is_begun and not cells[last].isdigit()
        # Where every number has as many decimals, one with fewer has lost some.
        sample = [row[last] for row in self._layout.sample[:-1] if len(row) > last]
        places = {
            len(cell.partition(self._layout.style.decimal)[2]) for cell in (*sample, before[last])
        }
        own = len(cells[last].partition(self._layout.style.decimal)[2])
        is_short = len(sample) >= _LEAST_ALIKE and len(places) == 1 and own < min(places) > 1
        is_unfinished = cells[last].endswith(("-", "+", "e", "E"))
        return last in numeric and (is_unfinished or (is_short and is_number(cells[last])))
