"""EDF, BDF and their `+` forms. Nothing is read from the fields about the patient or the date."""

import re
from pathlib import Path
from typing import Any

import numpy as np

from export.importers.formats.channels import channel_columns
from export.importers.labels import event_label
from export.importers.limits import check_unpacked, read_as
from export.importers.source import EMG, TIME_S, Event, Source, Table, array_reader
from firmware_bridge.errors import InputError
from firmware_bridge.streams import Array

EDF_MAGIC = b"0       "
BDF_MAGIC = b"\xffBIOSEMI"

_DATE_AT, _SIZE_AT, _KIND_AT, _RECORDS_AT, _COUNT_AT, _FIXED_BYTES = 168, 184, 192, 236, 252, 256
_RECORD_ONSET = re.compile(rb"([+-]\d{1,9}(?:\.\d+)?)\x14\x14")


def header_shift(start: bytes) -> int | None:
    """How far the fields after the free text stand from their place; None if this is no header.

    Some writers make the free text a byte short or long, which shows as a malformed date.
    """
    if not start.startswith((EDF_MAGIC, BDF_MAGIC)):
        return None
    for shift in sorted(range(-8, 9), key=abs):
        size = start[_SIZE_AT + shift : _KIND_AT + shift].rstrip()
        count = start[_COUNT_AT + shift : _FIXED_BYTES + shift].rstrip()
        if size.isdigit() and count.isdigit() and int(size) == _FIXED_BYTES * (int(count) + 1):
            return shift
    return None


def read(path: Path, shift: int) -> Source:
    import edfio

    check_unpacked(path, path.stat().st_size)
    data = path.read_bytes()
    is_bdf = data.startswith(BDF_MAGIC)
    source = Source("BDF" if is_bdf else "EDF", [])
    if shift:
        source.notes.append("The header's date was out of place, and the header was realigned.")
    data = data[:8].ljust(_DATE_AT) + b"01.01.8500.00.00" + data[_SIZE_AT + shift :]
    with read_as(path, f"an {source.format} file"):
        file: Any = (edfio.read_bdf if is_bdf else edfio.read_edf)(data, header_encoding="latin-1")
        if not file.num_data_records:
            raise InputError(f"{path} has a header but no samples. Copy it again.")
        if int(data[_RECORDS_AT : _RECORDS_AT + 8]) > file.num_data_records:
            source.notes.append("The file was cut short. Its whole records were read.")
        signals = list(file.signals)
        names, units = [s.label.strip() for s in signals], [s.physical_dimension for s in signals]
        columns = channel_columns(names, units, source.notes)
        onsets_s = _onsets_s(path, data, file.num_data_records)
        for rate_hz in dict.fromkeys(signal.sampling_frequency for signal in signals):
            members = [
                i for i, signal in enumerate(signals) if signal.sampling_frequency == rate_hz
            ]
            own, arrays = [columns[i] for i in members], [signals[i].data for i in members]
            if onsets_s is not None:
                within_s = np.arange(signals[members[0]].samples_per_data_record) / rate_hz
                own.append(TIME_S)
                arrays.append(np.add.outer(onsets_s, within_s).ravel())
            ranges = {
                tuple(sorted(signals[i].physical_range)) for i in members if columns[i].use == EMG
            }
            clip = ranges.pop() if len(ranges) == 1 else None
            source.tables.append(Table(str(path), own, array_reader(arrays), rate_hz, clip=clip))
        for note in file.annotations:
            end_s = note.onset + note.duration if note.duration else None
            source.events.append(Event(note.onset, end_s, event_label(note.text)))
    return source


def _onsets_s(path: Path, data: bytes, records: int) -> Array | None:
    """When each record starts, in a file that was paused (EDF+D)."""
    if data[_KIND_AT + 3 : _KIND_AT + 5] != b"+D":
        return None
    onsets_s = np.array([float(onset) for onset in _RECORD_ONSET.findall(data)])[:records]
    if len(onsets_s) != records:
        raise InputError(f"{path} has pauses, but not a time for each record. Export it again.")
    return np.asarray(onsets_s - onsets_s[0])
