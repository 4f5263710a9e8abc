"""NPZ and MAT files that `echolimb export` wrote, which describe their own streams."""

from pathlib import Path

import msgspec

from export.exporters.array_names import HEADER, SPAN_FIELDS, TIME_SUFFIX, array_names
from export.importers.formats.variables import Variables, columns_of, text
from export.importers.limits import read_as
from export.importers.source import TIME_S, Column, Event, Source, Table, Use, array_reader
from runtime.recording.contents import Header


def is_own(variables: Variables) -> bool:
    return HEADER in variables


def read(path: Path, kind: str, variables: Variables) -> Source:
    with read_as(path, "a file as Echolimb exported it"):
        header = msgspec.json.decode(text(variables, HEADER), type=Header)
        source = Source(kind, [], simulated=header.simulated)
        names = array_names(spec.name for spec in header.streams)
        for spec in header.streams:
            times_s = variables[names[spec.name] + TIME_SUFFIX].ravel()
            if not len(times_s):
                source.left_out.append(f"{spec.name} (empty)")
                continue
            values = variables[names[spec.name]].reshape(len(times_s), *spec.sample_shape)
            use = Use(spec.name, spec.kind, spec.role)
            if spec.echo:
                columns = columns_of(spec.name, values, use, spec.unit)
            else:
                headings = spec.channel_names or [""] * spec.channels
                columns = [Column(heading, spec.unit, use, spec.name) for heading in headings]
            reader = array_reader([values.reshape(len(values), -1), times_s])
            source.tables.append(
                Table(
                    str(path),
                    [*columns, TIME_S],
                    reader,
                    spec.rate_hz,
                    echo=spec.echo,
                    clip=spec.physical_clip,
                )
            )
        for start_s, end_s, label, trial in zip(
            *(
                variables[name].ravel().tolist() if name in variables else []
                for name in SPAN_FIELDS
            ),
            strict=True,
        ):
            source.events.append(Event(float(start_s), float(end_s), str(label), str(trial)))
    return source
