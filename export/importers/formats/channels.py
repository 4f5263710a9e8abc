"""What a vendor's channel names and units say about the streams that they belong to."""

import re
from collections.abc import Sequence

from export.importers.source import EMG, Column, Use
from runtime.units import conversion_factor, standard_unit

_NAMED_EMG = re.compile(r"emg|exg", re.IGNORECASE)
_MOTION_SENSOR = re.compile(r"\b(acc|gyro|mag)(?:el\w*|scope)?(?![a-z])", re.IGNORECASE)
_NUMBER_OR_AXIS = re.compile(r"[\W_]+[xyz]$|[\W_]*\d+$", re.IGNORECASE)
_NOT_A_SIGNAL = re.compile(r"status|trig|marker|event|sync", re.IGNORECASE)


def channel_columns(names: Sequence[str], units: Sequence[str], notes: list[str]) -> list[Column]:
    """Channels named as sEMG are sEMG; with none, the voltages are. The rest are kept as `aux`."""
    units = [standard_unit(unit.replace("microV", "uV")) for unit in units]
    is_emg = [bool(_NAMED_EMG.search(name) and not _MOTION_SENSOR.search(name)) for name in names]
    for fits, what in (("V", "Voltages"), ("", "Channels with no unit")):
        if not any(is_emg):
            is_emg = [
                bool(conversion_factor(unit, fits)) and not _NOT_A_SIGNAL.search(name)
                for name, unit in zip(names, units, strict=True)
            ]
            if any(is_emg):
                notes.append(
                    f"No channel is named as sEMG. {what} were taken to be; to choose, add --emg."
                )
    first_units: dict[str, str] = {}
    columns = []
    for index, (name, unit) in enumerate(zip(names, units, strict=True)):
        family = _family(name)
        if not is_emg[index] and first_units.setdefault(family, unit) != unit:
            family = f"{family}_{unit}"
        use = EMG if is_emg[index] else Use(family)
        columns.append(Column(name or f"channel {index + 1}", unit, use))
    return columns


def _family(name: str) -> str:
    """`Force.X` and `Force.Y` are both `force`."""
    if sensor := _MOTION_SENSOR.search(name):
        return sensor[1].lower()
    return re.sub(r"\W+", "_", _NUMBER_OR_AXIS.sub("", name)).strip("_").lower() or "aux"
