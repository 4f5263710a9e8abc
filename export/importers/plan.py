"""Decides which columns make which stream: first the map and flags, then the file's own names."""

import contextlib
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import msgspec

from export.importers import names
from export.importers.map_file import EchoMap, ImportMap, StreamMap
from export.importers.names import Place
from export.importers.source import AMODE, EMG, LEFT_OUT, Table, Use
from firmware_bridge.errors import InputError, suggest
from firmware_bridge.streams import MAX_CHANNELS, EchoSpec, StreamKind, StreamRole
from runtime.recording.reader import natural_order
from runtime.units import conversion_factor, standard_unit

_LINE_AND_SAMPLE = re.compile(r"(?:.*\D)?(\d+)\D+\d+\D*")


@dataclass(frozen=True)
class StreamPlan:
    name: str
    kind: StreamKind
    role: StreamRole
    columns: list[int]
    unit: str
    factors: list[float]  # a column's values, times its factor, plus `offset`, are in `unit`
    offset: float
    channel_names: tuple[str, ...]
    echo: EchoSpec | None
    clip: tuple[float, float] | None
    rate_hz: float | None
    times: Place | None


@dataclass(eq=False)
class TablePlan:
    table: Table
    time: int | None
    label: int | None
    trial: int | None
    streams: list[StreamPlan] = field(default_factory=list)
    no_value: list[int] = field(default_factory=list)


@dataclass(frozen=True)
class Plan:
    tables: list[TablePlan]
    order: list[str]  # of the streams
    left_out: list[str]
    notes: list[str]


def plan_streams(tables: Sequence[Table], how: ImportMap) -> Plan:
    plans = {table: TablePlan(table, None, None, None) for table in tables}
    claimed: set[Place] = set()
    notes: list[str] = []
    wanted = _without_answers(_named_streams(tables, how), tables, how, notes)
    for _, places, _ in wanted:
        claimed.update(places)
    for key, selector, fits in (
        ("time", how.time_column, names.is_time),
        ("label", how.label_column, names.is_label),
        ("trial", how.trial_column, names.is_trial),
    ):
        for table, index in _special(tables, key, selector, fits, claimed):
            setattr(plans[table], key, index)
            claimed.add((table, index))
    defaults = _default_streams(tables, how, wanted, claimed, notes)
    extras = [] if how.streams else [entry for entry in defaults if entry[2].role == "aux"]
    wanted = [entry for entry in defaults if entry[2].role != "aux"] + wanted + extras

    taken: list[str] = []
    for name, places, details in wanted:
        for table in dict.fromkeys(table for table, _ in places):
            columns = [index for owner, index in places if owner is table]
            stream = _stream(_unused(name, taken), table, columns, details, how, tables)
            plans[table].streams.append(stream)
            claimed.update([stream.times] if stream.times else [])
        claimed.update(places)
    for table, index in names.select(tables, how.no_value.columns) if how.no_value else ():
        plans[table].no_value.append(index)
    for name in how.units:
        if name not in taken:
            raise InputError(f"There is no stream '{name}' to give a unit. {suggest(name, taken)}")
    return Plan(list(plans.values()), taken, _left_out(tables, claimed), notes)


def default_stream_names(tables: Sequence[Table], how: ImportMap) -> frozenset[str]:
    """The sEMG and A-mode streams that these tables would give, were they imported alone."""
    found = {name for name, _, _ in _default_streams(tables, how, [], set(), [])}
    asked = {"emg": how.emg, "amode": how.amode}
    asked |= {name: stream.columns for name, stream in how.streams.items()}
    asked |= {selector: (selector,) for selector in how.targets + how.signals}
    for name, selectors in asked.items():
        with contextlib.suppress(InputError):
            found |= {name} if names.select(tables, selectors) else set()
    return frozenset(found)


def _left_out(tables: Sequence[Table], claimed: set[Place]) -> list[str]:
    """An array of which nothing is used is named once."""
    touched = {table.columns[index].variable for table, index in claimed} | {""}
    return [
        table.title(index) if column.variable in touched else column.variable
        for table in tables
        for index, column in enumerate(table.columns)
        if (table, index) not in claimed and not column.is_spent
    ]


_Wanted = list[tuple[str, list[Place], StreamMap]]


