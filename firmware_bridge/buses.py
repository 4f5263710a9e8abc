"""All that a driver may touch. Real hardware and the emulators both sit behind these calls.

Every call raises `DeviceError`, and nothing else, when the hardware fails.
"""

from typing import Protocol

import msgspec


class Clock(Protocol):
    def now_ns(self) -> int: ...
    def sleep(self, seconds: float) -> None: ...


class SerialPort(Protocol):
    def read(self) -> bytes:
        """What has arrived, possibly nothing. Never blocks."""

    def write(self, data: bytes) -> None:
        """Queue all of `data`. Never blocks: a port that cannot take it is faulty."""

    def wait(self, timeout_s: float) -> bool:
        """Block until there is something to read. For start-up, never for the control loop."""

    def fileno(self) -> int | None:
        """The descriptor to wait on; None in virtual time."""

    def close(self) -> None: ...


class SpiBus(Protocol):
    def transfer(self, data: bytes) -> bytes:
        """Clock `data` out under one chip select, and return as many bytes read."""

    def close(self) -> None: ...


class I2cBus(Protocol):
    def read(self, address: int, register: int, count: int) -> bytes: ...
    def write(self, address: int, register: int, data: bytes) -> None: ...
    def close(self) -> None: ...


class Edge(msgspec.Struct, frozen=True, gc=False):
    time_ns: int
    number: int  # counts every falling edge of the line, so a jump shows missed ones


class InputLine(Protocol):
    def is_high(self) -> bool: ...
    def falling_edges(self, timeout_s: float) -> list[Edge]:
        """The edges since the last call, waiting up to `timeout_s` for the first."""

    def close(self) -> None: ...


class OutputLine(Protocol):
    def set(self, high: bool) -> None: ...
    def close(self) -> None: ...


class Buses(Clock, Protocol):
    """Opens connections, each exclusively. Pins are BCM numbers."""

    def serial(self, port: str, baud: int) -> SerialPort: ...
    def spi(self, bus: int, device: int, mode: int, speed_hz: int) -> SpiBus: ...
    def i2c(self, bus: int) -> I2cBus: ...
    def input_line(self, pin: int, pull_up: bool = False) -> InputLine: ...
    def output_line(self, pin: int, high: bool) -> OutputLine: ...
