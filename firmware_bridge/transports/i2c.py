"""An I2C bus, through smbus2."""

import contextlib
import errno
import fcntl
import os
import struct
from pathlib import Path

from smbus2 import SMBus

from firmware_bridge.errors import DeviceError
from firmware_bridge.i2c_part import no_acknowledgement

DEVICES = Path("/dev")
MAX_TRANSFER_BYTES = 32
_FLOCK = struct.Struct("hhqqi4x")  # type, whence, start, length, pid


class HostI2cBus:
    """Parts share a bus, so each address is claimed by itself, on first use."""

    def __init__(self, bus: int) -> None:
        self._number = bus
        self._path = DEVICES / f"i2c-{bus}"
        self._claimed: set[int] = set()
        self._smbus = SMBus()
        try:
            self._smbus.open(str(self._path))
        except OSError as error:
            self.close()
            raise self._explain_open(error) from error

    def read(self, address: int, register: int, count: int) -> bytes:
        self._prepare(address, count)
        try:
            return bytes(self._smbus.read_i2c_block_data(address, register, count))
        except OSError as error:
            raise self._explain_transfer(error, address) from error

    def write(self, address: int, register: int, data: bytes) -> None:
        self._prepare(address, len(data))
        try:
            self._smbus.write_i2c_block_data(address, register, list(data))
        except OSError as error:
            raise self._explain_transfer(error, address) from error

    def close(self) -> None:
        with contextlib.suppress(OSError):
            self._smbus.close()

    def _prepare(self, address: int, count: int) -> None:
        if self._smbus.fd is None:
            raise DeviceError("closed", f"{self._path} is not open.")
        if count > MAX_TRANSFER_BYTES:
            cause = f"An I2C transfer holds {MAX_TRANSFER_BYTES} bytes at most, not {count}."
            raise DeviceError("i2c", cause, "Have the driver send it in pieces.")
        if address not in self._claimed:
            self._claim(self._smbus.fd, address)

    def _claim(self, descriptor: int, address: int) -> None:
        """Lock the byte at `address`. This kind of lock also holds between threads."""
        lock = _FLOCK.pack(fcntl.F_WRLCK, os.SEEK_SET, address, 1, 0)
        try:
            fcntl.fcntl(descriptor, fcntl.F_OFD_SETLK, lock)
        except OSError as error:
            if error.errno in (errno.EAGAIN, errno.EACCES):
                raise DeviceError(
                    "busy",
                    f"I2C address {address:#04x} on bus {self._number} is in use.",
                    "Stop the other program, or give each part in the rig its own address or bus.",
                ) from error
        self._claimed.add(address)

    def _explain_open(self, error: OSError) -> DeviceError:
        if error.errno in (errno.ENOENT, errno.ENODEV):
            if self._number == 1:
                return DeviceError(
                    "missing",
                    f"There is no {self._path}: I2C is off.",
                    "Run 'sudo raspi-config nonint do_i2c 0', which sets dtparam=i2c_arm=on and"
                    " loads i2c-dev, and reboot.",
                )
            return DeviceError(
                "missing",
                f"There is no {self._path}.",
                "The header's bus is 1. Any other needs its overlay in /boot/firmware/config.txt.",
            )
        if error.errno in (errno.EACCES, errno.EPERM):
            return DeviceError(
                "permission",
                f"This user may not open {self._path}.",
                "Run 'sudo usermod -aG i2c $USER' and log in again.",
            )
        cause = f"{self._path} does not open as an I2C bus ({error.strerror})."
        return DeviceError("i2c", cause, "List the buses with 'i2cdetect -l'.")

    def _explain_transfer(self, error: OSError, address: int) -> DeviceError:
        # Which of these a missing acknowledgement gives depends on the bus's kernel driver.
        if error.errno in (errno.EREMOTEIO, errno.ENXIO, errno.EIO):
            return no_acknowledgement(address, self._number)
        if error.errno == errno.EBUSY:
            return DeviceError(
                "busy",
                f"A kernel driver has claimed I2C address {address:#04x} on bus {self._number}.",
                "Remove its overlay (such as i2c-sensor) from /boot/firmware/config.txt; reboot.",
            )
        return DeviceError(
            "i2c",
            f"A transfer on {self._path} failed ({error.strerror}).",
            "Look for a short or an unpowered part holding SDA or SCL low, and shorten the wires.",
        )