def _named_streams(tables: Sequence[Table], how: ImportMap) -> _Wanted:
    streams = dict(how.streams)
    for name, selectors in (("emg", how.emg), ("amode", how.amode)):
        if selectors:
            base = streams.get(name, StreamMap(columns=()))
            streams[name] = msgspec.structs.replace(base, columns=selectors)
    roles: dict[str, StreamRole] = dict.fromkeys(how.signals, "signal")
    roles |= dict.fromkeys(how.targets, "target")
    wanted: _Wanted = []
    for name, details in streams.items():
        details = msgspec.structs.replace(details, role=roles.pop(name, details.role))
        places = names.select(tables, details.columns)
        if not places:
            raise InputError(f"The map's stream '{name}' names no columns. Add some.")
        wanted.append((name, places, msgspec.structs.replace(details, kind=_kind(name, details))))
    chosen = {place: (s, role) for s, role in roles.items() for place in names.select(tables, [s])}
    for (table, index), (selector, role) in chosen.items():
        name = table.columns[index].name or f"column{index + 1}"
        # The name as it was typed, so that a heading's letter case does not rename a target.
        name = selector.strip() if names.fold(selector) == names.fold(name) else name
        name = re.sub(r"\[(\d+)\]$", r"_\1", name)
        wanted.append((name, [(table, index)], StreamMap(columns=(), kind="scalar", role=role)))
    return wanted


def _without_answers(
    wanted: _Wanted, tables: Sequence[Table], how: ImportMap, notes: list[str]
) -> _Wanted:
    """A pattern or range can catch the label or a target, and a model would then just read it."""
    answers = {
        place for _, places, details in wanted if details.role == "target" for place in places
    }
    chosen = {"time": how.time_column, "label": how.label_column, "trial": how.trial_column}
    for key, selector in chosen.items():
        answers.update(
            names.select(tables, [selector])
            if selector
            else ((t, i) for t in tables for i, c in enumerate(t.columns) if c.name.lower() == key)
        )
    kept: _Wanted = []
    for name, places, details in wanted:
        caught = [place for place in places if place in answers and details.role == "signal"]
        titles = ", ".join(table.title(index) for table, index in caught)
        if len(caught) == len(places):
            raise InputError(
                f"'{name}' would be a signal made of {titles}, which is the time, the label, the"
                " trial or a target. Choose other columns for it."
            )
        if caught:
            notes.append(f"'{name}' does without {titles}, which is no signal.")
        kept.append((name, [place for place in places if place not in caught], details))
    return kept


def _kind(name: str, details: StreamMap) -> StreamKind:
    if details.kind:
        return details.kind
    if details.echo or names.is_amode(name):
        return "amode"
    return "emg" if names.is_emg(name) and details.role == "signal" else "scalar"


def _special(
    tables: Sequence[Table],
    key: str,
    selector: str | None,
    fits: Callable[[str], bool],
    claimed: set[Place],
) -> list[Place]:
    if selector:
        places = names.select(tables, [selector])
    else:
        places = [
            (table, index)
            for table in tables
            for index, column in enumerate(table.columns)
            if column.use is None and fits(column.name) and (table, index) not in claimed
        ]
        exact = {t: i for t, i in places if names.fold(t.columns[i].name) == key}
        places = [
            (table, index)
            for table, index in places
            if table not in exact or names.fold(table.columns[index].name) == key
        ]
    for table, _ in places:
        rivals = [f"{i + 1} ({table.title(i)})" for owner, i in places if owner is table]
        if len(rivals) > 1:
            raise InputError(
                f"{table.origin}: columns {' and '.join(rivals[:4])} could each be the {key}."
                f" Choose one with --{key}-column NUMBER."
            )
    return places


def _default_streams(
    tables: Sequence[Table], how: ImportMap, named: _Wanted, claimed: set[Place], notes: list[str]
) -> _Wanted:
    unnamed, what = (AMODE, "A-mode") if how.echo.sampling_hz else (EMG, "sEMG")
    named_kinds = {details.kind for _, _, details in named} - {"scalar"}
    groups: dict[tuple[Table, Use], list[Place]] = {}
    for table in tables:
        for index, column in enumerate(table.columns):
            use = column.use or _use_by_name(column.name)
            if not column.name and column.use is None and not named_kinds:
                use = LEFT_OUT if column.is_text or column.only_rises else unnamed
            if use.stream and use.kind not in named_kinds and (table, index) not in claimed:
                groups.setdefault((table, use), []).append((table, index))
                if not column.name and column.use is None:
                    notes.append(
                        f"Columns with no heading were taken as {what}; --{use.stream} chooses."
                    )
    return [
        (use.stream, _by_number(places), StreamMap(columns=(), kind=use.kind, role=use.role))
        for (_, use), places in groups.items()
    ]


