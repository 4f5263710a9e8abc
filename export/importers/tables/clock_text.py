"""Times that are written as a clock shows them, with or without a date."""

import datetime
import re

import numpy as np

from firmware_bridge.errors import InputError
from firmware_bridge.streams import Array

_CLOCK = re.compile(
    r"\s*(?:(?P<date>\d{1,4}[-./]\w{1,3}[-./]\d{1,4}|\d{1,4} days?"
    r"|(?:\d{1,2} [a-z]{3,9}\.?|[a-z]{3,9}\.? \d{1,2},?) \d{4}),?[T ]+)?"
    r"(?:(?P<h>\d{1,4}):)?(?P<m>\d{1,4}):(?P<s>\d{1,2})(?:[.,:](?P<fraction>\d{1,12}))?"
    r"\s*(?P<half>[ap])?(?:\.?m\.?)?\s*(?:Z|UTC|[+-]\d\d:?\d\d)?\s*",
    re.IGNORECASE | re.ASCII,
)
_DAY_S, _HOUR_S = 86400, 3600


def is_clock(cell: str) -> bool:
    return bool(_CLOCK.fullmatch(cell))


class ClockReader:
    """Seconds since the midnight before the first row. Midnight may pass on the way."""

    def __init__(self, origin: str) -> None:
        self._origin = origin
        self._rows = 0
        self._date: str | None = None
        self._added_s = 0
        self._previous_s = 0

    def seconds(self, texts: Array) -> Array:
        return np.fromiter(map(self._one, texts.tolist()), float, len(texts))

    def _one(self, text: object) -> float:
        self._rows += 1
        if not (match := _CLOCK.fullmatch(str(text))):
            raise InputError(
                f"{self._origin}: '{str(text)[:40]}' in data row {self._rows} is not a time."
                " Write times as numbers, or as 13:05:59.250."
            )
        date, hours, minutes, seconds, fraction, half = match.groups()
        hour = int(hours or 0)
        if half:
            hour = hour % 12 + 12 * (half in "pP")
        whole_s = hour * _HOUR_S + int(minutes) * 60 + int(seconds)
        cycle_s = _DAY_S if hours else _HOUR_S
        if self._date and date != self._date:
            self._added_s += _days_between(self._date, date or "") * _DAY_S
        elif not date and whole_s < self._previous_s - cycle_s * 0.9:
            self._added_s += cycle_s
        self._date, self._previous_s = date, whole_s
        return self._added_s + whole_s + (float(f"0.{fraction}") if fraction else 0.0)


def _days_between(earlier: str, later: str) -> int:
    try:
        return (datetime.date.fromisoformat(later) - datetime.date.fromisoformat(earlier)).days
    except ValueError:
        return 1  # 01/02 may be either way round; within a recording, only midnight changes it
