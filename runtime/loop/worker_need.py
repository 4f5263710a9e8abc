"""Finds out that a board needs a worker, before the board has been touched."""

from typing import NoReturn

from firmware_bridge.buses import Buses, SerialPort


class NeedsWorkerError(Exception):
    """The board asked for a bus that has no descriptor for the loop to wait on."""


class SerialOnly:
    """The buses of a board that the loop reads itself."""

    def __init__(self, buses: Buses) -> None:
        self._buses = buses

    def now_ns(self) -> int:
        return self._buses.now_ns()

    def sleep(self, seconds: float) -> None:
        self._buses.sleep(seconds)

    def serial(self, port: str, baud: int) -> SerialPort:
        return self._buses.serial(port, baud)

    def _refuse(self, *_: object, **__: object) -> NoReturn:
        raise NeedsWorkerError

    spi = i2c = input_line = output_line = _refuse
