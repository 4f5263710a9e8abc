"""A DRV2605L's registers, and how hard they make its motor run."""

from firmware_bridge.i2c_part import no_acknowledgement

_POWER_UP = {0x00: 0xE0, 0x01: 0x40, 0x02: 0, 0x1A: 0x36, 0x1B: 0x93, 0x1C: 0xF5, 0x1D: 0xA0}


class Drv2605lEmulator:
    def __init__(self, address: int = 0x5A, enable_pin: int | None = None) -> None:
        self.registers = dict(_POWER_UP)
        self.writes: list[bytes] = []  # the first few, each as its register and then its data
        self.silent = False
        self._address = address
        self._enable_pin = enable_pin
        self._enabled = enable_pin is None

    @property
    def strength(self) -> float:
        """From 0 to 1."""
        if not self._enabled or self.registers[0x01] != 0x05:
            return 0.0
        amplitude = self.registers[0x02]
        if self.registers[0x1D] & 0x08:
            return amplitude / 255
        return amplitude / 127 if amplitude <= 127 else 0.0

    def brown_out(self) -> None:
        self.registers = dict(_POWER_UP)

    def set_pin(self, pin: int, high: bool, now_ns: int) -> None:
        if pin == self._enable_pin:
            self._enabled = high

    def i2c_read(self, address: int, register: int, count: int, now_ns: int) -> bytes:
        self._acknowledge(address)
        return bytes(self.registers.get(register + offset, 0) for offset in range(count))

    def i2c_write(self, address: int, register: int, data: bytes, now_ns: int) -> None:
        self._acknowledge(address)
        self.registers.update(enumerate(data, start=register))
        if len(self.writes) < 100:
            self.writes.append(bytes([register]) + data)

    def _acknowledge(self, address: int) -> None:
        if self.silent or not self._enabled or address != self._address:
            raise no_acknowledgement(address)
