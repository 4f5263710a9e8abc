"""Streams of plain numbers. What each channel measures is told from its role, name and unit."""

import numpy as np

from firmware_bridge.streams import Array, StreamSpec, Times
from runtime.labels import label_key
from runtime.units import conversion_factor, standard_unit
from runtime.wearer.anatomy import Anatomy
from runtime.wearer.body import Body
from runtime.wearer.chance import generator
from runtime.wearer.emg import Pickup
from runtime.wearer.fit import Fit
from runtime.wearer.patterns import is_load
from runtime.wearer.tissue import Layers

BATTERY_V = 8.0
_POTENTIOMETER_SPAN = 360.0  # deg or Nm from rail to rail, for a target read in volts or counts
_THICKNESS_NOISE_MM = 0.03
_ENVELOPE_RIPPLE = 0.08
_ENVELOPE_FULL_SCALE_UV = 500.0


class ScalarSensor:
    """One scalar stream."""

    def __init__(self, spec: StreamSpec, anatomy: Anatomy, body: Body, seed: int) -> None:
        self._spec, self._body = spec, body
        self._rng = generator(seed, "scalar", spec.name)
        self._names = [label_key(name) for name in spec.channel_names] or [""] * spec.channels
        self._name = label_key(spec.name)
        self._measure = {
            "battery": self._battery,
            "nothing": self._nothing,
            "thickness": self._thickness,
            "targets": self._targets,
            "envelope": self._envelope,
        }[_quantity(spec)]
        self._layers = Layers(anatomy, spec.channels)
        self._pickup = Pickup(spec.channels, anatomy, self._rng)

    def sample(self, times_ns: Times, fit: Fit) -> Array:
        return self._measure(times_ns, fit)

    def _nothing(self, times_ns: Times, fit: Fit) -> Array:
        return np.zeros((len(times_ns), self._spec.channels))

    def _battery(self, times_ns: Times, fit: Fit) -> Array:
        return self._nothing(times_ns, fit) + BATTERY_V * self._per("V")

    def _thickness(self, times_ns: Times, fit: Fit) -> Array:
        thickness_mm = self._layers.thickness_mm(self._body.shape(times_ns), fit.shift_mm)
        noise_mm = self._rng.normal(0, _THICKNESS_NOISE_MM, thickness_mm.shape)
        return (thickness_mm + noise_mm) * self._per("mm")

    def _envelope(self, times_ns: Times, fit: Fit) -> Array:
        rms_uv = self._pickup.rms_uv(self._body.activation(times_ns), fit)
        rms_uv *= self._rng.lognormal(0, _ENVELOPE_RIPPLE, rms_uv.shape)
        if limits := self._spec.physical_clip:
            low, high = max(limits[0], 0.0), limits[1]
            per_uv = conversion_factor("uV", self._spec.unit)
            if per_uv is None or limits[0] >= 0:  # an amplified output, such as a MyoWare's
                return low + (high - low) * np.minimum(rms_uv / _ENVELOPE_FULL_SCALE_UV, 1)
        return rms_uv * self._per("uV")

    def _targets(self, times_ns: Times, fit: Fit) -> Array:
        followed = self._body.targets(times_ns)
        values = self._nothing(times_ns, fit)
        for channel in range(self._spec.channels):
            if name := self._target_of(channel, list(followed)):
                values[:, channel] = followed[name] * self._per("Nm" if is_load(name) else "deg")
        limits = self._spec.physical_clip
        if limits and (self._spec.unit == "counts" or conversion_factor("V", self._spec.unit)):
            return limits[0] + (limits[1] - limits[0]) * (0.5 + values / _POTENTIOMETER_SPAN)
        return values

    def _target_of(self, channel: int, followed: list[str]) -> str | None:
        """The target of that name, or else one of the same kind. Several are taken in order."""
        name = self._names[channel] or self._name
        if name in followed and (self._names[channel] or channel == 0):
            return name
        loads = [_is_load_unit(self._spec.unit) or is_load(n or self._name) for n in self._names]
        alike = [known for known in followed if is_load(known) == loads[channel]]
        place = loads[:channel].count(loads[channel])
        return alike[place] if place < len(alike) else None

    def _per(self, unit: str) -> float:
        return conversion_factor(unit, self._spec.unit) or 1.0


def _is_load_unit(unit: str) -> bool:
    return standard_unit(unit) in ("Nm", "Nmm", "N")


def _quantity(spec: StreamSpec) -> str:
    if spec.role in ("battery", "button"):
        return "battery" if spec.role == "battery" else "nothing"
    name = label_key(spec.name)
    if "thickness" in name or (spec.role != "target" and conversion_factor("mm", spec.unit)):
        return "thickness"
    is_angle = "angle" in name or conversion_factor("deg", spec.unit)
    if spec.role == "target" or is_angle or is_load(name) or _is_load_unit(spec.unit):
        return "targets"
    return "envelope" if spec.role == "signal" or "emg" in name else "nothing"
