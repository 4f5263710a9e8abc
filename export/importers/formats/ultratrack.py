"""Fascicle length and pennation that UltraTrack followed through B-mode video."""

import re

from export.importers.formats.variables import Variables, as_rows
from export.importers.source import TIME_S, Column, Source, Table, Use, array_reader
from firmware_bridge.errors import InputError
from firmware_bridge.streams import Array

_TRACK = re.compile(r"Fdat\.Region(?:\.\d+)?\.(FL|PEN|Time)")
_USES = {"FL": Use("fascicle_length", role="signal"), "PEN": Use("pennation", role="signal")}


def is_ultratrack(variables: Variables) -> bool:
    return any(name.startswith("Fdat.Region") for name in variables)


def read(origin: str, variables: Variables) -> Source:
    """Each tracked fascicle, of each region, is a channel."""
    found: dict[str, list[Array]] = {"FL": [], "PEN": [], "Time": []}
    for name, array in variables.items():
        if (match := _TRACK.fullmatch(name)) and array.size and array.dtype.kind in "iuf":
            found[match[1]] += list(as_rows(array.reshape(len(array), -1)).T)
    if not found["FL"] or len({len(track) for tracks in found.values() for track in tracks}) > 1:
        raise InputError(
            f"{origin} is from UltraTrack, but holds no tracks of one length in Fdat.Region.FL."
            " Leave it out, with 'skip' in a map."
        )
    columns = [
        Column(f"{field}[{index + 1}]", use=use, variable=field)
        for field, use in _USES.items()
        for index in range(len(found[field]))
    ]
    times = found["Time"][:1]
    reader = array_reader(found["FL"] + found["PEN"] + times)
    return Source("UltraTrack", [Table(origin, columns + [TIME_S] * len(times), reader)])
