"""An INA219's or INA226's registers, on the source's battery."""

import numpy as np

from firmware_bridge.devices.ina2xx.driver import INA226, Ina219Settings
from firmware_bridge.drivers import SignalSource
from firmware_bridge.i2c_part import no_acknowledgement

_CONVERSION_NS = 2_200_000


class Ina2xxEmulator:
    def __init__(self, name: str, settings: Ina219Settings, source: SignalSource) -> None:
        self.volts: float | None = None  # when set, it stands in for the source
        self.amps = 0.3
        self.silent = False
        self._settings = settings
        self._is_ina226 = settings.chip is INA226
        self._spec = settings.voltage_spec(name)
        self._source = source
        self._reset(0)

    def i2c_read(self, address: int, register: int, count: int, now_ns: int) -> bytes:
        self._acknowledge(address)
        value = self._registers.get(register, 0)
        if register in (1, 2) and now_ns >= self._ready_ns:
            value = self._shunt() if register == 1 else self._bus(now_ns)
        return (value & 0xFFFF).to_bytes(2, "big")[:count]

    def i2c_write(self, address: int, register: int, data: bytes, now_ns: int) -> None:
        self._acknowledge(address)
        value = int.from_bytes(data, "big")
        if register == 0 and value & 0x8000:
            self._reset(now_ns)
        elif register in (0, 5):
            self._registers[register] = value

    def _reset(self, now_ns: int) -> None:
        ina226 = {0: 0x4127, 0xFE: 0x5449, 0xFF: 0x2260}
        self._registers = ina226 if self._is_ina226 else {0: 0x399F}
        self._ready_ns = now_ns + _CONVERSION_NS

    def _acknowledge(self, address: int) -> None:
        if self.silent or address != self._settings.address:
            raise no_acknowledgement(address)

    def _shunt(self) -> int:
        step_v, limit = (2.5e-6, 32_767) if self._is_ina226 else (10e-6, 32_000)
        return min(max(round(self.amps * self._settings.shunt_ohm / step_v), -limit), limit)

    def _bus(self, now_ns: int) -> int:
        volts = self.volts
        if volts is None:
            volts = float(self._source.sample(self._spec, np.array([now_ns], np.int64))[0, 0])
        if self._is_ina226:
            return min(max(round(volts / 1.25e-3), 0), 0x7FFF)
        return min(max(round(volts / 4e-3), 0), 8000) << 3 | 0x02  # bit 1: a conversion is ready
