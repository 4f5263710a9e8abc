"""Labels from a table of their own: a row for each event, with its time."""

import math
from pathlib import Path

import numpy as np

from export.importers import names
from export.importers.formats import open_source
from export.importers.labels import MAX_SPANS, label_text
from export.importers.map_file import ImportMap
from export.importers.source import Event, Table
from export.importers.tables.clock_text import ClockReader
from firmware_bridge.errors import InputError

# In order of preference.
_HEADINGS = {
    "start": ("start", "onset", "start_time", "begin", "from", "time", "t", "timestamp"),
    "end": ("end", "stop", "offset", "end_time", "stop_time", "to"),
    "duration": ("duration", "length"),
    "label": (
        "label",
        "trial_type",
        "gesture",
        "event",
        "class",
        "marker",
        "name",
        "value",
        "description",
    ),
    "trial": ("trial", "repetition", "rep"),
}


def read_events(path: Path, how: ImportMap) -> list[Event]:
    tables = open_source(path, ImportMap(encoding=how.encoding, decimal=how.decimal)).tables
    table, found = tables[0] if tables else None, _find_columns(tables[0]) if tables else {}
    if table is None or "start" not in found or not {"label", "trial"} & set(found):
        raise InputError(
            f"{path} needs the columns 'start' and 'label', and may have 'end' or 'duration', and"
            " 'trial'. Check its headings."
        )
    textual = [
        key
        for key, (at, _) in found.items()
        if key in ("label", "trial") or table.columns[at].is_text
    ]
    numeric = [key for key in found if key not in textual]
    clocks = {key: ClockReader(str(path)) for key in textual if key not in ("label", "trial")}
    events: list[Event] = []
    for rows in table.read([found[key][0] for key in numeric], [found[key][0] for key in textual]):
        texts = dict(zip(textual, rows.texts, strict=True))
        times_s = {key: reader.seconds(texts[key]) for key, reader in clocks.items()}
        for key, values in zip(numeric, rows.numbers.T, strict=True):
            times_s[key] = (
                values
                * names.SECONDS_PER[found[key][1] or found["start"][1] or how.time_unit or "s"]
            )
        starts_s = times_s["start"]
        ends_s = times_s.get("end", starts_s + times_s.get("duration", np.nan))
        for row, (start_s, end_s) in enumerate(
            zip(starts_s.tolist(), ends_s.tolist(), strict=True)
        ):
            if not math.isfinite(start_s) or end_s < start_s:
                raise InputError(
                    f"{path}: event {len(events) + 1} has no start, or ends before it. Mend it."
                )
            label, trial = (
                label_text(texts[key][row : row + 1].tolist()[0]) if key in texts else ""
                for key in ("label", "trial")
            )
            events.append(
                Event(
                    start_s,
                    end_s if end_s > start_s else None,
                    "" if label == "n/a" else label,
                    trial,
                )
            )
        if len(events) > MAX_SPANS:
            raise InputError(
                f"{path} has over {MAX_SPANS} events. Give a row to each change of label."
            )
    return events


def _find_columns(table: Table) -> dict[str, tuple[int, str | None]]:
    """Each kind of column's place, and its unit of time if it states one."""
    if not any(column.name for column in table.columns):  # as Audacity writes its labels
        keys = {2: ("start", "label"), 3: ("start", "end", "label")}.get(len(table.columns), ())
        return {key: (index, None) for index, key in enumerate(keys)}
    places = {}
    for index, column in enumerate(table.columns):
        stem, _, suffix = names.fold(column.name).rpartition("_")
        unit = names.time_unit(suffix) if stem else None
        places[stem if unit else names.fold(column.name)] = (
            index,
            unit or names.time_unit(column.unit),
        )
    return {
        key: next(places[heading] for heading in headings if heading in places)
        for key, headings in _HEADINGS.items()
        if any(heading in places for heading in headings)
    }
