"""An SPI device, through spidev."""

import contextlib
import errno
import fcntl
from pathlib import Path

from firmware_bridge.errors import DeviceError

DEVICES = Path("/dev")
MAX_TRANSFER_BYTES = 4096  # compiled into spidev; its longer calls let go of the chip select
_SELECT_HOLD_US = 3  # an ADS129x needs 2 us between the last clock and the chip select's rise
_BITS_PER_WORD = 8


class HostSpiBus:
    def __init__(self, bus: int, device: int, mode: int, speed_hz: int) -> None:
        try:
            import spidev
        except ImportError as error:
            raise DeviceError(
                "missing_extra",
                "SPI needs the spidev package.",
                "Run: pip install 'echolimb[pi]' (it compiles, so first: "
                "sudo apt install gcc python3-dev).",
            ) from error
        self._path = DEVICES / f"spidev{bus}.{device}"
        self._speed_hz = speed_hz
        self._spi = spidev.SpiDev()
        try:
            self._spi.open(bus, device)
            # The kernel lets anyone open it, so lock it before changing the mode under its user.
            fcntl.flock(self._spi.fileno(), fcntl.LOCK_EX | fcntl.LOCK_NB)
            self._spi.mode = mode
            self._spi.max_speed_hz = speed_hz  # left unset, it can be 125 MHz
        except OSError as error:
            self.close()
            raise self._explain(error, bus, mode) from error

    def transfer(self, data: bytes) -> bytes:
        if not data:
            return b""
        if len(data) > MAX_TRANSFER_BYTES:
            cause = f"An SPI transfer holds {MAX_TRANSFER_BYTES} bytes at most, not {len(data)}."
            raise DeviceError("spi", cause, "Have the driver send it in pieces.")
        try:
            # xfer2 overwrites a list with the reply, so it is given bytes.
            return bytes(
                self._spi.xfer2(bytes(data), self._speed_hz, _SELECT_HOLD_US, _BITS_PER_WORD)
            )
        except OSError as error:
            fix = "Check the SPI overlays in /boot/firmware/config.txt."
            if error.errno == errno.EMSGSIZE:
                fix = "Take spidev.bufsiz out of /boot/firmware/cmdline.txt, or raise it to 4096."
            cause = f"A transfer on {self._path} failed ({error.strerror})."
            raise DeviceError("spi", cause, fix) from error

    def close(self) -> None:
        with contextlib.suppress(OSError):
            self._spi.close()

    def _explain(self, error: OSError, bus: int, mode: int) -> DeviceError:
        if error.errno == errno.ENOENT:
            if others := sorted(path.name for path in DEVICES.glob(f"spidev{bus}.*")):
                return DeviceError(
                    "missing",
                    f"There is no {self._path}, only {', '.join(others)}.",
                    "Check the rig's chip select, and that no overlay in "
                    "/boot/firmware/config.txt (such as mcp3008) gives it to a kernel driver.",
                )
            line = f"dtoverlay=spi{bus}-1cs" if bus else "dtparam=spi=on"
            return DeviceError(
                "missing",
                f"There is no {self._path}: SPI is off.",
                f"Add '{line}' to /boot/firmware/config.txt and reboot.",
            )
        if error.errno in (errno.EACCES, errno.EPERM):
            return DeviceError(
                "permission",
                f"This user may not open {self._path}.",
                "Run 'sudo usermod -aG spi $USER' and log in again.",
            )
        if error.errno in (errno.EBUSY, errno.EAGAIN):
            return DeviceError(
                "busy",
                f"{self._path} is in use.",
                "Stop the other program, or give each device in the rig its own chip select.",
            )
        return DeviceError(
            "spi",
            f"{self._path} does not take mode {mode} at {self._speed_hz} Hz ({error.strerror}).",
            "Use SPI bus 0, which has every mode.",
        )
