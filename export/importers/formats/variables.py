"""Named arrays, as MATLAB and NumPy files hold them. Arrays of one length make one table."""

from collections.abc import Mapping

import numpy as np

from export.importers import names
from export.importers.limits import MAX_COLUMNS
from export.importers.map_file import ImportMap
from export.importers.source import AMODE, EMG, LEFT_OUT, Column, Source, Table, Use, array_reader
from firmware_bridge.streams import Array

# A struct's fields are named `outer.inner`, and the elements of a cell or struct array `name.1`.
Variables = Mapping[str, Array]

_RATE_NAMES = (
    *("fs", "sf", "srate", "rate", "rate_hz", "frequency", "sfreq", "sample_rate", "samplerate"),
    *("sampling_rate", "samplingrate", "sampling_frequency"),
)


def number(variables: Variables, name: str) -> float | None:
    value = variables.get(name)
    is_number = value is not None and value.size == 1 and value.dtype.kind in "iuf"
    return float(value.item()) if value is not None and is_number else None


def text(variables: Variables, name: str) -> str:
    value = variables.get(name)
    is_text = value is not None and value.size == 1 and value.dtype.kind == "U"
    return str(value.item()).strip() if value is not None and is_text else ""


def stated_rate_hz(variables: Variables) -> float | None:
    rates = {
        number(variables, name) for name in variables if names.fold(_last(name)) in _RATE_NAMES
    }
    return rates.pop() if len(rates) == 1 else None


def columns_of(name: str, array: Array, use: Use | None = None, unit: str = "") -> list[Column]:
    """For an array shaped (rows,), (rows, columns) or (rows, lines, samples)."""
    if array[0].size == 1:
        is_special = (
            names.is_time(last := _last(name)) or names.is_label(last) or names.is_trial(last)
        )
        title, stated = names.split_unit(last if is_special else name)
        return [Column(title, unit or stated, use, name, is_text=array.dtype.kind in "US")]
    places = ("".join(f"[{at + 1}]" for at in place) for place in np.ndindex(array.shape[1:]))
    return [Column(name + place, unit, use, name) for place in places]


def as_rows(array: Array, *, is_lines: bool = False) -> Array:
    """Time runs down the longer axis; but A-mode lines are taken as they stand."""
    if array.ndim == 2 and (
        array.shape[0] == 1 or (array.shape[0] < array.shape[1] and not is_lines)
    ):
        return array.T
    return array


def read(origin: str, kind: str, variables: Variables, how: ImportMap) -> Source:
    source = Source(kind, [])
    line_names = {names.fold(selector) for selector in how.amode} | {
        names.fold(selector)
        for name, stream in how.streams.items()
        if stream.echo or stream.kind == "amode" or names.is_amode(name)
        for selector in stream.columns
    }
    by_length: dict[int, list[tuple[str, Array]]] = {}
    width = 0
    for name, array in variables.items():
        if array.size <= 1:
            continue
        is_lines = names.is_amode(_last(name)) or names.fold(name) in line_names
        rows = as_rows(array, is_lines=is_lines or (not name and bool(line_names)))
        is_usable = rows.dtype.kind in "iufb" or (rows.dtype.kind in "US" and rows[0].size == 1)
        if not is_usable or rows.ndim > 3 or width + rows[0].size > MAX_COLUMNS:
            source.left_out.append(name or "the array")
            continue
        if rows is not array and min(array.shape) > 1:
            source.notes.append(
                "Where an array is wider than long, each row was taken as a channel."
            )
        by_length.setdefault(len(rows), []).append((name, rows))
        width += rows[0].size
    has_emg = [n for n, group in by_length.items() if any(names.is_emg(_last(v)) for v, _ in group)]
    for length in sorted(by_length, reverse=True):
        group = by_length[length]
        columns = [column for name, rows in group for column in _columns(name, rows)]
        reader = array_reader([rows.reshape(length, -1) for _, rows in group])
        is_main = length == max(has_emg or by_length)
        source.tables.append(
            Table(origin, columns, reader, stated_rate_hz(variables) if is_main else None)
        )
    return source


def _columns(name: str, rows: Array) -> list[Column]:
    if not name and rows.ndim < 3:  # a lone array, which is like a table with no heading
        return [Column("")] * rows[0].size
    if not name or names.is_amode(_last(name)):
        return columns_of(name or "amode", rows, AMODE)
    is_emg = names.is_emg(_last(name)) and rows.ndim < 3 and rows.dtype.kind in "iuf"
    is_beside = names.is_beside_signal(_last(name))
    return columns_of(
        name, rows, EMG if is_emg and not is_beside else LEFT_OUT if names.is_emg(name) else None
    )


def _last(name: str) -> str:
    return name.rpartition(".")[2]
