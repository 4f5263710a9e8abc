"""A-mode: the thickness, deformation and echo intensity of the muscle between two boundaries."""

import math

import msgspec
import numpy as np

from firmware_bridge.errors import InputError
from firmware_bridge.streams import Array, StreamSpec, Times
from runtime.features.echo import EchoExtractor
from runtime.features.echo_boundary import Boundary, DepthLines
from runtime.features.extractor import Feature, Row
from runtime.features.settings import MUSCLE_FEATURES, EchoSettings

_DB_PER_NEPER = 20 / math.log(10)


class MuscleExtractor:
    """Its features follow those of the segments, if the settings name both kinds."""

    def __init__(self, spec: StreamSpec, settings: EchoSettings) -> None:
        assert spec.echo is not None
        self.window = spec.echo.samples
        self._stream = spec.name
        self._names = [name for name in settings.features if name in MUSCLE_FEATURES]
        others = tuple(name for name in settings.features if name not in MUSCLE_FEATURES)
        self._segments = (
            EchoExtractor(spec, msgspec.structs.replace(settings, features=others))
            if others
            else None
        )
        self.features = list(self._segments.features) if self._segments else []
        self.features += [
            Feature(f"{spec.name}.{name}.{channel + 1}", (channel,))
            for name in self._names
            for channel in range(spec.channels)
        ]
        self._lines = lines = DepthLines(spec, settings)
        landmarks = settings.landmarks if settings.tracks else ()
        counts = {len(settings.upper_mm), len(settings.lower_mm)}
        if counts != {spec.channels} or (settings.tracks and len(landmarks) != spec.channels):
            raise InputError(
                f"The muscle's boundaries are not known for every channel of '{spec.name}'."
                " They are measured in training: train again."
            )
        self._boundaries = [
            [Boundary(landmark, lines, settings.min_correlation) for landmark in pair]
            for pair in landmarks
        ]
        self._rest_mm = np.subtract(settings.lower_mm, settings.upper_mm)
        depth_mm = lines.depth_mm(0) + lines.mm_per_point * np.arange(lines.points)
        inside = np.greater.outer(settings.lower_mm, depth_mm)
        inside &= np.less.outer(settings.upper_mm, depth_mm)
        self._averager = _DB_PER_NEPER * inside / np.maximum(inside.sum(axis=1, keepdims=True), 1)

    def push(self, values: Array, times_ns: Times, lost: int, lead_off: int) -> list[Row]:
        pairs = zip(values, times_ns.tolist(), strict=True)
        return [self._row(frame, time_ns, has_past=True) for frame, time_ns in pairs]

    def once(self, signal: Array) -> Row:
        return self._row(signal, 0, has_past=False)

    def _row(self, frame: Array, time_ns: int, *, has_past: bool) -> Row:
        with np.errstate(all="ignore"):  # bad samples show as NaN features
            lines = self._lines.envelope(frame)
            measures = {"intensity": (lines * self._averager).sum(axis=1)}
            problem = ""
            if self._boundaries:
                is_whole = np.isfinite(lines).all(axis=1)
                whole = np.where(np.c_[is_whole], lines, 0)  # a flat line matches nothing
                depths_mm = np.array(
                    [
                        [b.follow(line, time_ns) if has_past else b.find(line) for b in pair]
                        for pair, line in zip(self._boundaries, whole, strict=True)
                    ]
                )
                depths_mm[depths_mm[:, 1] <= depths_mm[:, 0]] = np.nan
                measures["thickness"] = thickness_mm = depths_mm[:, 1] - depths_mm[:, 0]
                measures["deformation"] = 100 * (thickness_mm - self._rest_mm) / thickness_mm
                problem = self._lost(np.isnan(depths_mm)) if is_whole.all() else ""
        parts = [measures[name] for name in self._names]
        if self._segments:
            segments = self._segments.once(frame)
            parts, lines = [segments.features, *parts], segments.processed
        features = np.concatenate(parts, dtype=np.float32)
        return Row(time_ns, time_ns, features, frame, lines, problem=problem)

    def _lost(self, is_lost: Array) -> str:
        """`is_lost` is (channels, 2), for the upper boundary and the lower."""
        if not is_lost.any():
            return ""
        upper, lower = is_lost[:, 0].any(), is_lost[:, 1].any()
        which = "boundaries" if upper and lower else "upper boundary" if upper else "lower boundary"
        channels = [str(channel + 1) for channel in np.flatnonzero(is_lost.any(axis=1))]
        return (
            f"'{self._stream}' has lost its lock on the muscle's {which} on"
            f" channel{'s' * (len(channels) > 1)} {', '.join(channels)}"
        )
