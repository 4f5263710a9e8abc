"""NPZ and MAT: an array of values and one of times for each stream, and the spans."""

import json
import zipfile
from collections.abc import Iterator, Sequence
from pathlib import Path

import msgspec
import numpy as np
from numpy.lib import format as npy

from export.exporters.array_names import HEADER, SPAN_FIELDS, TIME_SUFFIX, array_names
from export.exporters.values import in_unit
from firmware_bridge.errors import InputError
from firmware_bridge.streams import NS_PER_S, Array, StreamSpec
from runtime.files.atomic import atomic_output
from runtime.progress import Progress
from runtime.recording.contents import Header
from runtime.recording.reader import Recording

_MAX_MAT_ARRAY_BYTES = (1 << 31) - 1024


def write_npz(
    recording: Recording,
    specs: Sequence[StreamSpec],
    output: Path,
    overwrite: bool,
    progress: Progress,
) -> list[Path]:
    with atomic_output(output, overwrite=overwrite) as file, zipfile.ZipFile(file, "w") as archive:
        for name, count, batches in _long_arrays(recording, specs, progress):
            with archive.open(f"{name}.npy", "w", force_zip64=True) as entry:
                for index, batch in enumerate(batches):
                    if not index:
                        shape = (count, *batch.shape[1:])
                        layout = {"descr": batch.dtype.str, "fortran_order": False, "shape": shape}
                        npy.write_array_header_1_0(entry, layout)
                    entry.write(batch.tobytes())
        for name, array in _short_arrays(recording, specs).items():
            with archive.open(f"{name}.npy", "w") as entry:
                npy.write_array(entry, array, allow_pickle=False)
    return [output]


def write_mat(
    recording: Recording,
    specs: Sequence[StreamSpec],
    output: Path,
    overwrite: bool,
    progress: Progress,
) -> list[Path]:
    from scipy.io import savemat

    for spec in specs:
        size = in_unit(spec, np.zeros(spec.sample_shape, spec.dtype)).nbytes
        if recording.summary.samples[spec.name] * size > _MAX_MAT_ARRAY_BYTES:
            raise InputError(f"'{spec.name}' is over a MAT file's 2 GiB. Export to .npz or .csv.")
    short = _short_arrays(recording, specs)
    for name in SPAN_FIELDS[2:]:
        short[name] = short[name].astype(object)  # a cell array, so that texts are not padded
    with atomic_output(output, overwrite=overwrite) as file:
        savemat(file, short, oned_as="column")
        for name, _, batches in _long_arrays(recording, specs, progress):
            savemat(file, {name: np.concatenate(list(batches))}, oned_as="column")  # appends
    return [output]


def _long_arrays(
    recording: Recording, specs: Sequence[StreamSpec], progress: Progress
) -> Iterator[tuple[str, int, Iterator[Array]]]:
    """Each array's name, length and parts."""
    names = array_names(spec.name for spec in specs)
    start_ns = recording.summary.start_ns
    for index, spec in enumerate(specs):
        progress(f"Writing {spec.name}", index / len(specs))
        name, count = names[spec.name], recording.summary.samples[spec.name]
        yield name, count, (in_unit(spec, block.data) for block in recording.blocks([spec.name]))
        times = ((b.times_ns - start_ns) / NS_PER_S for b in recording.blocks([spec.name]))
        yield name + TIME_SUFFIX, count, times


def _short_arrays(recording: Recording, specs: Sequence[StreamSpec]) -> dict[str, Array]:
    spans, start_ns = recording.spans, recording.summary.start_ns
    described = tuple(
        msgspec.structs.replace(
            spec,
            scale=1.0,
            offset=0.0,
            clip=spec.physical_clip,
            dtype=in_unit(spec, np.zeros(1, spec.dtype)).dtype.name,
        )
        for spec in specs
    )
    header = Header(
        streams=described, simulated=recording.simulated, source=recording.header.source
    )
    fields = (
        np.array([span.start_ns - start_ns for span in spans]) / NS_PER_S,
        np.array([span.end_ns - start_ns for span in spans]) / NS_PER_S,
        np.array([span.label for span in spans], str),
        np.array([span.trial for span in spans], str),
    )
    return {
        HEADER: np.array(json.dumps(msgspec.to_builtins(header))),
        "simulated": np.array(recording.simulated),
        **dict(zip(SPAN_FIELDS, fields, strict=True)),
    }
