"""The names under which NPZ and MAT files hold a recording, for both writing and reading."""

import re
import unicodedata
from collections.abc import Iterable

HEADER = "echolimb_header"  # the streams' descriptions, as JSON
TIME_SUFFIX = "_time_s"
SPAN_FIELDS = ("span_start_s", "span_end_s", "span_label", "span_trial")

_RESERVED = (HEADER, *SPAN_FIELDS, "simulated", "time", "label", "trial")
_MOST_CHARACTERS = 50  # MATLAB allows 63


def array_names(streams: Iterable[str]) -> dict[str, str]:
    """For each stream, a different name that MATLAB and spreadsheets take as it is."""
    names: dict[str, str] = {}
    taken = set(_RESERVED)
    for stream in streams:
        plain = unicodedata.normalize("NFKD", stream).encode("ascii", "ignore").decode()
        plain = re.sub(r"[^A-Za-z0-9]+", "_", plain).strip("_")[:_MOST_CHARACTERS]
        name = plain = plain if plain[:1].isalpha() else f"stream_{plain}".rstrip("_")
        count = 1
        while {name.lower(), name.lower() + TIME_SUFFIX} & taken:
            name = f"{plain}_{(count := count + 1)}"
        names[stream] = name
        taken |= {name.lower(), name.lower() + TIME_SUFFIX}
    return names
