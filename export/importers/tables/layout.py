"""Finds a table's separator, heading, units and first row of data, from its first lines."""

import csv
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from export.importers import names
from export.importers.limits import MAX_COLUMNS
from export.importers.tables.clock_text import is_clock
from export.importers.tables.lines import Lines
from export.importers.tables.numbers import NumberStyle, find_style, is_missing, is_number
from firmware_bridge.errors import InputError
from runtime.units import conversion_factor

SPACES = " "  # any run of spaces and tabs
MAX_HEAD_LINES = 1200

_SEPARATORS = ("\t", ";", "|", ",", SPACES)
_COMMENT = re.compile(r"\s*(?:#(?!N/A|[A-Z/0]+[!?])|%|//|```)\s*")
_SAMPLED_CELLS = 1500

Row = tuple[int, list[str]]  # a line's number, and its cells


@dataclass(frozen=True)
class Layout:
    separator: str
    style: NumberStyle
    width: int  # without empty columns on the right
    first_line: int  # of the data
    above: list[Row]  # every row before it, comments included
    heading: list[str]  # empty if there is none
    units: list[str]
    sample: list[list[str]]  # the first rows of data
    is_text: list[bool]
    title_lines: int


def is_comment(line: str) -> bool:
    return bool(_COMMENT.match(line))


def split_rows(lines: Sequence[str], separator: str, first_line: int = 1) -> Iterator[Row]:
    """`lines` have no line ends. A quoted cell may run over several."""
    at = 0
    while at < len(lines):
        start, line = at, lines[at]
        at += 1
        if '"' not in line or is_comment(line):
            cells = line.split(None if separator == SPACES else separator)
        else:
            # A stray quotation mark must not swallow the whole rows that follow it.
            counts = {near.count(separator) for near in lines[max(start - 1, 0) : start + 2]}
            is_open = line.count('"') % 2 and (len(counts) > 1 or len(lines) < 3)
            if is_open and re.search(f'(^|[{separator}]) *"', line):
                ends = (i for i in range(at, min(at + 20, len(lines))) if lines[i].count('"') % 2)
                at = next(ends, start) + 1
            text = "\n".join(lines[start:at]).strip(" ")
            try:
                cells = next(csv.reader([text], delimiter=separator, skipinitialspace=True))
            except csv.Error:
                cells = [text]
        yield first_line + start, [cell.strip() for cell in cells]


def trimmed(cells: list[str]) -> list[str]:
    end = len(cells)
    while end and not cells[end - 1]:
        end -= 1
    return cells[:end]


def head_of(lines: Lines) -> list[str]:
    for batch in lines.batches():
        head = batch.text.split("\n", MAX_HEAD_LINES)[:MAX_HEAD_LINES]
        if any(line.strip() for line in head):
            return head
        break
    raise InputError(f"{lines.origin} is empty. Export it again.")


def find_layout(origin: str, head: list[str], decimal: str | None) -> Layout:
    separator = _separator(head, decimal)
    if max(line.count(separator) for line in head) >= MAX_COLUMNS:
        raise InputError(f"{origin} has over {MAX_COLUMNS} columns. Give one row to each sample.")
    # Between spaces, a comment's mark would count as a cell of its own.
    joined = [re.sub(r"^\s*([#%])\s+", r"\1", line) for line in head]
    rows = [row for row in split_rows(joined, separator) if any(row[1])]
    body = _without_comments(rows, head)
    last_rows = _some([cells for _, cells in reversed(body)])
    typical = [cells for cells in last_rows if any(map(_is_value, cells))]
    if not typical:
        raise InputError(f"{origin} has no rows of numbers. Is it the right file?")
    length = Counter(map(len, typical[::-1])).most_common(1)[0][0]
    holds_values = [not text for text in _text_columns(typical, length)]
    start = next((i for i, row in enumerate(body) if _is_data(row[1], holds_values)), None)
    if start is None:
        raise InputError(f"{origin} has no rows of numbers. Is it the right file?")
    has_names = any(any(map(_is_known, cells[:50])) for _, cells in body[:start])
    if (
        not has_names
        and start + 1 < len(body)
        and _is_numbered_heading(body[start][1], body[start + 1][1])
    ):
        start += 1

    above = [row for row in rows if row[0] < body[start][0]]
    filled = max(len(trimmed(cells)) for cells in typical if len(cells) == length)
    if separator == SPACES:
        above = [(line, _regrouped(joined[line - 1], cells, filled)) for line, cells in above]
    heading_at = _heading_index(above, head, filled)
    heading: list[str] = []
    units: list[str] = []
    first_line = body[start][0]
    if heading_at is not None:
        heading = _without_mark(above[heading_at][1])
        for line, cells in above[heading_at + 1 :]:
            if not units and _are_units(cells):
                units = [cell.strip("()[]") for cell in cells]
            elif not is_comment(head[line - 1]) and (
                any(map(_is_value, cells)) or all(map(is_missing, cells))
            ):
                first_line = line  # a row of data that is faulty, or all missing
                break
    sample = _some([cells for line, cells in body if line >= body[start][0]])
    sample = sample[:-1] if len(sample) > 2 else sample  # the last may be cut short
    length = Counter(map(len, sample)).most_common(1)[0][0]
    width = len(heading) or max(len(trimmed(cells)) for cells in sample if len(cells) == length)
    is_text = _text_columns(sample, width, clocks=True)
    numbers = (
        cell
        for cells in sample
        for cell, text in zip(cells, is_text, strict=False)
        if not text and is_number(cell)
    )
    return Layout(
        separator=separator,
        style=find_style(numbers, decimal),
        width=width,
        first_line=first_line,
        above=above,
        heading=heading,
        units=units,
        sample=sample,
        is_text=is_text,
        title_lines=sum(line < first_line for line, _ in above) - bool(heading) - bool(units),
    )


