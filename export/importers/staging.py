"""Reads one table, once, into tracks: each stream's values with their clock."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import IO

import numpy as np

from export.importers import clock, missing, names
from export.importers.clock import Clock
from export.importers.labels import Runs
from export.importers.map_file import ImportMap
from export.importers.names import Place
from export.importers.plan import StreamPlan, TablePlan
from export.importers.source import Event, Table
from export.importers.spool import Spool
from export.importers.tables.clock_text import ClockReader
from firmware_bridge.errors import InputError
from firmware_bridge.streams import NS_PER_S, Array

# float32 is used where its rounding is this far below the signal's own spread.
_FLOAT32_ERROR_SHARE = 1e-4


@dataclass(frozen=True)
class Track:
    plan: StreamPlan
    origin: str
    values: Spool
    clock: Clock
    missing: int  # values that are NaN


@dataclass
class Staged:
    tracks: list[Track] = field(default_factory=list)
    events: list[Event] = field(default_factory=list)  # with times from `events_from_s`
    events_from_s: float = 0.0
    rows: int = 0
    notes: list[str] = field(default_factory=list)


@dataclass
class _Parsed:
    values: list[Spool]  # one for each stream
    stamps: Spool
    runs: Runs = field(default_factory=Runs)
    counts: list[int] = field(default_factory=list)  # rows in each batch


def stage_table(
    plan: TablePlan, how: ImportMap, scratch: IO[bytes], advance: Callable[[float], None]
) -> Staged:
    staged, origin = Staged(), plan.table.origin
    rate_hz = _stated_rate(plan, how)
    parsed = _parse(plan, how, scratch, advance)
    staged.rows, shared = sum(parsed.counts), None
    if parsed.runs.is_used or any(stream.times is None for stream in plan.streams):
        shared = _table_clock(plan, how, parsed, rate_hz, staged.notes)
        edges_s = shared.at_rows([*parsed.runs.starts, staged.rows]) / NS_PER_S
        staged.events, staged.events_from_s = parsed.runs.events(edges_s), shared.start_s
    if parsed.runs.are_markers:
        staged.notes.append(
            "Each label stands in one row, and so lasts for one sample. If they mark when gestures"
            " begin, fill the column down, or give them with --events."
        )
    fills = how.no_value is not None and how.no_value.fill == "interpolate"
    for stream, values in zip(plan.streams, parsed.values, strict=True):
        own = _borrowed_clock(stream, parsed.counts, how, values) if stream.times else shared
        assert own is not None
        if fills and set(stream.columns) <= set(plan.no_value):
            values, filled = missing.interpolate(values, own)
            staged.notes += [f"'{stream.name}': rows with no value were interpolated."] * filled
        elif slower := missing.slower_stream(origin, stream, values, own):
            values, own = slower
            staged.notes.append(f"'{stream.name}' has a value in only some rows, and keeps those.")
        absent = sum(int(np.isnan(batch).sum()) for batch in values)
        staged.tracks.append(Track(stream, origin, values, own, absent))
    return staged


def _parse(
    plan: TablePlan, how: ImportMap, scratch: IO[bytes], advance: Callable[[float], None]
) -> _Parsed:
    table = plan.table
    numeric = [index for stream in plan.streams for index in stream.columns] + plan.no_value
    textual = [index for index in (plan.label, plan.trial) if index is not None]
    if plan.time is not None:
        (textual if table.columns[plan.time].is_text else numeric).append(plan.time)
    place = {index: at for at, index in enumerate(dict.fromkeys(numeric))}
    parsed = _Parsed([Spool(scratch) for _ in plan.streams], Spool(scratch))
    clock_reader = ClockReader(table.origin)
    for rows in table.read(list(place), textual):
        numbers, texts = rows.numbers, dict(zip(textual, rows.texts, strict=True))
        if not len(numbers):
            continue
        if plan.time in place:
            stamps = numbers[:, place[plan.time]]
            parsed.stamps.append(_checked(table.origin, stamps, parsed.stamps.rows))
        elif plan.time is not None:
            parsed.stamps.append(clock_reader.seconds(texts[plan.time]))
        if how.no_value and plan.no_value:
            missing.blank(numbers, [place[index] for index in plan.no_value], how.no_value.equals)
        for stream, spool in zip(plan.streams, parsed.values, strict=True):
            spool.append(_compact(numbers[:, [place[index] for index in stream.columns]], stream))
        labels, trials = (None if i is None else texts[i] for i in (plan.label, plan.trial))
        parsed.runs.add(len(numbers), labels, trials)
        parsed.counts.append(len(numbers))
        advance(rows.share)
    if not parsed.counts:
        raise InputError(f"{table.origin} has no rows of data. Is it the right file?")
    return parsed


def _table_clock(
    plan: TablePlan, how: ImportMap, parsed: _Parsed, rate_hz: float | None, notes: list[str]
) -> Clock:
    table = plan.table
    if plan.time is None:
        if rate_hz is None:
            raise _no_rate(table)
        return clock.counted_clock(parsed.stamps, parsed.counts, rate_hz, table.start_s)
    unit = "s" if table.columns[plan.time].is_text else _time_unit((table, plan.time), how)
    is_emg = any(stream.kind == "emg" for stream in plan.streams)
    scale, note = clock.seconds_per_stamp(table.origin, parsed.stamps, unit, rate_hz, is_emg)
    notes += [note] if note else []
    found = clock.stamped_clock(
        table.origin,
        parsed.stamps,
        scale,
        rate_hz,
        is_emg=is_emg,
        is_exact=table.has_exact_times,
        restarts=set(parsed.runs.starts),
    )
    if found.shown_hz:
        conflict = (
            f"{table.origin}: its times show {found.shown_hz:.6g} Hz, but its rate is given as"
            f" {found.rate_hz:g} Hz."
        )
        if how.rate_hz or not 0.5 < found.shown_hz / found.rate_hz < 2:
            raise InputError(f"{conflict} Check --rate and --time-unit.")
        notes.append(f"{conflict} The samples keep their times.")
    return found


def _no_rate(table: Table) -> InputError:
    rising = [index + 1 for index, column in enumerate(table.columns) if column.only_rises]
    hint = f", or --time-column {rising[0]} if that column is the time" if rising else ""
    what = f": '{variable}'" if (variable := table.columns[0].variable) else ""
    return InputError(
        f"{table.origin}{what} has no time column and does not state its rate. Add --rate HZ{hint}."
    )


def _stated_rate(plan: TablePlan, how: ImportMap) -> float | None:
    table = plan.table
    own = [stream.rate_hz for stream in plan.streams if stream.rate_hz and not stream.times]
    rate_hz = max(own) if own else how.rate_hz or table.rate_hz
    if rate_hz is None:
        if plan.time is None and not (plan.streams and all(s.times for s in plan.streams)):
            raise _no_rate(table)
        return None
    if table.rate_hz and not math.isclose(rate_hz, table.rate_hz, rel_tol=clock.RATE_TOLERANCE):
        raise InputError(
            f"{table.origin} states a rate of {table.rate_hz:g} Hz, not {rate_hz:g} Hz."
            " Leave out --rate (rate_hz in a map)."
        )
    return clock.check_rate(table.origin, rate_hz)


def _time_unit(place: Place, how: ImportMap) -> str | None:
    table, index = place
    return names.time_unit(table.columns[index].unit) or how.time_unit


def _checked(origin: str, stamps: Array, first_row: int) -> Array:
    if not (finite := np.isfinite(stamps)).all():
        raise InputError(
            f"{origin}: data row {first_row + int(finite.argmin()) + 1} has no time."
            " Fill it in, or remove the row."
        )
    return stamps


def _borrowed_clock(
    stream: StreamPlan, counts: Sequence[int], how: ImportMap, like: Spool
) -> Clock:
    assert stream.times is not None
    table, index = stream.times
    times = np.concatenate([np.empty(0), *(rows.numbers[:, 0] for rows in table.read([index], []))])
    if len(times) != sum(counts):
        raise InputError(
            f"{table.origin}: '{table.title(index)}' has {len(times)} times, but '{stream.name}'"
            f" has {sum(counts)} rows. Check the map's 'times'."
        )
    stamps = like.sibling()
    for batch in np.split(_checked(table.origin, times, 0), np.cumsum(counts)[:-1]):
        stamps.append(batch)
    is_emg = stream.kind == "emg"
    unit = _time_unit(stream.times, how)
    scale, _ = clock.seconds_per_stamp(table.origin, stamps, unit, stream.rate_hz, is_emg)
    return clock.stamped_clock(table.origin, stamps, scale, stream.rate_hz, is_emg=is_emg)


def _compact(data: Array, stream: StreamPlan) -> Array:
    """The smallest type that keeps the signal. An infinity is no measurement, so it is missing."""
    if stream.offset or set(stream.factors) != {1.0}:
        with np.errstate(over="ignore"):
            data = data * stream.factors + stream.offset
    data[np.isinf(data)] = np.nan
    if stream.kind == "scalar":
        return data
    with np.errstate(invalid="ignore", over="ignore"):
        if stream.kind == "amode" and np.array_equal(whole := data.astype(np.int16), data):
            return whole
        single = data.astype(np.float32)
        error = np.fmax.reduce(np.abs(single - data))
        spread = np.fmax.reduce(data) - np.fmin.reduce(data)
        too_coarse = (error > spread * _FLOAT32_ERROR_SHARE) & (spread > 0) | np.isinf(error)
    return data if too_coarse.any() else single
