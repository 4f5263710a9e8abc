"""INA219 and INA226: the battery's voltage and current.

Current is the shunt's voltage over its resistance. The chip's own current register is left alone:
a brown-out clears its calibration, and it then reads 0 with no error.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Annotated, ClassVar

import msgspec
import numpy as np

from firmware_bridge.buses import Buses
from firmware_bridge.drivers import Settings
from firmware_bridge.errors import DeviceError, InputError
from firmware_bridge.i2c_part import I2cPart
from firmware_bridge.pacing import Pacer, RateHz
from firmware_bridge.places import Address, BusNumber
from firmware_bridge.streams import Block, StreamSpec

_CONFIGURATION, _SHUNT, _BUS, _MAKER, _DIE = 0x00, 0x01, 0x02, 0xFE, 0xFF
_RESET = 0x8000
_INA226_IDENTITY = (0x5449, 0x226)  # the die's last four bits are its revision
_FIRST_CONVERSION_S = 0.01  # until it ends the chip reads 0 V, which looks like a flat battery


@dataclass(frozen=True)
class Chip:
    title: str
    reset_configuration: int  # both voltages, continuously, over the widest range
    shunt_step_v: float
    shunt_limit: int  # in steps
    bus_step_v: float
    bus_shift: int


INA219 = Chip("INA219", 0x399F, 10e-6, 32_000, 4e-3, 3)
INA226 = Chip("INA226", 0x4127, 2.5e-6, 32_767, 1.25e-3, 0)


class Ina219Settings(Settings, frozen=True, kw_only=True):
    chip: ClassVar[Chip] = INA219

    i2c_bus: BusNumber = 1
    address: Address = 0x40
    rate_hz: RateHz = 10
    shunt_ohm: Annotated[float, msgspec.Meta(ge=1e-5, le=100)] = 0.1
    max_current_a: Annotated[float, msgspec.Meta(gt=0)] | None = None

    def __post_init__(self) -> None:
        if self.max_current_a and self.max_current_a > self.range_a:
            most_ohm = self.range_a * self.shunt_ohm / self.max_current_a
            raise InputError(
                f"With {self.shunt_ohm:g} ohm the {self.chip.title} saturates at"
                f" {self.range_a:.3g} A. For {self.max_current_a:g} A, fit a shunt below"
                f" {most_ohm:.2g} ohm."
            )

    @property
    def range_a(self) -> float:
        return self.chip.shunt_limit * self.chip.shunt_step_v / self.shunt_ohm

    def voltage_spec(self, name: str) -> StreamSpec:
        return StreamSpec(
            name=name, kind="scalar", channels=1, rate_hz=self.rate_hz, unit="V", role="battery"
        )


class Ina226Settings(Ina219Settings, frozen=True, kw_only=True):
    chip: ClassVar[Chip] = INA226


class Ina2xx:
    def __init__(self, name: str, settings: Ina219Settings, buses: Buses) -> None:
        self._settings = settings
        self._chip = chip = settings.chip
        self._buses = buses
        self._part = I2cPart(chip.title, buses, settings.i2c_bus, settings.address)
        self._pacer = Pacer(buses, settings.rate_hz)
        self._voltage = settings.voltage_spec(name)
        self._current = StreamSpec(
            name=f"{name}_current",
            kind="scalar",
            channels=1,
            rate_hz=settings.rate_hz,
            unit="A",
            role="aux",
            dtype="int16",
            scale=chip.shunt_step_v / settings.shunt_ohm,
            clip=(-chip.shunt_limit, chip.shunt_limit),
        )

    def open(self) -> Sequence[StreamSpec]:
        try:
            self._part.open()
            self._reset()
        except BaseException:
            self.close()
            raise
        self._pacer = Pacer(self._buses, self._settings.rate_hz)
        return [self._voltage, self._current]

    def identity(self) -> str:
        return (
            f"{self._chip.title} at {self._part.place},"
            f" up to {self._settings.range_a:.3g} A on {self._settings.shunt_ohm:g} ohm"
        )

    def fileno(self) -> None:
        return None

    def read(self) -> list[Block]:
        if not self._pacer.wait():
            return []
        volts = (self._part.word(_BUS) >> self._chip.bus_shift) * self._chip.bus_step_v
        shunt = self._part.word(_SHUNT, signed=True)
        return [
            self._pacer.block(self._voltage.name, np.array([volts], np.float32)),
            self._pacer.block(self._current.name, np.array([shunt], np.int16)),
        ]

    def close(self) -> None:
        self._part.close()

    def _reset(self) -> None:
        """The INA219 has no identity register, so its state after a reset has to serve."""
        part = self._part
        if self._chip is INA226 and (part.word(_MAKER), part.word(_DIE) >> 4) != _INA226_IDENTITY:
            raise self._wrong_part(part.word(_CONFIGURATION))
        part.write(_CONFIGURATION, _RESET, size=2)
        self._buses.sleep(_FIRST_CONVERSION_S)
        if (found := part.word(_CONFIGURATION)) != self._chip.reset_configuration:
            raise self._wrong_part(found)

    def _wrong_part(self, configuration: int) -> DeviceError:
        other = INA226 if self._chip is INA219 else INA219
        fix = "Check the address. An AS5600L also sits at 0x40, and two parts cannot share it."
        if configuration == other.reset_configuration:
            fix = f"It looks like an {other.title}: use 'driver: {other.title.lower()}'."
        cause = f"The part at {self._part.place} is not an {self._chip.title}."
        return DeviceError("identity", cause, fix)
