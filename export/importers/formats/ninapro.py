"""NinaPro. The labels are those that its authors aligned to the movement, where a file has them."""

import numpy as np

from export.importers.formats.variables import Variables, as_rows, columns_of, stated_rate_hz
from export.importers.source import EMG, LEFT_OUT, Column, Source, Table, Use, array_reader
from firmware_bridge.errors import InputError
from firmware_bridge.streams import Array
from runtime.labels import REST

_KEPT = ("glove", "force", "acc", "inclin")
_MOST_EXTRA_ROWS = 10  # in some files the labels are a sample or two short


def is_ninapro(variables: Variables) -> bool:
    return "emg" in variables and ("restimulus" in variables or "stimulus" in variables)


def read(origin: str, variables: Variables) -> Source:
    source = Source("NinaPro", [])
    emg = as_rows(variables["emg"])
    label_name = "restimulus" if "restimulus" in variables else "stimulus"
    trial_name = "rerepetition" if "rerepetition" in variables else "repetition"
    if emg.ndim > 2 or emg.dtype.kind not in "iuf" or not emg.size:
        raise InputError(f"{origin}: 'emg' must hold numbers, as samples by channels.")
    columns, arrays = columns_of("emg", emg, EMG), [emg]
    for name, value in variables.items():
        if name in ("emg", label_name, trial_name) or value.size <= 1:
            continue
        if (
            value.ndim <= 2
            and value.dtype.kind in "iuf"
            and len(rows := as_rows(value)) == len(emg)
        ):
            columns += columns_of(name, rows, Use(name) if name in _KEPT else LEFT_OUT)
            arrays.append(rows)
        else:
            source.left_out.append(name)
    movements, index = np.unique(
        _per_sample(origin, variables, label_name, len(emg)), return_inverse=True
    )
    spelt = [REST if movement == 0 else f"{movement:g}" for movement in movements.tolist()]
    columns.append(Column("label", variable=label_name))
    arrays.append(np.array(spelt, object)[index])
    if trial_name in variables:
        columns.append(Column("trial", variable=trial_name))
        arrays.append(_with_rests(_per_sample(origin, variables, trial_name, len(emg))))
    if "glove" in variables:
        source.notes.append(
            "To learn the glove's sensors, add --target glove or --target 'glove[1-5]'."
        )
    source.tables.append(Table(origin, columns, array_reader(arrays), stated_rate_hz(variables)))
    return source


def _per_sample(origin: str, variables: Variables, name: str, count: int) -> Array:
    values = variables[name].ravel()
    if values.dtype.kind not in "iuf" or abs(len(values) - count) > _MOST_EXTRA_ROWS:
        raise InputError(f"{origin}: '{name}' needs a number for each of the {count} samples.")
    return np.concatenate([values[:count], np.full(max(count - len(values), 0), np.nan)])


def _with_rests(repetitions: Array) -> Array:
    """Rest is repetition 0 in the file. Each rest joins the repetition that follows it."""
    moving = np.flatnonzero(repetitions > 0)
    if not len(moving):
        return repetitions
    following = moving.searchsorted(np.arange(len(repetitions))).clip(max=len(moving) - 1)
    return np.asarray(repetitions[moving[following]])
