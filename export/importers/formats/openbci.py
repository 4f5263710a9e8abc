"""Text saved by the OpenBCI GUI, with a row of headings (version 5 on) or without."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from export.importers.formats.plain_table import stated_rate_hz
from export.importers.labels import label_text
from export.importers.source import EMG, LEFT_OUT, TIME_S, Column, Event, Rows, Source, Table, Use
from export.importers.tables.layout import Layout
from export.importers.tables.lines import Lines, mend
from export.importers.tables.rows import RowParser
from firmware_bridge.errors import InputError
from firmware_bridge.streams import Array

_ACCELEROMETER = Use("acc")
_CHANNEL_COUNTS = (16, 8, 4)  # Cyton with Daisy, Cyton, Ganglion
_GANGLION_HZ = 200


def is_openbci(head: Sequence[str]) -> bool:
    return any(re.match(r'"?%\s*OpenBCI', line, re.IGNORECASE) for line in head[:5])


def read(lines: Lines, layout: Layout, given_hz: float | None) -> Source:
    source = Source("OpenBCI GUI", [])
    if not (rate_hz := stated_rate_hz(layout) or given_hz):
        raise InputError(f"{lines.origin} has no line '%Sample Rate = ...'. Add --rate HZ.")
    headings = [mend(text, lines.origin, source.notes) for text in layout.heading]
    headings = headings or _old_headings(lines.origin, layout)
    columns = [_column(name, text) for name, text in zip(headings, layout.is_text, strict=True)]
    columns[0] = TIME_S  # worked out from the sample index; the time stamps are those of arrival
    marker = [at for at, name in enumerate(headings) if name.casefold().startswith("marker")][:1]
    for index in marker:
        columns[index] = replace(columns[index], is_spent=True)
    parser = RowParser(lines, layout, source.notes)

    def read_rows(numeric: Sequence[int], textual: Sequence[int]) -> Iterator[Rows]:
        wanted = list(dict.fromkeys([0, *marker, *numeric]))
        counter = _Counter(201 if rate_hz == _GANGLION_HZ else 256)
        source.events.clear()
        for rows in parser.read(wanted, textual):
            if not len(numbers := rows.numbers):
                continue
            numbers[:, 0] = counter.positions(numbers[:, 0]) / rate_hz
            for row in np.flatnonzero(np.nan_to_num(numbers[:, 1])) if marker else ():
                label = label_text(float(numbers[row, 1]))
                source.events.append(Event(float(numbers[row, 0]), None, label))
            yield replace(rows, numbers=numbers[:, [wanted.index(index) for index in numeric]])

    source.tables.append(Table(lines.origin, columns, read_rows, rate_hz, has_exact_times=True))
    return source


def _old_headings(origin: str, layout: Layout) -> list[str]:
    numeric = [*layout.is_text, True].index(True) - 1
    count = next((count for count in _CHANNEL_COUNTS if count <= numeric), None)
    if count is None:
        raise InputError(f"{origin} has too few columns for an OpenBCI board. Export it again.")
    others = [f"Accel Channel {axis}" for axis in range(min(3, numeric - count))]
    known = ["Sample Index", *(f"EXG Channel {channel}" for channel in range(count)), *others]
    rest = range(len(known), layout.width)
    return known + ["Timestamp" if layout.is_text[at] else f"column {at + 1}" for at in rest]


def _column(name: str, is_text: bool) -> Column:
    if name.casefold().startswith("exg"):
        return Column(name, "uV", EMG)
    if name.casefold().startswith("accel"):
        return Column(name, "g", _ACCELEROMETER)
    # A column that a user has added, such as `label`, keeps its meaning.
    return Column(
        name, use=LEFT_OUT if name.casefold().startswith("time") else None, is_text=is_text
    )


class _Counter:
    """Turns a board's wrapping sample index into samples since the first."""

    def __init__(self, modulus: int) -> None:
        self._modulus = modulus
        self._stride = 0  # a Daisy counts in twos
        self._previous: float | None = None
        self._position = -1.0

    def positions(self, index: Array) -> Array:
        before = index[0] if self._previous is None else self._previous
        self._modulus = 256 if np.fmax.reduce(index) >= self._modulus else self._modulus
        rises = np.diff(index, prepend=before)
        self._stride = self._stride or 1 + int(np.median(rises) == 2)
        steps = np.rint(np.nan_to_num(rises) % self._modulus / self._stride).clip(min=1)
        if self._modulus != 256:
            # Versions of the GUI differ by one in where a Ganglion's index turns, and some of them
            # give both samples of a packet the same index.
            steps[((rises < 0) & (steps <= 3)) | (np.roll(rises, 1) == 0) & (steps == 2)] = 1
        positions: Array = self._position + np.cumsum(steps)
        self._previous, self._position = float(index[-1]), float(positions[-1])
        return positions
