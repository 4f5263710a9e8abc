"""Delsys Trigno exports. Channels of different rates stand side by side; slower ones end early."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from export.importers.formats.channels import channel_columns
from export.importers.labels import label_text
from export.importers.names import split_unit
from export.importers.source import TIME_S, Event, RowReader, Rows, Source, Table
from export.importers.tables.layout import Layout, Row, find_layout, split_rows, trimmed
from export.importers.tables.lines import Lines, mend
from export.importers.tables.numbers import is_number
from export.importers.tables.rows import RowParser
from firmware_bridge.errors import InputError

_WORKS_CHANNEL = re.compile(
    r"Label:\s*(?P<name>.*?)\s*Sampling frequency:\s*(?P<rate>\S+)\s*"
    r"Number of points:\s*(?P<points>\d{1,12}).*?Unit:\s*(?P<unit>.*?)\s*Domain Unit",
    re.IGNORECASE,
)
_WORKS_TIME = re.compile(r"X ?\[s\]( ?\d+)?", re.IGNORECASE)
_DISCOVER_TIME = re.compile(r"time series", re.IGNORECASE)
_DISCOVER_RATE = re.compile(r"([0-9]+(?:[.,][0-9]+)?) ?Hz", re.IGNORECASE)
_SERIAL_NUMBER = re.compile(r"\s*[(\[]\w+[)\]]$")


@dataclass(frozen=True)
class _Channel:
    name: str
    unit: str
    column: int
    time_column: int | None
    rate_hz: float | None
    points: int | None = None


def is_emgworks(head: Sequence[str]) -> bool:
    starts = [line[:400] for line in head[:300]]
    return any(map(_WORKS_CHANNEL.search, starts)) or any(
        _WORKS_TIME.match(line.lstrip('"')) for line in starts
    )


def is_discover(head: Sequence[str]) -> bool:
    return any("trigno discover" in line[:200].casefold() for line in head[:20])


def read_emgworks(lines: Lines, head: list[str], decimal: str | None) -> Source:
    source = Source("Delsys EMGworks", [])
    at = next((i for i, line in enumerate(head) if _WORKS_TIME.match(line.lstrip('"'))), None)
    if at is None:
        raise InputError(f"{lines.origin} has no row of headings with X[s]. Export it again.")
    layout = _layout(lines, head, at, at + 1, decimal)
    matches = (
        _WORKS_CHANNEL.search(mend(line[:400], lines.origin, source.notes)) for line in head[:at]
    )
    stated = {match["name"]: match for match in matches if match}
    channels, time_column = [], None
    for index, heading in enumerate(layout.heading):
        heading = mend(heading, lines.origin, source.notes)
        if _WORKS_TIME.fullmatch(heading):
            time_column = index
        elif (match := stated.get(heading)) and is_number(match["rate"]):
            rate_hz, points = _rate(match["rate"]), int(match["points"])
            channels.append(_Channel(heading, match["unit"], index, time_column, rate_hz, points))
        else:
            channels.append(_Channel(*split_unit(heading), index, time_column, None))
    _add_tables(source, lines, layout, channels)
    return source


def read_discover(lines: Lines, head: list[str], decimal: str | None) -> Source:
    source = Source("Delsys Discover", [])
    rates_at = next((i for i, line in enumerate(head[:40]) if _DISCOVER_RATE.search(line) and i), 0)
    heading_at = max((i for i in range(rates_at) if "(" in head[i]), default=0)
    if not heading_at:
        raise InputError(f"{lines.origin} has no row of rates in Hz. Export it again.")
    periods_at = rates_at + 1 < len(head) and re.search(r"\d s\b", head[rates_at + 1])
    layout = _layout(lines, head, heading_at, rates_at + 1 + bool(periods_at), decimal)
    rows = dict(split_rows(head[: rates_at + 1], layout.separator, 0))
    above = [cells for at, cells in rows.items() if at < heading_at and any(cells)]
    # The rows of details that come first, such as the date, are each `Name:, value`.
    sensors = next((c for c in above if not re.search(r":$|sensor mode", c[0], re.IGNORECASE)), [])
    channels, time_column, sensor = [], None, ""
    for index, heading in enumerate(layout.heading):
        if index < len(sensors) and sensors[index]:
            sensor = _SERIAL_NUMBER.sub("", sensors[index])
        rate = (
            _DISCOVER_RATE.fullmatch(rows[rates_at][index]) if index < len(rows[rates_at]) else None
        )
        if _DISCOVER_TIME.search(heading):
            time_column = index
        elif rate:
            name, unit = split_unit(
                mend(f"{sensor}: {heading}".lstrip(": "), lines.origin, source.notes)
            )
            channels.append(_Channel(name, unit, index, time_column, _rate(rate[1])))
            time_column = None
        elif heading and heading.casefold() not in ("type", "name", "label", "time (s)"):
            source.left_out.append(mend(heading, lines.origin, source.notes))
    _add_tables(source, lines, layout, channels)
    source.events = _markers(RowParser(lines, layout, source.notes, is_ragged=True), layout)
    return source


def _rate(text: str) -> float:
    return float(text.replace(",", "."))


def _layout(
    lines: Lines, head: list[str], heading_at: int, data_at: int, decimal: str | None
) -> Layout:
    found = find_layout(lines.origin, [""] * data_at + head[data_at:], decimal)
    heading_row: Row = next(split_rows([head[heading_at]], found.separator))
    heading = trimmed(heading_row[1])
    return replace(
        found,
        heading=heading,
        width=len(heading),
        first_line=data_at + 1,
        is_text=[False] * len(heading),
    )


def _add_tables(source: Source, lines: Lines, layout: Layout, channels: list[_Channel]) -> None:
    parser = RowParser(lines, layout, source.notes, is_ragged=True)
    columns = channel_columns([c.name for c in channels], [c.unit for c in channels], source.notes)
    groups: dict[object, list[int]] = {}
    for index, channel in enumerate(channels):
        # With no stated rate, channels go together if their times begin alike.
        at = channel.time_column
        begins = (
            tuple(tuple(cells[at : at + 1]) for cells in layout.sample[:3])
            if at is not None
            else ()
        )
        groups.setdefault(channel.rate_hz or begins, []).append(index)
    for members in groups.values():
        first = channels[members[0]]
        times = [] if first.time_column is None else [first.time_column]
        places = [channels[index].column for index in members] + times
        table_columns = [columns[index] for index in members] + [TIME_S] * len(times)
        points = max(channels[index].points or 0 for index in members)
        reader = _until_ended(parser, places, points, source.notes)
        source.tables.append(Table(lines.origin, table_columns, reader, first.rate_hz))


def _until_ended(parser: RowParser, places: list[int], points: int, notes: list[str]) -> RowReader:
    def read(numeric: Sequence[int], textual: Sequence[int]) -> Iterator[Rows]:
        count = blank = 0
        for rows in parser.read(places, []):
            numbers = rows.numbers[: max(points - count - blank, 0)] if points else rows.numbers
            filled = np.flatnonzero(~np.isnan(numbers).all(axis=1))
            if not len(filled):
                blank += len(numbers)
                continue
            # Blank rows are missing values if more follow, and otherwise the channel's end.
            kept = np.vstack([np.full((blank, len(places)), np.nan), numbers[: filled[-1] + 1]])
            count, blank = count + len(kept), len(numbers) - int(filled[-1]) - 1
            yield Rows(kept[:, numeric], [kept[:, index] for index in textual], rows.share)
        if count < points:
            notes.append("The file holds fewer samples than its header promises.")

    return read


def _markers(parser: RowParser, layout: Layout) -> list[Event]:
    at = {heading.casefold(): index for index, heading in enumerate(layout.heading)}
    texts = [at[heading] for heading in ("label", "name") if heading in at]
    if "time (s)" not in at or not texts:
        return []
    events = []
    for rows in parser.read([at["time (s)"]], texts):
        for row in np.flatnonzero(np.isfinite(rows.numbers[:, 0])):
            label = next(filter(None, (label_text(column[row]) for column in rows.texts)), "")
            events.append(Event(float(rows.numbers[row, 0]), None, label))
    return events
