"""MATLAB files exported by Spike2: a struct for each channel."""

from export.importers.formats.channels import channel_columns
from export.importers.formats.variables import Variables, number, text
from export.importers.source import LEFT_OUT, Column, Source, Table, array_reader
from firmware_bridge.streams import Array


def is_spike2(variables: Variables) -> bool:
    return bool(_waveforms(variables))


def read(origin: str, variables: Variables) -> Source:
    source = Source("Spike2", [])
    waveforms = _waveforms(variables)
    # A variable's name can begin with the file's, which may be a person's; the title does not.
    titles = [text(variables, f"{name}.title") or name for name in waveforms]
    units = [text(variables, f"{name}.units") for name in waveforms]
    columns = channel_columns(titles, units, source.notes)
    # One converter takes the channels in turn, so their starts differ by less than a sample.
    groups: dict[tuple[float, int, float], list[int]] = {}
    starts_s = [number(variables, f"{name}.start") or 0.0 for name in waveforms]
    for index, name in enumerate(waveforms):
        interval_s, size = (
            number(variables, f"{name}.interval") or 0.0,
            variables[f"{name}.values"].size,
        )
        groups.setdefault((interval_s, size, starts_s[index] // interval_s), []).append(index)
    for (interval_s, _, _), members in groups.items():
        reader = array_reader([_values(variables, waveforms[index]) for index in members])
        own = [columns[index] for index in members]
        rate_hz, start_s = float(f"{1 / interval_s:.10g}"), min(starts_s[i] for i in members)
        source.tables.append(Table(origin, own, reader, rate_hz, start_s))
    for key, times in variables.items():
        name, _, field = key.rpartition(".")
        if field == "times" and name not in waveforms and times.size and times.dtype.kind == "f":
            column = Column(text(variables, f"{name}.title") or name, "s", LEFT_OUT)
            source.tables.append(Table(origin, [column], array_reader([times.ravel()])))
    return source


def _waveforms(variables: Variables) -> list[str]:
    return [
        key.removesuffix(".values")
        for key, values in variables.items()
        if key.endswith(".values")
        and values.size
        and values.dtype.kind in "iuf"
        and (number(variables, key.removesuffix("values") + "interval") or 0) > 0
    ]


def _values(variables: Variables, name: str) -> Array:
    values = variables[f"{name}.values"].ravel()
    if values.dtype.kind == "f":
        return values
    # Exported as the converter's integers.
    scale, offset = (number(variables, f"{name}.{field}") for field in ("scale", "offset"))
    return values * (scale or 1.0) + (offset or 0.0)
