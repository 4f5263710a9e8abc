"""What an emulator implements: one or more of these. None does I/O or reads a clock."""

from typing import Protocol, runtime_checkable

from firmware_bridge.buses import Edge


@runtime_checkable
class SerialEmulator(Protocol):
    def exchange(self, data: bytes, now_ns: int) -> bytes:
        """Run until `now_ns`, take `data` (possibly empty), and return all that was sent."""

    def next_output_ns(self) -> int | None:
        """When the device will next speak unasked, if ever."""


@runtime_checkable
class SpiEmulator(Protocol):
    def transfer(self, data: bytes, mode: int, now_ns: int) -> bytes: ...


@runtime_checkable
class I2cEmulator(Protocol):
    """Raises `DeviceError` where the real part would not acknowledge."""

    def i2c_read(self, address: int, register: int, count: int, now_ns: int) -> bytes: ...
    def i2c_write(self, address: int, register: int, data: bytes, now_ns: int) -> None: ...


@runtime_checkable
class DrivesPins(Protocol):
    def pin_is_high(self, pin: int, now_ns: int) -> bool: ...
    def falling_edges(self, pin: int, now_ns: int) -> list[Edge]:
        """The edges since the last call."""

    def next_edge_ns(self, pin: int) -> int | None: ...


@runtime_checkable
class ReadsPins(Protocol):
    def set_pin(self, pin: int, high: bool, now_ns: int) -> None: ...
