"""What a recording says that the wearer was doing at given times."""

from collections.abc import Iterable, Sequence

import numpy as np

from firmware_bridge.errors import InputError
from firmware_bridge.streams import NS_PER_S, Array, StreamSpec, Times
from runtime.recording.contents import Span
from runtime.recording.reader import Recording
from runtime.units import conversion_factor

# A target is not known across a longer gap in its measurements.
_LONGEST_TARGET_GAP_S = 0.5


def span_indices(spans: Sequence[Span], starts_ns: Times, ends_ns: Times) -> Array:
    """For each window, the span that holds all of it, or -1."""
    if not spans:
        return np.full(len(starts_ns), -1)
    span_starts_ns = np.array([span.start_ns for span in spans])
    span_ends_ns = np.array([span.end_ns for span in spans])
    index = span_starts_ns.searchsorted(starts_ns, side="right") - 1
    return np.where((index >= 0) & (ends_ns < span_ends_ns[index]), index, -1)


def target_columns(recording: Recording) -> dict[str, tuple[StreamSpec, int]]:
    """Each target's name, with its stream and channel."""
    return targets_among(recording.streams.values())


def targets_among(streams: Iterable[StreamSpec]) -> dict[str, tuple[StreamSpec, int]]:
    columns = {}
    for spec in streams:
        if spec.role == "target":
            for channel in range(spec.channels):
                part = spec.channel_names[channel] if spec.channel_names else channel + 1
                columns[spec.name if spec.channels == 1 else f"{spec.name}.{part}"] = spec, channel
    return columns


def target_values(recording: Recording, units: dict[str, str], times_ns: Times) -> Array:
    """The targets named in `units`, in those units: (times, targets), NaN where not measured."""
    columns = target_columns(recording)
    result = np.full((len(times_ns), len(units)), np.nan)
    streams: dict[str, tuple[Array, Array]] = {}
    for index, (name, unit) in enumerate(units.items()):
        if name not in columns:
            continue
        spec, channel = columns[name]
        if (factor := conversion_factor(spec.unit, unit)) is None:
            raise InputError(
                f"'{name}' is in {spec.unit or 'no unit'} in {recording.name}, but is needed in"
                f" {unit or 'no unit'}. Import it again with --unit."
            )
        if spec.name not in streams:
            streams[spec.name] = recording.read(spec.name)
        measured_s, values = streams[spec.name]
        known = np.isfinite(values[:, channel])
        if known.any():
            result[:, index] = factor * _between(
                times_ns / NS_PER_S, measured_s[known], values[known, channel], spec.rate_hz
            )
    return result


def _between(times_s: Array, measured_s: Array, values: Array, rate_hz: float) -> Array:
    # Looking ahead is fair here: this is the answer sheet, not an input.
    after = measured_s.searchsorted(times_s).clip(max=len(measured_s) - 1)
    before = (measured_s.searchsorted(times_s, side="right") - 1).clip(min=0)
    is_bridged = measured_s[after] - measured_s[before] <= max(_LONGEST_TARGET_GAP_S, 2 / rate_hz)
    is_inside = (times_s >= measured_s[0]) & (times_s <= measured_s[-1] + 1 / rate_hz)
    return np.where(is_bridged & is_inside, np.interp(times_s, measured_s, values), np.nan)
