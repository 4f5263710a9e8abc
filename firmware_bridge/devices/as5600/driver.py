"""AS5600: a joint's angle from a magnet on its axis, as a training target.

Nothing is ever written to it, since one of its registers burns its settings for good.
"""

from collections.abc import Sequence
from typing import Annotated, Literal

import numpy as np
from msgspec import Meta

from firmware_bridge.buses import Buses
from firmware_bridge.drivers import Settings
from firmware_bridge.errors import DeviceError
from firmware_bridge.i2c_part import I2cPart
from firmware_bridge.pacing import Pacer, RateHz
from firmware_bridge.places import Address, BusNumber
from firmware_bridge.streams import NS_PER_MS, Block, StreamSpec

_STATUS, _RAW_ANGLE = 0x0B, 0x0C
_FOUND, _TOO_WEAK, _TOO_STRONG = 0x20, 0x10, 0x08
_STEPS_PER_TURN = 4096
_NO_MAGNET_LIMIT_NS = 500 * NS_PER_MS


class As5600Settings(Settings, frozen=True, kw_only=True):
    i2c_bus: BusNumber = 1
    address: Address = 0x36
    rate_hz: RateHz = 100
    # The sensor's own reading when the joint is at 0.
    zero_deg: Annotated[float, Meta(ge=-360, le=360)] = 0.0
    direction: Literal[1, -1] = 1

    def stream_spec(self, name: str) -> StreamSpec:
        return StreamSpec(
            name=name, kind="scalar", channels=1, rate_hz=self.rate_hz, unit="deg", role="target"
        )


class As5600:
    def __init__(self, name: str, settings: As5600Settings, buses: Buses) -> None:
        self._settings = settings
        self._buses = buses
        self._spec = settings.stream_spec(name)
        self._part = I2cPart("AS5600", buses, settings.i2c_bus, settings.address)
        self._pacer = Pacer(buses, settings.rate_hz)
        self._status = 0
        self._sensor_deg = 0.0
        self._angle_deg = 0.0  # outlives a reconnect, so that the turn is kept
        self._last_found_ns = 0

    def open(self) -> Sequence[StreamSpec]:
        try:
            self._part.open()
            if not self._measure():
                raise self._no_magnet()
        except BaseException:
            self.close()
            raise
        self._pacer = Pacer(self._buses, self._settings.rate_hz)
        return [self._spec]

    def identity(self) -> str:
        magnet = "good"
        if self._status & _TOO_WEAK:
            magnet = "too weak: move it closer"
        elif self._status & _TOO_STRONG:
            magnet = "too strong: move it away"
        return f"AS5600 at {self._part.place}, reading {self._sensor_deg:.1f} deg, magnet {magnet}"

    def fileno(self) -> None:
        return None

    def read(self) -> list[Block]:
        if not self._pacer.wait():
            return []
        if self._measure():
            return [self._pacer.block(self._spec.name, np.array([self._angle_deg], np.float32))]
        if self._buses.now_ns() - self._last_found_ns > _NO_MAGNET_LIMIT_NS:
            raise self._no_magnet()
        return []

    def close(self) -> None:
        self._part.close()

    def _measure(self) -> bool:
        """False with no magnet, when the angle would be noise."""
        self._status = self._part.byte(_STATUS)
        if not self._status & _FOUND:
            return False
        self._last_found_ns = self._buses.now_ns()
        self._sensor_deg = self._part.word(_RAW_ANGLE) % _STEPS_PER_TURN * 360 / _STEPS_PER_TURN
        joint_deg = self._settings.direction * (self._sensor_deg - self._settings.zero_deg)
        self._angle_deg = joint_deg + 360 * round((self._angle_deg - joint_deg) / 360)
        return True

    def _no_magnet(self) -> DeviceError:
        return DeviceError(
            "no_magnet",
            f"The AS5600 at {self._part.place} finds no magnet.",
            "Centre a diametrically magnetised disc a millimetre or two above the chip. Check too"
            " that nothing shares the address: a MAX17048 or a second AS5600 needs another bus.",
        )
