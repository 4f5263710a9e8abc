"""An un0rick in a rig."""

from typing import Annotated

import msgspec

from firmware_bridge.devices.un0rick import codec
from firmware_bridge.drivers import Settings
from firmware_bridge.errors import InputError
from firmware_bridge.pacing import RateHz
from firmware_bridge.places import BusNumber, ClockHz, Pin
from firmware_bridge.streams import MAX_FRAME_SAMPLES, EchoSpec, StreamSpec

_MAX_PULSE_TICKS = 0xFF
_MAX_DIVIDER = 0xFF
_BITS_PER_SAMPLE = 16
_SPARE_SAMPLES = codec.JUNK_SAMPLES + 1  # a line may also come out one short

Positive = Annotated[float, msgspec.Meta(gt=0, le=1e9)]
NotNegative = Annotated[float, msgspec.Meta(ge=0, le=1e9)]
GainMv = Annotated[float, msgspec.Meta(ge=0, le=codec.MAX_GAIN_MV)]


class Un0rickSettings(Settings, frozen=True, kw_only=True):
    rate_hz: RateHz = 10
    samples: Annotated[int, msgspec.Meta(ge=1, le=MAX_FRAME_SAMPLES)] = 800
    sampling_hz: Positive = 16_000_000
    transducer_hz: Positive = 3_500_000
    delay_us: Positive = 5
    pulse_ns: Positive = 140
    gap_ns: NotNegative = 100
    damping_ns: NotNegative = 2000
    gain_mv: GainMv = 500
    gain_end_mv: GainMv | None = None  # left out, the gain is flat
    gain_cubic: bool = False
    spi_bus: BusNumber = 0
    chip_select: BusNumber = 0
    spi_hz: ClockHz = 2_000_000
    reset_pin: Pin = 23
    flash_pin: Pin | None = 7
    reset_s: Annotated[float, msgspec.Meta(gt=0, le=10)] = 3.0

    def __post_init__(self) -> None:
        if abs(self.true_sampling_hz / self.sampling_hz - 1) > 0.005:
            raise InputError(
                "'sampling_hz' must be 64 MHz divided by a whole number up to 256."
                f" The nearest is {self.true_sampling_hz:.0f}."
            )
        pulse_ticks = codec.ticks(self.pulse_ns)
        if pulse_ticks < 1 or pulse_ticks + codec.ticks(self.gap_ns) > _MAX_PULSE_TICKS:
            raise InputError("'pulse_ns' must be at least 8, and with 'gap_ns' at most 1992.")
        if self.pulse_ns + self.gap_ns + self.damping_ns > self.end_ns:
            raise InputError("The damping outlasts the line. Lower 'damping_ns'.")
        if self.end_ns > codec.GAIN_CURVE_US * 1000:
            raise InputError(
                f"The line would end {self.end_ns / 1000:.0f} us after the pulse, and the gain"
                f" curve ends at {codec.GAIN_CURVE_US} us. Lower 'samples' or 'delay_us'."
            )
        most_hz = self.spi_hz / (_BITS_PER_SAMPLE * self.stored_samples)
        if self.rate_hz > most_hz:
            raise InputError(
                f"SPI can carry {most_hz:.1f} lines of {self.samples} samples a second at most."
                " Lower 'rate_hz' or 'samples'."
            )
        if self.reset_pin == self.flash_pin:
            raise InputError("'reset_pin' and 'flash_pin' must be different pins.")

    @property
    def divider(self) -> int:
        return min(max(round(codec.ADC_CLOCK_HZ / self.sampling_hz) - 1, 0), _MAX_DIVIDER)

    @property
    def true_sampling_hz(self) -> float:
        return codec.ADC_CLOCK_HZ / (1 + self.divider)

    @property
    def stored_samples(self) -> int:
        return self.samples + _SPARE_SAMPLES

    @property
    def start_ns(self) -> float:
        """On the board's grid of ticks."""
        return codec.ticks(self.delay_us * 1000) * 1000 / codec.TICKS_PER_US

    @property
    def end_ns(self) -> float:
        sample_ticks = 2 * (1 + self.divider)
        return self.start_ns + self.stored_samples * sample_ticks * 1000 / codec.TICKS_PER_US

    def stream_spec(self, name: str) -> StreamSpec:
        return StreamSpec(
            name=name,
            kind="amode",
            channels=1,
            rate_hz=self.rate_hz,
            unit="counts",
            dtype="int16",
            clip=codec.CLIP_COUNTS,
            echo=EchoSpec(
                samples=self.samples,
                sampling_hz=self.true_sampling_hz,
                transducer_hz=self.transducer_hz,
                # The read-out skips the first stored sample.
                delay_us=self.start_ns / 1000 + 1e6 / self.true_sampling_hz,
            ),
        )
