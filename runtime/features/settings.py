"""How a stream becomes features. Recipes give these; a model keeps them with nothing left `auto`.

Sizes are in milliseconds and millimetres, so that one recipe suits any board.
"""

from typing import Annotated, Literal

import msgspec
from msgspec import Meta

from firmware_bridge.errors import InputError
from firmware_bridge.streams import StreamSpec
from runtime.features.echo_landmark import Landmark

Positive = Annotated[float, Meta(gt=0)]
NotNegative = Annotated[float, Meta(ge=0)]
Milliseconds = Annotated[float, Meta(gt=0, le=5000)]

EmgFeature = Literal[
    "mav",
    "zc",
    "ssc",
    "wl",
    "rms",
    "log_mav",
    "root_mav",
    "skew",
    "crossings",
    "log_bands",
    "correlation",
]
EchoFeature = Literal["slope", "intercept", "mean", "wl", "thickness", "deformation", "intensity"]
MUSCLE_FEATURES = ("thickness", "deformation", "intensity")  # one a channel, not one a segment
ScalarFeature = Literal["last", "mean", "slope", "change"]


class _Settings(msgspec.Struct, frozen=True, kw_only=True, tag_field="kind"):
    def __post_init__(self) -> None:
        features = getattr(self, "features")  # noqa: B009 - each subclass types it differently
        if not features or len(set(features)) < len(features):
            raise InputError("'features' must name at least one feature, and each only once.")


class EmgSettings(_Settings, frozen=True, kw_only=True, tag="emg"):
    features: tuple[EmgFeature, ...] = ("mav", "zc", "ssc", "wl")
    window_ms: Milliseconds = 200.0
    step_ms: Milliseconds = 50.0
    high_pass_hz: NotNegative = 20.0  # 0 for none
    low_pass_hz: NotNegative = 450.0  # 0 for none; left out where the rate is too low for it
    filter_order: Literal[2, 4, 6, 8] = 4
    mains_hz: Literal["auto", "none", "50", "60"] = "auto"
    mains_harmonics: Annotated[int, Meta(ge=1, le=20)] = 1  # 1 is a notch; more make a comb
    notch_width_hz: Annotated[float, Meta(gt=0, le=20)] = 2.0
    dead_band: NotNegative = 3.0  # of ZC and SSC, in multiples of `noise`
    parts: Annotated[int, Meta(ge=1, le=8)] = 1  # of the window, each with its log and root MAV
    bands: Annotated[int, Meta(ge=1, le=32)] = 8  # of log_bands
    # The time constant of a causal low-pass on the features, from one window to the next.
    smoothing_ms: Annotated[float, Meta(ge=0, le=2000)] = 0.0  # 0 for none
    # Each channel's RMS at rest, in the stream's unit. Empty: measured on the training data.
    noise: tuple[Positive, ...] = ()


class EchoSettings(_Settings, frozen=True, kw_only=True, tag="amode"):
    features: tuple[EchoFeature, ...] = ("slope", "intercept")
    trim_start_mm: NotNegative = 0.154
    trim_end_mm: NotNegative = 0.154
    segment_mm: Positive = 2.156
    segment_step_mm: Positive | None = None  # by default, segments touch and do not overlap
    gain_db_per_cm: Annotated[float, Meta(ge=0, le=20)] = 3.0
    # The band-pass's width at half height, as a share of the transducer's frequency.
    bandwidth: Annotated[float, Meta(ge=0.05, le=1.5)] = 0.6
    # Compression is log(1 + envelope / knee). None: the noise floor of the training data.
    log_knee: Positive | None = None
    # The default models expect each segment's `mean` to be off by this much once the transducer has
    # been put back on: 0.1 is about a tenth of the echo's strength.
    drift: Annotated[float, Meta(ge=0, le=2)] = 0.1
    # The muscle's boundaries in the first training frame, for all channels or for each.
    upper_mm: tuple[Positive, ...] = ()  # empty: found in the training data
    lower_mm: tuple[Positive, ...] = ()
    # The length of echo tracked about each boundary. None: 4 mm, or 10 wavelengths if longer.
    block_mm: Annotated[float, Meta(gt=0, le=50)] | None = None
    min_correlation: Annotated[float, Meta(ge=0.3, le=0.99)] = 0.7
    landmarks: tuple[tuple[Landmark, Landmark], ...] = ()  # a pair a channel, learnt in training

    def __post_init__(self) -> None:
        super().__post_init__()
        uppers, lowers = self.upper_mm, self.lower_mm
        pairs = zip(uppers * len(lowers), lowers * len(uppers), strict=True)
        if any(upper >= lower for upper, lower in pairs):
            raise InputError("'lower_mm' must be deeper than 'upper_mm' on every channel.")

    @property
    def measures_muscle(self) -> bool:
        return any(name in MUSCLE_FEATURES for name in self.features)

    @property
    def tracks(self) -> bool:
        return "thickness" in self.features or "deformation" in self.features


class ScalarSettings(_Settings, frozen=True, kw_only=True, tag="scalar"):
    features: tuple[ScalarFeature, ...] = ("last",)
    window_ms: Milliseconds = 1.0
    step_ms: Milliseconds = 50.0


FeatureSettings = EmgSettings | EchoSettings | ScalarSettings


class Input(msgspec.Struct, frozen=True):
    """A stream that a model reads, and how."""

    stream: StreamSpec
    settings: FeatureSettings

    @property
    def is_emg(self) -> bool:
        """Scalar signals are taken for ultrasound tracks, unless they are named as sEMG."""
        kind, name = self.stream.kind, self.stream.name.lower()
        return kind == "emg" or (kind == "scalar" and name.startswith("emg"))


def whole_samples(duration_ms: float, rate_hz: float) -> int:
    """Rounded down, so that a window or a step is never longer than asked, but at least 1."""
    # The allowance keeps a measured rate of 999.98 Hz from losing a sample.
    return max(1, int(duration_ms * rate_hz / 1000 + 0.02))
