"""Turns arrays into a recording's streams and spans."""

from collections.abc import Mapping, Sequence
from typing import BinaryIO

import numpy as np
from numpy.typing import ArrayLike

from firmware_bridge.errors import InputError
from firmware_bridge.streams import Array, StreamRole, StreamSpec, Times
from runtime.recording.contents import Header, Span
from runtime.recording.writer import RecordingWriter, to_blocks

Column = Sequence[object] | Array | None


def write_arrays(
    file: BinaryIO,
    streams: Mapping[str | StreamSpec, ArrayLike],
    rate_hz: float | Mapping[str, float] | None,
    labels: Column,
    trials: Column,
    targets: Mapping[str, ArrayLike],
    units: Mapping[str, str],
    simulated: bool,
) -> None:
    """See `Recording.from_arrays`."""
    if not streams:
        raise InputError("A recording needs at least one stream.")
    arrays: list[tuple[StreamSpec, Array]] = []
    for key, values in streams.items():
        if isinstance(key, StreamSpec):
            arrays.append((key, _fit(key, values)))
        else:
            rate = rate_hz.get(key) if isinstance(rate_hz, Mapping) else rate_hz
            arrays.append(_describe(key, values, rate, units.get(key, ""), "signal"))
    first, count = arrays[0][0], len(arrays[0][1])
    for name, values in targets.items():
        arrays.append(_describe(name, values, first.rate_hz, units.get(name, ""), "target"))
    columns = {"labels": labels, "trials": trials}
    columns |= {spec.name: data for spec, data in arrays[len(streams) :]}
    for name, column in columns.items():
        if column is not None and len(column) != count:
            raise InputError(
                f"'{name}' has {len(column)} values, but '{first.name}' has {count} samples."
                " Give one value a sample."
            )

    header = Header(streams=tuple(spec for spec, _ in arrays), simulated=simulated, source="arrays")
    writer = RecordingWriter(file, header)
    writer.add_streams(to_blocks(s.name, data, s.times_ns(0, len(data))) for s, data in arrays)
    for span in spans_of(first.times_ns(0, count + 1), labels, trials):
        writer.add_span(span)
    writer.finish()


def spans_of(edges_ns: Times, labels: Column, trials: Column) -> list[Span]:
    """Runs of equal label and trial. `edges_ns` holds each sample's time, then the end's."""
    count = len(edges_ns) - 1
    label, trial = (_texts(column, count) for column in (labels, trials))
    changes = np.flatnonzero((label[1:] != label[:-1]) | (trial[1:] != trial[:-1])) + 1
    return [
        Span(int(edges_ns[start]), int(edges_ns[stop]), str(label[start]), str(trial[start]))
        for start, stop in zip([0, *changes], [*changes, count], strict=True)
        if count and (label[start] or trial[start])
    ]


def _texts(column: Column, count: int) -> Array:
    if column is None:
        return np.full(count, "")
    values = column.ravel().tolist() if isinstance(column, np.ndarray) else column
    texts = {value: _text(value) for value in set(values)}
    return np.array([texts.get(value, "") for value in values], dtype=object)


def _text(value: object) -> str:
    if value is None or value != value:
        return ""
    is_whole = isinstance(value, float) and value.is_integer()
    return f"{value:.0f}" if is_whole else str(value).strip()


def as_numbers(name: str, values: ArrayLike) -> Array:
    try:
        array = np.asarray(values)
    except ValueError as error:
        raise InputError(f"'{name}' has rows of different lengths.") from error
    if array.dtype.kind not in "iuf":
        raise InputError(f"'{name}' must hold real numbers, not {array.dtype}.")
    return array


def _describe(
    name: str, values: ArrayLike, rate_hz: float | None, unit: str, role: StreamRole
) -> tuple[StreamSpec, Array]:
    data = as_numbers(name, values)
    if data.ndim == 1:
        data = data[:, None]
    if data.ndim == 3:
        raise InputError(
            f"'{name}' looks like A-mode frames. Key it by a StreamSpec with an EchoSpec,"
            " which gives the sampling and transducer frequencies."
        )
    if data.ndim != 2 or data.shape[1] > len(data):
        raise InputError(f"'{name}' is shaped {data.shape}. Give it as (samples, channels).")
    if rate_hz is None:
        raise InputError(f"The rate of '{name}' is not known. Give rate_hz.")
    is_emg = role == "signal" and name.casefold().startswith(("emg", "semg"))
    spec = StreamSpec(
        name=name,
        kind="emg" if is_emg else "scalar",
        channels=data.shape[1],
        rate_hz=float(rate_hz),
        unit=unit,
        role=role,
        dtype="float32" if np.can_cast(data.dtype, np.float32) else "float64",
    )
    return spec, data.astype(spec.dtype, copy=False)


def _fit(spec: StreamSpec, values: ArrayLike) -> Array:
    data = as_numbers(spec.name, values)
    if data.shape[1:] != spec.sample_shape or not len(data):
        wanted = ", ".join(map(str, spec.sample_shape))
        raise InputError(f"'{spec.name}' is shaped {data.shape}, but its spec says (n, {wanted}).")
    with np.errstate(invalid="ignore"):
        stored = data.astype(spec.dtype, copy=False)
    if spec.dtype.startswith("int") and not np.array_equal(stored, data):
        raise InputError(f"'{spec.name}' does not fit {spec.dtype}. Give its spec a float dtype.")
    return stored