def _without_comments(rows: list[Row], head: list[str]) -> list[Row]:
    """Under a heading that begins with `label`, a row such as `#1,5,7` is no comment."""
    body: list[Row] = []
    width = None
    for line, cells in rows:
        if not is_comment(head[line - 1]) or len(cells) == width:
            body.append((line, cells))
            if names.is_label(cells[0]) or names.is_trial(cells[0]):
                width = len(cells)
    return body


def _some(rows: list[list[str]]) -> list[list[str]]:
    widest = max(map(len, rows[:10]), default=1)
    return rows[: max(6, _SAMPLED_CELLS // widest)]


def _is_value(cell: str) -> bool:
    return is_number(cell) or is_clock(cell)


def _separator(head: list[str], decimal: str | None) -> str:
    """The one that leaves the most characters in numbers."""
    lines = [line for line in head if line.strip(" \t,;|") and not is_comment(line)]
    scores = {}
    for separator in _SEPARATORS:
        rows = [cells for _, cells in split_rows([s[:2000] for s in lines[-12:]], separator)]
        if sum(len(cells) > 1 for cells in rows) * 2 >= len(rows):
            scores[separator] = sum(
                len(c) for cells in rows if len(cells) > 1 for c in cells if _is_value(c)
            )
    best = max(scores, key=scores.__getitem__, default=",")
    # One column of decimal commas looks like two columns, except to its heading.
    is_one_column = (
        lines and (decimal == "comma" or names.is_emg(lines[0])) and all(map(is_number, lines[1:]))
    )
    return ";" if is_one_column and ("," not in lines[0] or is_number(lines[0])) else best


def _text_columns(rows: list[list[str]], width: int, *, clocks: bool = False) -> list[bool]:
    balance = [0] * width
    for cells in rows:
        for index, cell in enumerate(cells[:width]):
            if is_number(cell) or (not clocks and is_clock(cell)):
                balance[index] -= 1
            elif not is_missing(cell):
                balance[index] += 1
    return [count > 0 for count in balance]


def _is_data(cells: list[str], holds_values: list[bool]) -> bool:
    judged = [cell for cell, holds in zip(cells, holds_values, strict=False) if holds and cell]
    values = sum(_is_value(cell) or cell.casefold() == "nan" for cell in judged)
    words = sum(not (_is_value(cell) or is_missing(cell)) for cell in judged)
    return values > words and (len(cells) * 2 > len(holds_values) or values > 1)


def _is_known(cell: str) -> bool:
    name = names.split_unit(cell)[0]
    tests = (names.is_time, names.is_label, names.is_trial, names.is_emg, names.is_amode)
    return any(test(name) for test in tests)


def _is_numbered_heading(cells: list[str], below: list[str]) -> bool:
    """`time,1,2,3`, or the `0,1,2,3` that pandas writes above a table of fractions."""
    numbers = [cell for cell in cells if is_number(cell)]
    is_named = any(_is_known(c) and c != under for c, under in zip(cells, below, strict=False))
    runs = ([str(first + n) for n in range(len(numbers))] for first in (0, 1))
    is_run = len(numbers) > 2 and numbers in runs
    return (is_named and is_run) or (
        is_run and numbers[0] == "0" and all("." in cell for cell in trimmed(below)[1:])
    )


def _regrouped(line: str, cells: list[str], width: int) -> list[str]:
    """Between spaces, `EMG 1 (mV)` looks like three headings."""
    for gap in (r"\s{2,}|\t", r"\s+(?![(\[\s])", r"\s+(?![(\[\s\d])"):
        if len(cells) > width and len(grouped := re.split(gap, line.strip())) == width:
            return grouped
    return cells


def _without_mark(cells: list[str]) -> list[str]:
    """numpy writes its heading as a comment."""
    if mark := _COMMENT.match(cells[0]):
        cells = [cells[0][mark.end() :], *cells[1:]]
    return trimmed(cells)


def _heading_index(above: list[Row], head: list[str], width: int) -> int | None:
    scores = {}
    for index, (line, cells) in enumerate(above):
        cells = _without_mark(cells)
        named = sum(map(bool, cells))
        known = sum(map(_is_known, cells[:50]))
        if is_comment(head[line - 1]):
            fits = len(cells) == width and (known > 0 or (width > 1 and " " not in "".join(cells)))
        else:
            fits = (len(cells) >= width and named * 2 > width) or known > 1
        if fits:
            scores[index] = (known > 0, len(cells) >= width, not _are_units(cells), index)
    return max(scores, key=scores.__getitem__, default=None)


def _are_units(cells: list[str]) -> bool:
    units = [cell.strip("()[]") for cell in cells if cell]
    if any(map(_is_known, cells)) or any(len(unit) > 12 or is_number(unit) for unit in units):
        return False
    return all(cell[0] in "([" or cell == "-" for cell in cells if cell) or any(
        names.time_unit(unit)
        or any(conversion_factor(unit, base) for base in ("V", "deg", "Nm", "mm", "counts"))
        for unit in units
    )
