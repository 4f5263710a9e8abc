"""The rig keys of the ADS1299 and ADS1298, and the registers that they come to."""

from collections.abc import Sequence
from typing import ClassVar, Literal

from firmware_bridge.devices.ads129x import codec
from firmware_bridge.devices.ads129x.chips import ADS1298, ADS1299, Chip
from firmware_bridge.drivers import Settings
from firmware_bridge.errors import InputError
from firmware_bridge.places import BusNumber, Pin
from firmware_bridge.streams import StreamSpec

ALL_INPUTS = (1, 2, 3, 4, 5, 6, 7, 8)
_BIAS_ON = 0x0C  # the amplifier, and its internal reference
_POWERED_DOWN = 0x81  # and shorted, as the data sheet asks of an unused input
_SRB1 = 0x20
_COMPARATORS_ON = 0x02
_TEST_INPUT = 0x05
_TEST_SIGNAL_2_HZ = 0x11


class Ads129xSettings(Settings, frozen=True, kw_only=True):
    chip: ClassVar[Chip]

    rate_hz: int = 1000
    inputs: tuple[int, ...] = ALL_INPUTS
    gain: int
    bias: bool = True
    lead_off: bool = True
    self_test: bool = True
    spi_bus: BusNumber = 0
    chip_select: BusNumber = 0
    spi_hz: int = 2_000_000
    data_ready_pin: Pin = 26
    reset_pin: Pin | None = None

    def __post_init__(self) -> None:
        if self.rate_hz not in self.chip.config1_by_rate_hz:
            raise InputError(f"rate_hz must be 1000 or 2000, not {self.rate_hz}.")
        check_inputs_and_gain(self.chip, self.inputs, self.gain)
        if not 1_000_000 <= self.spi_hz <= 4_000_000:
            raise InputError(
                f"spi_hz must be from 1000000 to 4000000, not {self.spi_hz}: any slower and "
                "frames are lost, any faster and the chip cannot decode commands."
            )
        if self.reset_pin == self.data_ready_pin:
            raise InputError("reset_pin and data_ready_pin must be different pins.")

    @property
    def shares_reference(self) -> bool:
        return False

    def stream(self, name: str) -> StreamSpec:
        return emg_stream(name, self.chip, self.inputs, self.gain, self.rate_hz)

    def registers(self, testing: bool = False) -> dict[int, int]:
        """Values by address. While `testing`, the inputs see the chip's own square wave."""
        chip = self.chip
        positive = sum(1 << number - 1 for number in self.inputs)
        negative = 0 if self.shares_reference else positive
        used = chip.gains.index(self.gain) << 4 | (_TEST_INPUT if testing else 0)
        sensing = self.lead_off and not testing
        return {
            codec.CONFIG3: chip.config3 | (_BIAS_ON if self.bias else 0),
            codec.CONFIG1: chip.config1_by_rate_hz[self.rate_hz],
            codec.CONFIG2: chip.config2 | (_TEST_SIGNAL_2_HZ if testing else 0),
            codec.LOFF: chip.dc_lead_off,
            **{
                codec.CH1SET + number - 1: used if number in self.inputs else _POWERED_DOWN
                for number in ALL_INPUTS
            },
            codec.BIAS_SENSP: positive if self.bias else 0,
            codec.BIAS_SENSN: negative if self.bias else 0,
            codec.LOFF_SENSP: positive if sensing else 0,
            codec.LOFF_SENSN: negative if sensing else 0,
            codec.MISC1: _SRB1 if self.shares_reference else 0,
            codec.CONFIG4: _COMPARATORS_ON if sensing else 0,
        }


class Ads1299Settings(Ads129xSettings, frozen=True, kw_only=True):
    chip = ADS1299

    gain: int = 24
    montage: Literal["bipolar", "common_reference"] = "bipolar"

    @property
    def shares_reference(self) -> bool:
        return self.montage == "common_reference"


class Ads1298Settings(Ads129xSettings, frozen=True, kw_only=True):
    chip = ADS1298

    gain: int = 12


def check_inputs_and_gain(chip: Chip, inputs: Sequence[int], gain: int) -> None:
    if not inputs or len(set(inputs)) < len(inputs) or not set(inputs) <= set(ALL_INPUTS):
        raise InputError(f"inputs must list numbers from 1 to 8, each once, not {list(inputs)}.")
    if gain not in chip.gains:
        gains = ", ".join(map(str, sorted(chip.gains)))
        raise InputError(f"The {chip.name} has no gain of {gain}. Choose from: {gains}.")


def emg_stream(name: str, chip: Chip, inputs: Sequence[int], gain: int, rate_hz: int) -> StreamSpec:
    return StreamSpec(
        name=name,
        kind="emg",
        channels=len(inputs),
        rate_hz=float(rate_hz),
        unit="uV",
        dtype="int32",
        scale=chip.microvolts_per_count(gain),
        clip=codec.CLIP,
    )
