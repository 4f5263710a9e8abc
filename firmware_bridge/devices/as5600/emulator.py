"""An AS5600's registers, with its magnet on the source's joint."""

import numpy as np

from firmware_bridge.devices.as5600.driver import As5600Settings
from firmware_bridge.drivers import SignalSource
from firmware_bridge.i2c_part import no_acknowledgement


class As5600Emulator:
    def __init__(self, name: str, settings: As5600Settings, source: SignalSource) -> None:
        self.status = 0x20  # magnet found; add 0x10 for too weak, 0x08 for too strong
        self.silent = False
        self.writes: list[tuple[int, bytes]] = []
        self._settings = settings
        self._spec = settings.stream_spec(name)
        self._source = source

    def i2c_read(self, address: int, register: int, count: int, now_ns: int) -> bytes:
        self._acknowledge(address)
        registers = {0x0B: self.status}
        if register <= 0x0D and register + count > 0x0C:
            registers[0x0C], registers[0x0D] = divmod(self._raw_angle(now_ns), 256)
        return bytes(registers.get(register + offset, 0) for offset in range(count))

    def i2c_write(self, address: int, register: int, data: bytes, now_ns: int) -> None:
        self._acknowledge(address)
        self.writes.append((register, data))

    def _acknowledge(self, address: int) -> None:
        if self.silent or address != self._settings.address:
            raise no_acknowledgement(address)

    def _raw_angle(self, now_ns: int) -> int:
        """The magnet is mounted just as the rig says."""
        joint_deg = float(self._source.sample(self._spec, np.array([now_ns], np.int64))[0, 0])
        turned_deg = self._settings.direction * joint_deg
        return round((self._settings.zero_deg + turned_deg) / 360 * 4096) % 4096
