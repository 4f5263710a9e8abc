"""DRV2605L: a vibration motor, in real-time mode.

That mode has no time-out, so the motor may still be running from a run that crashed. Both `open`
and `close` stop it.
"""

import contextlib
from typing import Annotated, Literal

import msgspec

from firmware_bridge.buses import Buses, OutputLine
from firmware_bridge.drivers import Settings
from firmware_bridge.errors import DeviceError
from firmware_bridge.i2c_part import I2cPart
from firmware_bridge.places import Address, BusNumber, Pin

_STATUS, _MODE, _AMPLITUDE, _FEEDBACK, _CONTROL_2, _CONTROL_3 = 0x00, 0x01, 0x02, 0x1A, 0x1C, 0x1D
_REAL_TIME, _STANDBY = 0x05, 0x40
_LINEAR_ACTUATOR, _BIDIRECTIONAL, _UNSIGNED = 0x80, 0x80, 0x08
_FULL_AMPLITUDE = 127  # signed: anything above it brakes
_TITLES = {7: "DRV2605L", 3: "DRV2605"}
_AFTER_ENABLE_S = 0.001


class Drv2605lSettings(Settings, frozen=True, kw_only=True):
    i2c_bus: BusNumber = 1
    address: Address = 0x5A
    motor: Literal["erm", "lra"] = "erm"  # an eccentric mass, or a linear actuator
    max_strength: Annotated[float, msgspec.Meta(gt=0, le=1)] = 1.0
    enable_pin: Pin | None = None


class Drv2605l:
    def __init__(self, name: str, settings: Drv2605lSettings, buses: Buses) -> None:
        self._settings = settings
        self._buses = buses
        self._part = I2cPart("DRV2605L", buses, settings.i2c_bus, settings.address)
        self._enable: OutputLine | None = None
        self._title: str | None = None  # known only while open: a stranger is never written to

    def open(self) -> None:
        self.close()
        try:
            if self._settings.enable_pin is not None:
                self._enable = self._buses.output_line(self._settings.enable_pin, True)
                self._buses.sleep(_AFTER_ENABLE_S)
            self._part.open()
            self._title = _TITLES.get(self._part.byte(_STATUS) >> 5)
            if self._title is None:
                cause = f"The part at {self._part.place} is not a DRV2605L."
                raise DeviceError("identity", cause, "Check that no other part has its address.")
            self._configure()
        except BaseException:
            self.close()
            raise

    def identity(self) -> str:
        return f"{self._title} at {self._part.place}, {self._settings.motor.upper()} motor"

    def vibrate(self, strength: float) -> None:
        share = min(strength, 1.0) if strength > 0 else 0.0  # so that NaN is off
        amplitude = round(share * self._settings.max_strength * _FULL_AMPLITUDE)
        if amplitude and self._part.byte(_MODE) != _REAL_TIME:
            self._configure()  # a brown-out has put it back in standby
        self._part.write(_AMPLITUDE, amplitude)

    def close(self) -> None:
        title, self._title = self._title, None
        if title:
            for register, value in ((_AMPLITUDE, 0), (_MODE, _STANDBY)):
                with contextlib.suppress(DeviceError):
                    self._part.write(register, value)
        self._part.close()
        enable, self._enable = self._enable, None
        if enable:
            with contextlib.closing(enable), contextlib.suppress(DeviceError):
                enable.set(False)

    def _configure(self) -> None:
        self._part.write(_AMPLITUDE, 0)
        self._set_bit(_FEEDBACK, _LINEAR_ACTUATOR, self._settings.motor == "lra")
        self._set_bit(_CONTROL_2, _BIDIRECTIONAL, True)
        self._set_bit(_CONTROL_3, _UNSIGNED, False)
        self._part.write(_MODE, _REAL_TIME)

    def _set_bit(self, register: int, bit: int, on: bool) -> None:
        value = self._part.byte(register)
        self._part.write(register, value | bit if on else value & ~bit)
