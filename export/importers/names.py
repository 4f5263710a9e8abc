"""What a column's heading says, and finding the columns that a flag or a map names."""

import difflib
import fnmatch
import re
import unicodedata
from collections.abc import Sequence

from export.importers.source import Table
from firmware_bridge.errors import InputError, suggest
from runtime.labels import label_key
from runtime.units import standard_unit

SECONDS_PER = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9, "min": 60.0}

_TIME_UNITS = {
    **dict.fromkeys(("s", "sec", "secs", "second", "seconds"), "s"),
    **dict.fromkeys(("ms", "msec", "millis", "millisecond", "milliseconds"), "ms"),
    **dict.fromkeys(("us", "\N{GREEK SMALL LETTER MU}s", "usec", "micros", "microseconds"), "us"),
    **dict.fromkeys(("ns", "nanoseconds"), "ns"),
    **dict.fromkeys(("min", "minutes"), "min"),
}
_BRACKETED_UNIT = re.compile(r"(.*\S)\s*(?:\(([^()]{1,20})\)|\[([^\[\]]{1,20})\])")
_TRAILING_UNIT = re.compile(r"(.*\w)(?:\s*/\s*| in |[_ ])(\S{1,12})")
_SUFFIX_UNITS = ("V", "mV", "uV", "deg", "rad", "Nm", "mm", "counts")
_TIME = re.compile(r"t|times?|time_?stamps?|elapsed(_time)?")
_LABEL = re.compile(r"labels?")
_TRIAL = re.compile(r"trials?")
_EMG = re.compile(r"s?_?emg")
_AMODE = re.compile(r"a_?mode")
_BESIDE_SIGNAL = re.compile(r"time|label|name|class|trial")
_RANGE = re.compile(r"(.*?)\[?(\d{1,9})(?:\s*(?:-|\.\.|:)\s*(\d{1,9}))?\]?")

_MOST_SUGGESTED = 20

Place = tuple[Table, int]


def fold(name: str) -> str:
    """Letter case, spacing and the choice of hyphen or underscore never matter in a name."""
    return label_key(unicodedata.normalize("NFKC", name))


def time_unit(unit: str) -> str | None:
    return _TIME_UNITS.get(fold(unit))


def split_unit(heading: str) -> tuple[str, str]:
    """`EMG 1 (mV)` gives `EMG 1` and `mV`. A unit such as `_deg` stays part of the name too."""
    heading = " ".join(heading.split())
    if match := _BRACKETED_UNIT.fullmatch(heading):
        unit = (match[2] or match[3]).strip()
        if any(character.isalpha() or character in "%\N{DEGREE SIGN}" for character in unit):
            return match[1], time_unit(unit) or standard_unit(unit)
    if match := _TRAILING_UNIT.fullmatch(heading):
        if is_time(match[1]) and (seconds := time_unit(match[2])):
            return heading, seconds
        if standard_unit(match[2].replace("nm", "Nm")) in _SUFFIX_UNITS:
            return heading, standard_unit(match[2].replace("nm", "Nm"))
    return heading, ""


def is_time(name: str) -> bool:
    stem, _, unit = re.sub(r"_?/_?|_in_", "_", fold(name)).rpartition("_")
    return bool(_TIME.fullmatch(stem if stem and unit in _TIME_UNITS else fold(name)))


def is_label(name: str) -> bool:
    return bool(_LABEL.fullmatch(fold(name)))


def is_trial(name: str) -> bool:
    return bool(_TRIAL.fullmatch(fold(name)))


def is_emg(name: str) -> bool:
    return bool(_EMG.match(fold(name)))


def is_amode(name: str) -> bool:
    return bool(_AMODE.match(fold(name)))


def is_beside_signal(name: str) -> bool:
    """Such as `emg_time`, which begins like a channel and is not one."""
    return bool(_BESIDE_SIGNAL.search(fold(name)))


def select(tables: Sequence[Table], selectors: Sequence[str]) -> list[Place]:
    """A selector is a name, a pattern (`ch*`), numbers (`2-9`) or part of an array (`x[1-4]`)."""
    places = [(table, index) for table in tables for index in range(len(table.columns))]
    by_name: dict[str, list[Place]] = {}
    for table, index in places:
        column = table.columns[index]
        for name in {fold(column.name), fold(column.variable)} - {""}:
            by_name.setdefault(name, []).append((table, index))
    chosen: list[Place] = []
    for selector in selectors:
        whole = _find(places, by_name, selector)
        for part in [] if whole else selector.split(","):
            if not (found := _find(places, by_name, part)):
                raise _not_found(places, part)
            chosen += found
        chosen += whole
    return list(dict.fromkeys(chosen))


def _find(places: list[Place], by_name: dict[str, list[Place]], selector: str) -> list[Place]:
    for name in (fold(selector), fold(split_unit(selector)[0])):
        if name in by_name:
            return by_name[name]
    if "*" in selector:
        pattern = fold(selector).replace("[", "[[]")
        return [p for p in places if fnmatch.fnmatchcase(fold(p[0].columns[p[1]].name), pattern)]
    match = _RANGE.fullmatch(selector.strip()[:200])
    if match and (not match[1] or "[" in selector):
        among = by_name.get(fold(match[1]), []) if match[1] else places
        first, last = int(match[2]), int(match[3] or match[2])
        if 1 <= first <= last <= len(among):
            return among[first - 1 : last]
    # `angle` finds `angle_deg`.
    return [
        (table, index)
        for table, index in places
        if (column := table.columns[index]).unit
        and fold(column.name) == fold(f"{selector} {column.unit}")
    ]


def _not_found(places: list[Place], selector: str) -> InputError:
    origins = " and ".join(dict.fromkeys(table.origin for table, _ in places))
    columns = [table.columns[index] for table, index in places]
    names = list(dict.fromkeys(c.variable or c.name for c in columns if c.name))
    close = difflib.get_close_matches(selector, names[:2000], n=1)
    hint = suggest(selector, close or names[:_MOST_SUGGESTED]) if names else ""
    return InputError(
        f"There is no column '{selector.strip()}' in {origins}."
        f" {hint} Columns can also be named by number, from 1 to {len(places)}.".replace("  ", " ")
    )
