"""The analogue channels and events of a C3D file."""

from pathlib import Path
from typing import Any

import numpy as np

from export.importers.formats.channels import channel_columns
from export.importers.labels import event_label
from export.importers.limits import check_unpacked, read_as
from export.importers.source import Event, Source, Table, array_reader
from firmware_bridge.errors import InputError

KEY = 0x50  # the file's second byte


def read(path: Path) -> Source:
    import ezc3d

    source = Source("C3D", [])
    check_unpacked(path, path.stat().st_size)
    with read_as(path, "a C3D file"):
        file = ezc3d.c3d(str(path))
        values = file["data"]["analogs"][0].T
        if not values.size:
            raise InputError(f"{path} has no analogue channels, so it holds no sEMG.")
        count = values.shape[1]
        # Capture software may put the subject's name before a colon.
        names = [name.rpartition(":")[2] for name in _listed(file, "ANALOG", "LABELS", count)]
        columns = channel_columns(names, _listed(file, "ANALOG", "UNITS", count), source.notes)
        rate_hz = float(file["header"]["analogs"]["frame_rate"])
        start_s = file["header"]["analogs"]["first_frame"] / rate_hz
        source.tables.append(Table(str(path), columns, array_reader([values]), rate_hz, start_s))
        if points := file["data"]["points"].shape[1]:
            source.left_out.append(f"{points} marker trajectories")
        times = np.asarray(_parameter(file, "EVENT", "TIMES"))
        if times.size:
            times_s = np.array([60.0, 1.0]) @ times.reshape(2, -1)  # minutes, then seconds
            labels = map(event_label, _listed(file, "EVENT", "LABELS", len(times_s)))
            source.events += map(Event, times_s.tolist(), [None] * len(times_s), labels)
    return source


def _parameter(file: Any, group: str, name: str) -> Any:
    try:
        return file["parameters"][group][name]["value"]
    except KeyError:
        return []


def _listed(file: Any, group: str, name: str, count: int) -> list[str]:
    texts = [str(text).encode(errors="replace").decode() for text in _parameter(file, group, name)]
    return (texts + [""] * count)[:count]