def _by_number(places: list[Place]) -> list[Place]:
    """`emg1` is channel 1 wherever it stands. Otherwise channels keep the file's order."""
    headings = [names.fold(table.columns[index].name) for table, index in places]
    if len({re.sub(r"\d+", "0", heading) for heading in headings}) > 1:
        return places
    return [
        places[at] for at in sorted(range(len(places)), key=lambda at: natural_order(headings[at]))
    ]


def _use_by_name(name: str) -> Use:
    if names.is_beside_signal(name):
        return LEFT_OUT
    return EMG if names.is_emg(name) else AMODE if names.is_amode(name) else LEFT_OUT


def _unused(name: str, taken: list[str]) -> str:
    candidates = (f"{name}{number}" if number > 1 else name for number in range(1, len(taken) + 2))
    name = next(candidate for candidate in candidates if candidate not in taken)
    taken.append(name)
    return name


def _stream(
    name: str,
    table: Table,
    columns: list[int],
    details: StreamMap,
    how: ImportMap,
    tables: Sequence[Table],
) -> StreamPlan:
    kind = details.kind or "scalar"
    unit = details.unit if details.unit is not None or kind != "emg" else how.unit
    unit = how.units.get(name, unit)
    if details.scale != 1 or details.offset:  # the map's own conversion replaces the file's unit
        unit, factors = standard_unit(unit or ""), [details.scale] * len(columns)
    else:
        unit, factors = _common_unit(table, columns, unit)
    headings = tuple(table.columns[index].name for index in columns)
    echo = _echo(table, headings, details.echo or how.echo) if kind == "amode" else None
    if (channels := len(columns) // (echo.samples if echo else 1)) > MAX_CHANNELS:
        raise InputError(
            f"{table.origin} would give '{name}' {channels} channels, and the limit is"
            f" {MAX_CHANNELS}. A table needs a row for each sample and a column for each channel."
        )
    is_named = all(headings) and not echo and (kind == "emg" or len(headings) > 1)
    unscaled = set(factors) == {1.0} and not details.offset
    return StreamPlan(
        name=name,
        kind=kind,
        role=details.role,
        columns=columns,
        unit=unit,
        factors=factors,
        offset=details.offset,
        channel_names=details.channel_names or (headings if is_named else ()),
        echo=echo,
        clip=details.clip or (table.clip if unscaled and kind != "scalar" else None),
        rate_hz=details.rate_hz,
        times=names.select(tables, [details.times])[0] if details.times else None,
    )


def _common_unit(table: Table, columns: list[int], wanted: str | None) -> tuple[str, list[float]]:
    units = [table.columns[index].unit for index in columns]
    unit = standard_unit(wanted or next((unit for unit in units if unit), ""))
    factors = []
    for index, own in zip(columns, units, strict=True):
        factor = conversion_factor(own or unit, unit)
        if factor is None:
            raise InputError(
                f"{table.origin}: '{table.title(index)}' is in {own}, which cannot be turned into"
                f" {unit}. Check --unit and the choice of columns, or give a scale in a map."
            )
        factors.append(factor)
    return unit, factors


def _echo(table: Table, headings: Sequence[str], given: EchoMap) -> EchoSpec:
    known = table.echo
    sampling_hz = given.sampling_hz or (known and known.sampling_hz)
    transducer_hz = given.transducer_hz or (known and known.transducer_hz)
    if not (sampling_hz and transducer_hz):
        raise InputError(
            f"{table.origin} holds A-mode lines, but does not say how they were taken."
            " Add --sampling-hz HZ and --transducer-hz HZ."
        )
    lines = {match[1] if (match := _LINE_AND_SAMPLE.fullmatch(h)) else "" for h in headings}
    channels = given.channels or (max(1, len(headings) // known.samples) if known else len(lines))
    if len(headings) % channels:
        raise InputError(
            f"{table.origin}: {len(headings)} A-mode columns do not make {channels} lines of equal"
            " length. Check --amode and --lines."
        )
    known_delay_us = known.delay_us if known else 0.0
    return EchoSpec(
        samples=len(headings) // channels,
        sampling_hz=sampling_hz,
        transducer_hz=transducer_hz,
        delay_us=known_delay_us if given.delay_us is None else given.delay_us,
        is_envelope=given.is_envelope or bool(known and known.is_envelope),
    )
