"""Numbers as people and spreadsheets write them."""

import math
import re
import unicodedata
from collections.abc import Iterable
from dataclasses import dataclass

_MISSING = re.compile(
    r"|[+-]?nan|n/?a|<na>|null|none|nil|[-?.]|--+|[+-]?inf(inity)?|#n/a|#[a-z/0]+[!?]",
    re.IGNORECASE,
)
_NUMBER = re.compile(
    r"[+-]?(?:[0-9]{1,400}\.?|[0-9]{0,400}[.,][0-9]{1,400}"
    r"|[1-9][0-9]{0,2}(?:(?:,[0-9]{3}){1,6}(?:\.[0-9]+)?|(?:\.[0-9]{3}){1,6}(?:,[0-9]+)?))"
    r"(?:[eE][+-]?[0-9]{1,4})?"
)
_SPACED_THOUSANDS = re.compile(r"[+-]?[0-9]{1,3}(?:[ '\u2019][0-9]{3})+(?:[.,][0-9]*)?")
_GROUPED = {
    mark: re.compile(rf"[+-]?[1-9][0-9]{{0,2}}(?:[{mark}][0-9]{{3}})+") for mark in (".", ",")
}
_OTHER = {".": ",", ",": "."}


class AmbiguousNumberError(ValueError):
    """Such as 1,234, in a file that does not show which mark is the decimal one."""


@dataclass(frozen=True)
class NumberStyle:
    decimal: str = "."
    is_grouped: bool = False  # the other mark is known to group thousands
    is_assumed: bool = False  # every number with a mark looks like 1.234

    def parse(self, cell: str) -> float:
        """NaN for a missing value. Raises ValueError for anything else that is not a number."""
        text = _plain(cell)
        if is_missing(text):
            return math.nan
        if not _NUMBER.fullmatch(text):
            raise ValueError(cell)
        other = _OTHER[self.decimal]
        mark = _decimal_mark(text)
        if mark is None and other in text and not self.is_grouped:
            raise AmbiguousNumberError(cell)
        mark = mark or self.decimal
        return float(text.replace(_OTHER[mark], "").replace(mark, "."))


def is_missing(cell: str) -> bool:
    return bool(_MISSING.fullmatch(cell.strip()))


def is_number(cell: str) -> bool:
    return bool(_NUMBER.fullmatch(cell) or _NUMBER.fullmatch(_plain(cell)))


def find_style(cells: Iterable[str], stated: str | None) -> NumberStyle:
    """`cells` are a sample of a table's numbers; `stated` is "point" or "comma"."""
    if stated:
        return NumberStyle("," if stated == "comma" else ".", is_grouped=True)
    votes = {".": 0, ",": 0}
    is_grouped = has_points = False
    for text in map(_plain, cells):
        has_points |= "." in text
        if mark := _decimal_mark(text):
            votes[mark] += 1
            is_grouped |= _OTHER[mark] in text
    is_assumed = has_points and not any(votes.values())
    return NumberStyle("," if votes[","] > votes["."] else ".", is_grouped, is_assumed)


def _decimal_mark(text: str) -> str | None:
    """The decimal mark, if this number alone shows it."""
    marks = [character for character in text if character in _OTHER]
    if not marks:
        return None
    if len(set(marks)) == 2:
        return marks[-1]
    if len(marks) > 1:
        return _OTHER[marks[0]]
    return None if _GROUPED[marks[0]].fullmatch(text) else marks[0]


def _plain(cell: str) -> str:
    text = cell.strip()
    if not text.isascii():
        text = unicodedata.normalize("NFKC", text).replace("\N{MINUS SIGN}", "-")
    if _SPACED_THOUSANDS.fullmatch(text):
        text = re.sub(r"[^0-9.,+-]", "", text)
    return text
