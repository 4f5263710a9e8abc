"""Signals as every layer passes them on: a stream's description, and blocks of its samples."""

import math
from dataclasses import dataclass
from typing import Any, Literal

import msgspec
import numpy as np
from numpy.typing import NDArray

from firmware_bridge.errors import InputError

# Time is whole nanoseconds throughout, so that a replay takes the same branches as the live run.
NS_PER_S = 1_000_000_000
NS_PER_MS = 1_000_000
SOUND_SPEED_M_S = 1540.0
MAX_CHANNELS = 1024
MAX_FRAME_SAMPLES = 1 << 20

Array = NDArray[Any]
Times = NDArray[np.int64]
StreamKind = Literal["emg", "amode", "scalar"]
# Models read `signal` streams and learn `target` streams. `aux` is kept but not used.
StreamRole = Literal["signal", "target", "battery", "button", "aux"]
SampleType = Literal["int16", "int32", "float32", "float64"]


class EchoSpec(msgspec.Struct, frozen=True, kw_only=True):
    """How each line of an A-mode frame was taken."""

    samples: int
    sampling_hz: float
    transducer_hz: float
    delay_us: float = 0.0  # from the pulse to the first sample
    is_envelope: bool = False  # the board has already detected the envelope

    def __post_init__(self) -> None:
        if not 1 <= self.samples <= MAX_FRAME_SAMPLES:
            raise InputError(f"An echo needs 1 to {MAX_FRAME_SAMPLES} samples, not {self.samples}.")
        if not (0 < self.sampling_hz < math.inf and 0 < self.transducer_hz < math.inf):
            raise InputError("An echo's sampling and transducer frequencies must be above 0 Hz.")

    @property
    def mm_per_sample(self) -> float:
        return SOUND_SPEED_M_S * 1e3 / (2 * self.sampling_hz)

    def depth_mm(self) -> Array:
        """The depth of each sample, shape (samples,)."""
        first_mm = SOUND_SPEED_M_S * self.delay_us * 1e-3 / 2
        return first_mm + np.arange(self.samples) * self.mm_per_sample


class StreamSpec(msgspec.Struct, frozen=True, kw_only=True):
    """One stream. A stored value means `value * scale + offset` in `unit`."""

    name: str
    kind: StreamKind
    channels: int
    rate_hz: float  # nominal; frames per second for A-mode
    unit: str = ""  # empty when unknown
    role: StreamRole = "signal"
    dtype: SampleType = "float32"
    scale: float = 1.0
    offset: float = 0.0
    clip: tuple[float, float] | None = None  # the stored values at which the converter saturates
    channel_names: tuple[str, ...] = ()
    echo: EchoSpec | None = None

    def __post_init__(self) -> None:
        if not self.name:
            raise InputError("A stream needs a name.")
        what = f"Stream '{self.name}'"
        if not 1 <= self.channels <= MAX_CHANNELS:
            raise InputError(f"{what} needs 1 to {MAX_CHANNELS} channels, not {self.channels}.")
        if not 0 < self.rate_hz < math.inf:
            raise InputError(f"{what} needs a rate above 0 Hz, not {self.rate_hz}.")
        if not (self.scale and math.isfinite(self.scale) and math.isfinite(self.offset)):
            raise InputError(f"{what} needs a finite scale other than 0, and a finite offset.")
        if self.channel_names and len(self.channel_names) != self.channels:
            raise InputError(f"{what} needs one name for each of its {self.channels} channels.")
        if (self.kind == "amode") != (self.echo is not None):
            raise InputError(f"{what}: A-mode streams, and only they, need echo settings.")

    @property
    def sample_shape(self) -> tuple[int, ...]:
        """(channels,), or (channels, samples) for an A-mode frame."""
        return (self.channels, self.echo.samples) if self.echo else (self.channels,)

    @property
    def physical_clip(self) -> tuple[float, float] | None:
        """The lowest and highest values that the stream can hold, in `unit`, if it says."""
        if self.clip is None:
            return None
        low, high = sorted(float(end) * self.scale + self.offset for end in self.clip)
        return low, high

    def physical(self, data: Array) -> Array:
        """Stored values as float64 in `unit`."""
        return data.astype(np.float64) * self.scale + self.offset

    def stored(self, values: Array) -> Array:
        """Values in `unit` as this stream's converter would report them."""
        counts = (values - self.offset) / self.scale
        if self.dtype.startswith("int"):
            limits = np.iinfo(self.dtype)
            counts = np.clip(np.rint(counts), limits.min, limits.max)
        if self.clip:
            counts = np.clip(counts, *self.clip)
        return counts.astype(self.dtype)

    def times_ns(self, first_index: int, count: int, start_ns: int = 0) -> Times:
        """When samples fall at exactly the nominal rate, with sample 0 at `start_ns`."""
        index = np.arange(first_index, first_index + count)
        offsets_ns: Times = np.rint(index * (NS_PER_S / self.rate_hz)).astype(np.int64)
        return offsets_ns + start_ns

    def describe(self) -> str:
        shape = " x ".join(map(str, self.sample_shape))
        text = f"{self.kind}, {shape} {'samples' if self.echo else 'ch'} at {self.rate_hz:g} Hz"
        if self.echo:
            text += (
                f", {self.echo.transducer_hz / 1e6:g} MHz transducer"
                f" sampled at {self.echo.sampling_hz / 1e6:g} MHz"
            )
        return f"{text}, {self.unit or 'no unit'}"


@dataclass(frozen=True, slots=True)
class Block:
    """One or more consecutive samples of a stream, with none missing between them."""

    stream: str
    data: Array  # (n, channels) or (n, channels, samples), stored values
    times_ns: Times  # (n,) when each was taken, on the host's clock; never decreasing
    arrival_ns: int  # when the host had the last of them
    lost: int = 0  # samples known to be missing just before this block
    device_ns: int | None = None  # the last sample's time on the device's own clock
    lead_off: int = 0  # bit c is set while the board reports channel c's electrode as off

    def __len__(self) -> int:
        return len(self.times_ns)

    @property
    def end_ns(self) -> int:
        return int(self.times_ns[-1])

    def cut(self, start: int, stop: int) -> "Block":
        """Samples `start` to `stop`, as if they had arrived on their own, with no delay."""
        times_ns = self.times_ns[start:stop]
        lost = self.lost if start == 0 else 0
        data = self.data[start:stop]
        return Block(self.stream, data, times_ns, int(times_ns[-1]), lost, None, self.lead_off)
