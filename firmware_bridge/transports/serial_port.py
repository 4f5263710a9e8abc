"""A serial port that never blocks the control loop. pyserial sets it up; we move the bytes."""

import contextlib
import errno
import os
import select
import termios

import serial

from firmware_bridge.errors import DeviceError

_READ_BYTES = 1 << 16
# A terminal device hands over 4 kB at a time, so a read this big suggests that more is waiting.
_MORE_WAITING_BYTES = 2048
_MAX_READS = 64


class HostSerialPort:
    def __init__(self, port: str, baud: int) -> None:
        self._name = port
        try:
            self._serial = serial.Serial(port, baud, timeout=0, exclusive=True)
        except (OSError, ValueError, OverflowError, termios.error) as error:
            raise _explain_open(port, baud, error) from error
        self._fd = self._serial.fileno()

    def read(self) -> bytes:
        """The whole backlog, or a slow loop would fall further behind with every turn."""
        pieces = [self._read_once()]
        while len(pieces[-1]) >= _MORE_WAITING_BYTES and len(pieces) < _MAX_READS:
            pieces.append(self._read_once())
        return b"".join(pieces)

    def write(self, data: bytes) -> None:
        try:
            written = os.write(self._fd, data)
        except BlockingIOError:
            written = 0
        except OSError as error:
            raise self._unplugged() from error
        if written < len(data):
            raise DeviceError(
                "stalled", f"{self._name} takes no more bytes.", "Reconnect its adapter."
            )

    def wait(self, timeout_s: float) -> bool:
        if self._fd < 0:
            raise self._unplugged()
        poller = select.poll()
        poller.register(self._fd, select.POLLIN)
        return bool(poller.poll(max(timeout_s, 0.0) * 1000))

    def fileno(self) -> int:
        return self._fd

    def close(self) -> None:
        # The number may be reused at once, so a late call must not reach someone else's file.
        self._fd = -1
        with contextlib.suppress(OSError):
            self._serial.close()

    def _read_once(self) -> bytes:
        try:
            data = os.read(self._fd, _READ_BYTES)
            # A quiet port and a vanished one both read as empty; only the second stays readable.
            if not data and self.wait(0) and not (data := os.read(self._fd, _READ_BYTES)):
                raise self._unplugged()
        except BlockingIOError:
            return b""
        except OSError as error:
            raise self._unplugged() from error
        return data

    def _unplugged(self) -> DeviceError:
        return DeviceError("unplugged", f"{self._name} has gone.", "Check its cable and power.")


def _explain_open(port: str, baud: int, error: Exception) -> DeviceError:
    code = getattr(error, "errno", None)
    if code in (errno.ENOENT, errno.ENODEV, errno.ENXIO):
        return DeviceError(
            "missing",
            f"There is no serial port {port}.",
            "Plug the device in, or look for its name under /dev/serial/by-id/.",
        )
    if code == errno.EACCES:
        return DeviceError(
            "permission",
            f"This user may not open {port}.",
            "Run 'sudo usermod -aG dialout $USER' and log in again.",
        )
    if code in (errno.EBUSY, errno.EAGAIN):
        return DeviceError("busy", f"{port} is in use.", "Stop the other program that has it open.")
    return DeviceError(
        "port", f"{port} does not open at {baud} baud ({error}).", "Check the port's name and rate."
    )
