"""Watches the battery. Motors make its voltage dip, so only a lasting drop counts."""

import math
from collections.abc import Iterable

from firmware_bridge.errors import InputError
from firmware_bridge.streams import NS_PER_S, Block, StreamSpec
from runtime.rig.settings import SafetySettings
from runtime.safety.concerns import Concern, Debounce, Level
from runtime.units import conversion_factor

_LASTING_NS = 2 * NS_PER_S
_RECOVERY = 1.03  # a battery bounces back a little when the motors stop; that is no recovery
_SILENT_NS = 5 * NS_PER_S


def volts_per_unit(spec: StreamSpec) -> float:
    """A battery that was misread as volts would never seem to run down."""
    if (factor := conversion_factor(spec.unit or "V", "V")) is None:
        raise InputError(
            f"The battery stream '{spec.name}' is in '{spec.unit}', and only a voltage can be"
            " watched. Give it in V or mV, or with the role 'aux'."
        )
    return factor


class BatteryWatch:
    def __init__(self, streams: Iterable[StreamSpec], settings: SafetySettings) -> None:
        self._spec = next((spec for spec in streams if spec.role == "battery"), None)
        self._volts_per_unit = volts_per_unit(self._spec) if self._spec else 1.0
        self._settings = settings
        self._low = Debounce(_LASTING_NS)
        self._empty = Debounce(_LASTING_NS)
        self._heard_ns: int | None = None
        self.voltage_v: float | None = None

    @property
    def is_low(self) -> bool:
        return self._low.is_on

    def concerns(self, now_ns: int, blocks: Iterable[Block]) -> list[Concern]:
        if self._spec is None:
            return []
        if self._heard_ns is None:
            self._heard_ns = now_ns
        for block in blocks:
            if block.stream == self._spec.name:
                reading_v = float(self._spec.physical(block.data[-1])[0]) * self._volts_per_unit
                if math.isfinite(reading_v):
                    self.voltage_v, self._heard_ns = reading_v, now_ns
        if (voltage_v := self.voltage_v) is not None:
            empty_v, low_v = self._settings.battery_empty_v, self._settings.battery_low_v
            is_low = self._low.update(now_ns, voltage_v < low_v, voltage_v > low_v * _RECOVERY)
            if self._empty.update(now_ns, voltage_v < empty_v, voltage_v > empty_v * _RECOVERY):
                reason = f"the battery is empty: {voltage_v:.1f} V (battery_empty_v: {empty_v:g})"
                return [Concern(Level.HOLD, "battery empty", reason)]
            if is_low:
                reason = f"the battery is low: {voltage_v:.1f} V"
                return [Concern(Level.DEGRADED, "battery low", reason)]
        if abs(now_ns - self._heard_ns) > _SILENT_NS:
            return [Concern(Level.DEGRADED, "battery unknown", "the battery monitor is silent")]
        return []
