"""The analogue channels and events of a C3D file."""

import importlib.util
import io
import os
import struct
import subprocess
import sys
from pathlib import Path

import numpy as np

from export.importers.formats import c3d_process
from export.importers.formats.channels import channel_columns
from export.importers.labels import event_label
from export.importers.limits import check_unpacked, read_as
from export.importers.source import Event, Source, Table, array_reader
from firmware_bridge.errors import InputError
from firmware_bridge.streams import Array

KEY = 0x50  # the file's second byte

_LEAST_PATIENCE_S = 30
_SLOWEST_BYTES_PER_S = 200_000


def read(path: Path) -> Source:
    source = Source("C3D", [])
    with read_as(path, "a C3D file"):
        file = _load(path)
        values = file["values"]
        if not values.size:
            raise InputError(f"{path} has no analogue samples, so it holds no sEMG.")
        count = values.shape[1]
        # Capture software may put the subject's name before a colon.
        names = [name.rpartition(":")[2] for name in _listed(file["names"], count)]
        columns = channel_columns(names, _listed(file["units"], count), source.notes)
        rate_hz = float(file["rate_hz"])
        start_s = float(file["first_sample"]) / rate_hz
        source.tables.append(Table(str(path), columns, array_reader([values]), rate_hz, start_s))
        if file["markers"]:
            source.left_out.append(f"{file['markers']} marker trajectories")
        with path.open("rb") as raw:
            first, last = struct.unpack("<6xHH", raw.read(10))
        if file["frames"] < last - first + 1:
            source.notes.append("The file was cut short. Its whole frames were read.")
        times_s = np.array([60.0, 1.0]) @ file["event_times"].reshape(2, -1)  # minutes, seconds
        labels = map(event_label, _listed(file["event_labels"], len(times_s)))
        source.events += map(Event, times_s.tolist(), [None] * len(times_s), labels)
    return source


def _load(path: Path) -> dict[str, Array]:
    if importlib.util.find_spec("ezc3d") is None:
        raise ModuleNotFoundError(name="ezc3d")
    check_unpacked(path, size := path.stat().st_size)
    command = [sys.executable, "-P", c3d_process.__file__, str(path.absolute())]
    timeout_s = _LEAST_PATIENCE_S + size / _SLOWEST_BYTES_PER_S
    result = subprocess.run(
        command,
        env=os.environ | {"OPENBLAS_NUM_THREADS": "1"},
        capture_output=True,
        timeout=timeout_s,
        check=False,
    )
    if result.returncode:
        last_lines = result.stderr.decode(errors="replace").strip().splitlines()[-1:]
        raise ValueError(last_lines[0] if last_lines else "its structure is broken")
    return dict(np.load(io.BytesIO(result.stdout), allow_pickle=False))


def _listed(texts: Array, count: int) -> list[str]:
    valid = [text.encode(errors="replace").decode() for text in texts.ravel().tolist()]
    return (valid + [""] * count)[:count]
