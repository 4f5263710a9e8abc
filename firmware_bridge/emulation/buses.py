"""Buses that lead to one emulated device, whatever port or pin a driver asks for."""

from typing import Self

from firmware_bridge.buses import Clock, Edge, I2cBus, InputLine, OutputLine, SerialPort, SpiBus
from firmware_bridge.clocks import HostClock, VirtualClock
from firmware_bridge.emulation.emulators import (
    DrivesPins,
    I2cEmulator,
    ReadsPins,
    SerialEmulator,
    SpiEmulator,
)
from firmware_bridge.emulation.paced_clock import PacedClock
from firmware_bridge.emulation.pty_host import PtyHost
from firmware_bridge.errors import DeviceError
from firmware_bridge.streams import NS_PER_S
from firmware_bridge.transports.serial_port import HostSerialPort


class EmulatedBuses:
    """In the host's time, serial bytes cross a pty. With a `VirtualClock` they stay in memory."""

    def __init__(self, emulator: object, clock: Clock | None = None) -> None:
        self.emulator = emulator
        paced = getattr(emulator, "needs_punctual_host", False)
        self._clock: Clock = clock or (PacedClock() if paced else HostClock())
        self._pty: PtyHost | None = None
        self._plugged_in = True

    def now_ns(self) -> int:
        return self._clock.now_ns()

    def sleep(self, seconds: float) -> None:
        self._clock.sleep(seconds)

    def serial(self, port: str, baud: int) -> SerialPort:
        assert isinstance(self.emulator, SerialEmulator)
        self.check_plugged_in()
        if isinstance(self._clock, VirtualClock):
            return _MemoryPort(self, self.emulator)
        self._pty = self._pty or PtyHost(self.emulator)
        return HostSerialPort(self._pty.path, baud)

    def spi(self, bus: int, device: int, mode: int, speed_hz: int) -> SpiBus:
        assert isinstance(self.emulator, SpiEmulator)
        return _Spi(self, self.emulator, mode)

    def i2c(self, bus: int) -> I2cBus:
        assert isinstance(self.emulator, I2cEmulator)
        return _I2c(self, self.emulator)

    def input_line(self, pin: int, pull_up: bool = False) -> InputLine:
        assert isinstance(self.emulator, DrivesPins)
        return _Input(self, self.emulator, pin)

    def output_line(self, pin: int, high: bool) -> OutputLine:
        assert isinstance(self.emulator, ReadsPins)
        line = _Output(self, self.emulator, pin)
        line.set(high)
        return line

    def unplug(self) -> None:
        """Cut the connection. The device itself stays powered."""
        self._plugged_in = False
        self.close()

    def plug_in(self) -> None:
        self._plugged_in = True

    def check_plugged_in(self) -> None:
        if not self._plugged_in:
            raise DeviceError("unplugged", "The emulated device is unplugged.")

    def wait_until(self, due_ns: int | None, timeout_s: float) -> None:
        until_due_s = timeout_s if due_ns is None else (due_ns - self.now_ns()) / NS_PER_S
        self.sleep(max(min(until_due_s, timeout_s), 0.0))

    def close(self) -> None:
        if self._pty:
            self._pty.close()
            self._pty = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()


class _Connection:
    def __init__(self, buses: EmulatedBuses) -> None:
        self._buses = buses

    def _now_ns(self) -> int:
        self._buses.check_plugged_in()
        return self._buses.now_ns()

    def close(self) -> None:
        """There is nothing to give back."""


class _MemoryPort(_Connection):
    def __init__(self, buses: EmulatedBuses, emulator: SerialEmulator) -> None:
        super().__init__(buses)
        self._emulator = emulator
        self._unread = b""
        emulator.exchange(b"", self._now_ns())  # what was said before the port opened is lost

    def write(self, data: bytes) -> None:
        self._unread += self._emulator.exchange(data, self._now_ns())

    def read(self) -> bytes:
        self.write(b"")
        data, self._unread = self._unread, b""
        return data

    def wait(self, timeout_s: float) -> bool:
        deadline_ns = self._now_ns() + round(timeout_s * NS_PER_S)
        self.write(b"")
        while not self._unread and (left_ns := deadline_ns - self._now_ns()) > 0:
            self._buses.wait_until(self._emulator.next_output_ns(), left_ns / NS_PER_S)
            self.write(b"")
        return bool(self._unread)

    def fileno(self) -> None:
        return None


class _Spi(_Connection):
    def __init__(self, buses: EmulatedBuses, emulator: SpiEmulator, mode: int) -> None:
        super().__init__(buses)
        self._emulator = emulator
        self._mode = mode

    def transfer(self, data: bytes) -> bytes:
        try:
            return self._emulator.transfer(data, self._mode, self._now_ns())
        except DeviceError:
            return bytes(len(data))  # SPI cannot tell that nothing is there: it reads zeros


class _I2c(_Connection):
    def __init__(self, buses: EmulatedBuses, emulator: I2cEmulator) -> None:
        super().__init__(buses)
        self._emulator = emulator

    def read(self, address: int, register: int, count: int) -> bytes:
        return self._emulator.i2c_read(address, register, count, self._now_ns())

    def write(self, address: int, register: int, data: bytes) -> None:
        self._emulator.i2c_write(address, register, data, self._now_ns())


class _Input(_Connection):
    def __init__(self, buses: EmulatedBuses, emulator: DrivesPins, pin: int) -> None:
        super().__init__(buses)
        self._emulator = emulator
        self._pin = pin

    def is_high(self) -> bool:
        return self._emulator.pin_is_high(self._pin, self._now_ns())

    def falling_edges(self, timeout_s: float) -> list[Edge]:
        self._buses.wait_until(self._emulator.next_edge_ns(self._pin), timeout_s)
        return self._emulator.falling_edges(self._pin, self._now_ns())


class _Output(_Connection):
    def __init__(self, buses: EmulatedBuses, emulator: ReadsPins, pin: int) -> None:
        super().__init__(buses)
        self._emulator = emulator
        self._pin = pin

    def set(self, high: bool) -> None:
        self._emulator.set_pin(self._pin, high, self._now_ns())
