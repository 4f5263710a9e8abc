"""CSV, TSV, text and xlsx with no vendor's layout."""

import itertools
import re

from export.importers import names
from export.importers.source import Column, Source, Table
from export.importers.tables.clock_text import is_clock
from export.importers.tables.layout import Layout
from export.importers.tables.lines import Lines, mend
from export.importers.tables.numbers import is_missing
from export.importers.tables.rows import RowParser
from runtime.units import standard_unit

_STATED_RATE = re.compile(
    r"\W*(?:sampl(?:e|ing)[ _]?(?:rate|freq(?:uency)?)|fs|rate)(?:_hz|\s*[(\[]hz[)\]])?"
    r"[\s:=]+([0-9]+(?:[.,][0-9]{1,2}|\.[0-9]{4,})?)\s*(k?)(?:hz|sps)?\s*",
    re.IGNORECASE,
)
_LEAST_RISING_ROWS = 20


def read(lines: Lines, layout: Layout) -> Source:
    notes: list[str] = []
    columns = [_column(layout, index, lines.origin, notes) for index in range(layout.width)]
    if layout.title_lines:
        notes.append(f"Lines above the table were skipped ({layout.title_lines}).")
    if layout.style.is_assumed and layout.separator != ",":
        notes.append("1.234 was read as a fraction. If it means 1234, add --decimal comma.")
    if rate_hz := stated_rate_hz(layout):
        notes.append(f"A line above the table gives the rate as {rate_hz:g} Hz.")
    table = Table(lines.origin, columns, RowParser(lines, layout, notes).read, rate_hz)
    return Source("table", [table], notes=notes)


def stated_rate_hz(layout: Layout) -> float | None:
    for _, cells in layout.above:
        if match := _STATED_RATE.fullmatch(" ".join(cells)[:100]):
            return float(match[1].replace(",", ".")) * (1000 if match[2] else 1) or None
    return None


def _column(layout: Layout, index: int, origin: str, notes: list[str]) -> Column:
    if not layout.heading:
        if layout.is_text[index] and any(map(is_clock, layout.sample[0][index : index + 1])):
            return Column("time", is_text=True)
        return Column("", is_text=layout.is_text[index], only_rises=_only_rises(layout, index))
    name, unit = names.split_unit(mend(layout.heading[index], origin, notes))
    if not unit and index < len(layout.units) and not is_missing(layout.units[index]):
        below = mend(layout.units[index], origin, notes)
        unit = names.time_unit(below) or standard_unit(below)
    return Column(name or f"column {index + 1}", unit, is_text=layout.is_text[index])


def _only_rises(layout: Layout, index: int) -> bool:
    """In even steps, as no signal does."""
    try:
        values = [layout.style.parse(cells[index]) for cells in layout.sample]
    except (ValueError, IndexError):
        return False
    steps = [after - before for before, after in itertools.pairwise(values)]
    is_long = len(steps) >= min(_LEAST_RISING_ROWS, 1000 // layout.width)
    return is_long and len(steps) > 2 and 0 < max(steps) < 3 * min(steps)
