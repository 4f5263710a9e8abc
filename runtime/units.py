"""Conversion between units of the same quantity."""

import math
import unicodedata

_UNITS = {
    "V": ("voltage", 1.0),
    "mV": ("voltage", 1e-3),
    "uV": ("voltage", 1e-6),
    "nV": ("voltage", 1e-9),
    "deg": ("angle", 1.0),
    "rad": ("angle", 180 / math.pi),
    "m": ("length", 1.0),
    "cm": ("length", 1e-2),
    "mm": ("length", 1e-3),
    "Nm": ("torque", 1.0),
    "Nmm": ("torque", 1e-3),
    "N": ("force", 1.0),
    "counts": ("counts", 1.0),
}
_SPELLINGS = {name.casefold(): name for name in _UNITS} | {
    "volt": "V",
    "millivolt": "mV",
    "microvolt": "uV",
    "\N{GREEK SMALL LETTER MU}v": "uV",
    "degree": "deg",
    "\N{DEGREE SIGN}": "deg",
    "radian": "rad",
    "n.m": "Nm",
    "n*m": "Nm",
    "n m": "Nm",
    "n-m": "Nm",
    "n\N{MIDDLE DOT}m": "Nm",
    "count": "counts",
}


def standard_unit(unit: str) -> str:
    """Our spelling of a unit that we know; any other comes back as it was."""
    unit = unit.strip()
    if unit == "nm":
        return unit  # nanometres, not newton metres
    folded = unicodedata.normalize("NFKC", unit).casefold()
    return (
        _SPELLINGS.get(folded) or (len(folded) > 3 and _SPELLINGS.get(folded.rstrip("s"))) or unit
    )


def conversion_factor(source: str, target: str) -> float | None:
    """What turns `source` values into `target` values; None if nothing does."""
    source, target = standard_unit(source), standard_unit(target)
    if source == target:
        return 1.0
    if source in _UNITS and target in _UNITS and _UNITS[source][0] == _UNITS[target][0]:
        return _UNITS[source][1] / _UNITS[target][1]
    return None
