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
from export.importers.source import Event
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
    notes: list[str] = field(default_factory=list)


def stage_table(
    plan: TablePlan, how: ImportMap, scratch: IO[bytes], advance: Callable[[float], None]
) -> Staged:
    table, staged = plan.table, Staged()
    is_clock_text = plan.time is not None and table.columns[plan.time].is_text
    used = [index for stream in plan.streams for index in stream.columns] + plan.no_value
    numeric = list(
        dict.fromkeys(used + ([] if plan.time is None or is_clock_text else [plan.time]))
    )
    textual = [
        i for i in (plan.label, plan.trial, plan.time if is_clock_text else None) if i is not None
    ]
    place = {index: at for at, index in enumerate(numeric)}
    rate_hz = _stated_rate(plan, how)

    stamps, runs, clock_reader = Spool(scratch), Runs(), ClockReader(table.origin)
    values = [Spool(scratch) for _ in plan.streams]
    counts: list[int] = []
    for rows in table.read(numeric, textual):
        numbers, texts = rows.numbers, dict(zip(textual, rows.texts, strict=True))
        if not len(numbers):
            continue
        if plan.time is not None:
            own = clock_reader.seconds(texts[plan.time]) if is_clock_text else None
            stamps.append(
                _checked(
                    table.origin, numbers[:, place[plan.time]] if own is None else own, stamps.rows
                )
            )
        if how.no_value and plan.no_value:
            missing.blank(numbers, [place[index] for index in plan.no_value], how.no_value.equals)
        for stream, spool in zip(plan.streams, values, strict=True):
            data = numbers[:, [place[index] for index in stream.columns]]
            if stream.offset or set(stream.factors) != {1.0}:
                data = data * stream.factors + stream.offset
            spool.append(_compact(data, stream))
        runs.add(len(numbers), *(None if i is None else texts[i] for i in (plan.label, plan.trial)))
        counts.append(len(numbers))
        advance(rows.share)
    if not counts:
        raise InputError(f"{table.origin} has no rows of data. Is it the right file?")

    shared = None
    if runs.is_used or any(stream.times is None for stream in plan.streams):
        if plan.time is None:
            assert rate_hz is not None
            shared = clock.counted_clock(stamps, counts, rate_hz, table.start_s)
        else:
            unit = "s" if is_clock_text else _time_unit((table, plan.time), how)
            is_emg = any(stream.kind == "emg" for stream in plan.streams)
            scale, note = clock.seconds_per_stamp(table.origin, stamps, unit, rate_hz, is_emg)
            staged.notes += [note] if note else []
            shared = clock.stamped_clock(table.origin, stamps, scale, rate_hz, runs.rows, is_emg)
        edges_s = shared.at_rows([*runs.starts, sum(counts)]) / NS_PER_S
        staged.events, staged.events_from_s = runs.events(edges_s), shared.start_s
    for stream, spool in zip(plan.streams, values, strict=True):
        own_clock = _borrowed_clock(stream, counts, how, stamps) if stream.times else shared
        assert own_clock is not None
        fills = how.no_value is not None and how.no_value.fill == "interpolate"
        if fills and set(stream.columns) <= set(plan.no_value):
            spool, filled = missing.interpolate(spool, own_clock)
            staged.notes += [f"'{stream.name}': rows with no value were interpolated."] * filled
        elif slower := missing.slower_stream(table.origin, stream, spool, own_clock):
            spool, own_clock = slower
            staged.notes.append(f"'{stream.name}' has a value in only some rows, and keeps those.")
        absent = sum(int(np.isnan(batch).sum()) for batch in spool)
        staged.tracks.append(Track(stream, table.origin, spool, own_clock, absent))
    return staged


def _stated_rate(plan: TablePlan, how: ImportMap) -> float | None:
    table = plan.table
    own = [stream.rate_hz for stream in plan.streams if stream.rate_hz and not stream.times]
    rate_hz = max(own) if own else how.rate_hz or table.rate_hz
    if rate_hz is None:
        if plan.time is None and not (plan.streams and all(s.times for s in plan.streams)):
            rising = [index + 1 for index, column in enumerate(table.columns) if column.only_rises]
            hint = f", or --time-column {rising[0]} if that column is the time" if rising else ""
            raise InputError(
                f"{table.origin} has no time column and does not state its rate."
                f" Add --rate HZ{hint}."
            )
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
    return clock.stamped_clock(table.origin, stamps, scale, stream.rate_hz, set(), is_emg)


def _compact(data: Array, stream: StreamPlan) -> Array:
    """The smallest type that keeps the signal. An infinity is no measurement, so it is missing."""
    data = np.where(np.isinf(data), np.nan, data)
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
