"""The rig keys of the MCP3008 and MCP3208: which inputs make up which streams."""

import math
from typing import ClassVar, Literal

from firmware_bridge.devices.mcp3x08.codec import TRANSFER_CLOCKS
from firmware_bridge.drivers import Settings
from firmware_bridge.errors import InputError
from firmware_bridge.places import BusNumber
from firmware_bridge.streams import StreamSpec

_USUAL_RATES_HZ = {"raw": 1000, "envelope": 200, "target": 100}
_MAX_RATE_HZ = 2000
_MAX_BUS_LOAD = 0.5  # each transfer costs a system call as well


class AnalogStream(Settings, frozen=True, kw_only=True):
    name: str = ""  # the board's, if left out
    signal: Literal["raw", "envelope", "target"] = "raw"
    inputs: tuple[int, ...] = (0, 1, 2, 3, 4, 5, 6, 7)
    rate_hz: int | None = None
    differential: bool = False
    gain: float | None = None  # raw: the amplifier's, so that samples are in microvolts
    unit: str = ""  # target: the value is volts * scale_per_v + offset, in this unit
    scale_per_v: float = 1.0
    offset: float = 0.0

    def __post_init__(self) -> None:
        inputs = self.inputs
        if not inputs or len(set(inputs)) < len(inputs) or not set(inputs) <= set(range(8)):
            raise InputError(f"inputs must list numbers from 0 to 7, each once, not {[*inputs]}.")
        if not 1 <= self.samples_per_s <= _MAX_RATE_HZ:
            raise InputError(f"rate_hz must be from 1 to {_MAX_RATE_HZ}, not {self.rate_hz}.")
        if self.gain is not None and self.signal != "raw":
            raise InputError("gain applies only to 'signal: raw'. Remove it.")
        if self.gain is not None and not 0 < self.gain < math.inf:
            raise InputError(f"gain must be above 0, not {self.gain:g}.")
        scaled = (self.scale_per_v, self.offset) != (1.0, 0.0)
        if self.signal != "target" and (scaled or self.unit):
            raise InputError("unit, scale_per_v and offset apply only to 'signal: target'.")
        if scaled and not self.unit:
            raise InputError("A target with scale_per_v or offset needs a unit, such as deg or Nm.")
        if not (self.scale_per_v and math.isfinite(self.scale_per_v + self.offset)):
            raise InputError("scale_per_v must be finite and not 0, and offset finite.")

    @property
    def samples_per_s(self) -> int:
        return _USUAL_RATES_HZ[self.signal] if self.rate_hz is None else self.rate_hz


class Mcp3x08Settings(Settings, frozen=True, kw_only=True):
    part: ClassVar[str]
    bits: ClassVar[int]
    max_spi_hz: ClassVar[int]

    streams: tuple[AnalogStream, ...] = (AnalogStream(),)
    reference_v: float = 3.3
    spi_bus: BusNumber = 0
    chip_select: BusNumber = 0
    spi_hz: int = 1_000_000

    def __post_init__(self) -> None:
        if not self.streams:
            raise InputError("streams is empty. List at least one, or leave the key out.")
        names = {stream.name for stream in self.streams}
        if len(self.streams) > 1 and (len(names) < len(self.streams) or "" in names):
            raise InputError("With several streams, give each a name of its own.")
        inputs = [number for stream in self.streams for number in stream.inputs]
        if twice := [number for number in inputs if inputs.count(number) > 1]:
            raise InputError(f"Input {twice[0]} is in two streams. List each stream's own inputs.")
        if any(self.tick_hz % stream.samples_per_s for stream in self.streams):
            raise InputError(f"Every stream's rate_hz must divide the highest, {self.tick_hz}.")
        if not 0 < self.reference_v <= 5.5:
            raise InputError(f"reference_v must be above 0 and up to 5.5, not {self.reference_v}.")
        least_hz = max(round(len(inputs) * self.tick_hz * TRANSFER_CLOCKS / _MAX_BUS_LOAD), 10_000)
        if not least_hz <= self.spi_hz <= self.max_spi_hz:
            raise InputError(
                f"For these streams spi_hz must be from {least_hz} to {self.max_spi_hz}, "
                f"not {self.spi_hz}."
            )

    @property
    def tick_hz(self) -> int:
        return max(stream.samples_per_s for stream in self.streams)

    def spec(self, board_name: str, stream: AnalogStream) -> StreamSpec:
        codes = 1 << self.bits
        step_v = self.reference_v / codes
        if stream.signal != "raw":
            unit, scale, offset = stream.unit or "V", step_v * stream.scale_per_v, stream.offset
        else:  # a raw output rests at half the supply
            unit, scale = ("uV", step_v * 1e6 / stream.gain) if stream.gain else ("", 1.0)
            offset = -scale * codes / 2
        return StreamSpec(
            name=stream.name or board_name,
            kind="emg" if stream.signal == "raw" else "scalar",
            channels=len(stream.inputs),
            rate_hz=float(stream.samples_per_s),
            unit=unit,
            role="target" if stream.signal == "target" else "signal",
            dtype="int16",
            scale=scale,
            offset=offset,
            clip=(0, codes - 1),
        )


class Mcp3008Settings(Mcp3x08Settings, frozen=True, kw_only=True):
    part = "MCP3008"
    bits = 10
    max_spi_hz = 3_600_000


class Mcp3208Settings(Mcp3x08Settings, frozen=True, kw_only=True):
    part = "MCP3208"
    bits = 12
    max_spi_hz = 2_000_000
