"""A-mode: cut each line's envelope into segments by depth, and describe each segment."""

import math

import numpy as np

from firmware_bridge.errors import InputError
from firmware_bridge.streams import Array, StreamSpec, Times
from runtime.features.envelope import Envelope, longest_stride
from runtime.features.extractor import Feature, Row
from runtime.features.settings import EchoSettings


class EchoExtractor:
    def __init__(self, spec: StreamSpec, settings: EchoSettings) -> None:
        assert spec.echo is not None
        echo = spec.echo
        self.window = echo.samples
        first = round(settings.trim_start_mm / echo.mm_per_sample)
        usable = echo.samples - first - round(settings.trim_end_mm / echo.mm_per_sample)
        length = max(2, round(settings.segment_mm / echo.mm_per_sample))
        step_mm = settings.segment_step_mm
        step = max(1, round(step_mm / echo.mm_per_sample)) if step_mm else length
        # Waveform length depends on every ripple of the envelope, so it skips no samples.
        longest = 1 if "wl" in settings.features else longest_stride(echo, settings)
        stride = _stride(length, step, min(longest, max(1, length // 4)))
        length, step = round(length / stride), max(1, round(step / stride))  # now in points
        segments = (usable // stride - length) // step + 1
        if segments < 1:
            raise InputError(
                f"'{spec.name}' is {echo.samples * echo.mm_per_sample:.1f} mm deep, too little for"
                f" a {settings.segment_mm:g} mm segment after trimming. Shorten segment_mm."
            )
        points = (segments - 1) * step + length
        self._envelope = Envelope(spec.channels, echo, settings, first, stride, points)
        self._length = length
        # Where each segment's points are, unless the segments lie end to end.
        self._places = None
        if step != length:
            self._places = (step * np.arange(segments)[:, None] + np.arange(length)).ravel()
        self._weights = _weights(settings, length, stride)
        self._wl_column = settings.features.index("wl") if "wl" in settings.features else None
        self.features = [
            Feature(
                f"{spec.name}.{name}.{channel + 1}.{segment + 1}",
                (channel,),
                drift=settings.drift * (name == "mean"),
            )
            for channel in range(spec.channels)
            for segment in range(segments)
            for name in settings.features
        ]

    def push(self, values: Array, times_ns: Times, lost: int, lead_off: int) -> list[Row]:
        return [self._row(*pair) for pair in zip(values, times_ns.tolist(), strict=True)]

    def once(self, signal: Array) -> Row:
        return self._row(signal, 0)

    def _row(self, frame: Array, time_ns: int) -> Row:
        if frame.dtype.itemsize <= 2 and frame.dtype.kind != "f":  # it can hold no bad sample
            return self._compute(frame, time_ns)
        with np.errstate(invalid="ignore", over="ignore"):  # bad samples show as NaN features
            return self._compute(frame, time_ns)

    def _compute(self, frame: Array, time_ns: int) -> Row:
        envelope = self._envelope(frame)
        points = envelope if self._places is None else envelope.take(self._places, axis=1)
        segments = points.reshape(-1, self._length)
        features = segments.dot(self._weights)
        if self._wl_column is not None:
            features[..., self._wl_column] = np.abs(np.diff(segments)).sum(axis=-1)
        return Row(time_ns, time_ns, features.ravel(), frame, envelope)


def _stride(length: int, step: int, longest: int) -> int:
    """One that divides both sizes, unless that would be much slower than rounding them."""
    common = math.gcd(length, step)
    divisor = max(stride for stride in range(1, longest + 1) if common % stride == 0)
    return divisor if 2 * divisor >= longest else longest


def _weights(settings: EchoSettings, length: int, stride: int) -> Array:
    """(points, features). The fit is against samples counted from the start of the segment."""
    position = (stride - 1) / 2 + stride * np.arange(length)
    slope, intercept = np.linalg.pinv(np.column_stack((position, np.ones(length))))
    columns = {"slope": slope, "intercept": intercept, "mean": np.full(length, 1 / length)}
    chosen = [columns.get(name, np.zeros(length)) for name in settings.features]
    return np.column_stack(chosen).astype(np.float32)
