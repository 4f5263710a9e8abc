"""XDF, as Lab Streaming Layer records it. Streams of text are markers, and become labels."""

import gzip
import logging
from pathlib import Path
from typing import Any

import numpy as np

from export.importers.formats.channels import channel_columns
from export.importers.labels import event_label
from export.importers.limits import check_unpacked, read_as
from export.importers.source import TIME_S, Event, Source, Table, array_reader
from export.importers.tables.lines import GZIP_MAGIC

MAGIC = b"XDF:"


class _Complaints(logging.Handler):
    def __init__(self) -> None:
        super().__init__(logging.ERROR)
        self.count = 0

    def emit(self, record: logging.LogRecord) -> None:
        self.count += 1


def read(path: Path) -> Source:
    source = Source("XDF", [])
    with read_as(path, "an XDF file"):
        signals = []
        for stream in _load(path, source.notes):
            info, times_s = stream["info"], stream["time_stamps"]
            name = _text(info, "name")
            is_marker = (
                _text(info, "channel_format") == "string"
                or "marker" in _text(info, "type").casefold()
            )
            if not len(times_s):
                source.left_out.append(f"{name} (empty)")
            elif is_marker:
                labels = (event_label(np.asarray(row).tolist()[0]) for row in stream["time_series"])
                source.events += map(Event, times_s.tolist(), [None] * len(times_s), labels)
            else:
                signals.append(stream)
        described = [_channels(stream) for stream in signals]
        flat = [channel for channels in described for channel in channels]
        columns = iter(channel_columns([c[0] for c in flat], [c[1] for c in flat], source.notes))
        for stream, channels in zip(signals, described, strict=True):
            own = [*(next(columns) for _ in channels), TIME_S]
            # The fitted stretches on either side of a pause can overlap a little.
            arrays = [stream["time_series"], np.maximum.accumulate(stream["time_stamps"])]
            rate_hz = float(_text(stream["info"], "nominal_srate") or 0) or None
            source.tables.append(Table(str(path), own, array_reader(arrays), rate_hz))
    return source


def _load(path: Path, notes: list[str]) -> list[Any]:
    import pyxdf

    with path.open("rb") as raw:
        is_packed = raw.read(2) == GZIP_MAGIC
        raw.seek(0)
        file = gzip.GzipFile(fileobj=raw) if is_packed else raw
        check_unpacked(path, path.stat().st_size)
        while is_packed and file.read(1 << 22):
            check_unpacked(path, file.tell())
        file.seek(0)
        logger, complaints = logging.getLogger("pyxdf"), _Complaints()
        logger.addHandler(complaints)
        try:
            streams: list[Any] = pyxdf.load_xdf(file)[0]
        finally:
            logger.removeHandler(complaints)
    if complaints.count:
        notes.append("Part of the file is damaged or cut short, and was left out.")
    return streams


def _text(node: Any, key: str) -> str:
    return str((node.get(key) or [""])[0] or "").strip()


def _channels(stream: Any) -> list[tuple[str, str]]:
    """Each channel's name and unit. The stream's type leads the name, since it says `EMG`."""
    info, count = stream["info"], stream["time_series"].shape[1]
    try:
        listed = [channel or {} for channel in info["desc"][0]["channels"][0]["channel"]]
    except (TypeError, KeyError, IndexError):
        listed = []
    channels = []
    for index, channel in enumerate(listed if len(listed) == count else [{}] * count):
        kind = _text(channel, "type") or _text(info, "type")
        label = _text(channel, "label") or str(index + 1)
        is_implied = label.isdigit() or ("emg" in kind.casefold() and "emg" not in label.casefold())
        channels.append(
            (f"{kind} {label}".strip() if is_implied else label, _text(channel, "unit"))
        )
    return channels
