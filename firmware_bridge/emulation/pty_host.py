"""Serves an emulator on a pseudo-terminal, where any program can open it as a serial port."""

import contextlib
import os
import select
import threading
import time
import tty
from typing import Self

from firmware_bridge.emulation.emulators import SerialEmulator
from firmware_bridge.streams import NS_PER_S

# The emulator also runs when nobody talks to it, so that its watchdog and joints can be watched.
_IDLE_S = 0.02
_MAX_UNREAD_BYTES = 1 << 22


class PtyHost:
    def __init__(self, emulator: SerialEmulator) -> None:
        self._emulator = emulator
        self._device_fd, self._port_fd = os.openpty()
        tty.setraw(self._port_fd)
        os.set_blocking(self._device_fd, False)
        self.path = os.ttyname(self._port_fd)
        self._stopping = threading.Event()
        self._thread = threading.Thread(target=self._serve, name="emulator", daemon=True)
        self._thread.start()

    def close(self) -> None:
        """To whoever has the port open, this is the cable being pulled."""
        if not self._stopping.is_set():
            self._stopping.set()
            self._thread.join()
            os.close(self._device_fd)
            os.close(self._port_fd)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _serve(self) -> None:
        unsent = bytearray()
        while not self._stopping.is_set():
            due_ns = self._emulator.next_output_ns()
            wait_s = _IDLE_S if due_ns is None else (due_ns - time.monotonic_ns()) / NS_PER_S
            writers = [self._device_fd] if unsent else []
            select.select([self._device_fd], writers, [], min(max(wait_s, 0.0), _IDLE_S))
            output = self._exchange()
            # Like a real device, drop what the host does not collect.
            if len(unsent) < _MAX_UNREAD_BYTES:
                unsent += output
            with contextlib.suppress(BlockingIOError):
                while unsent:
                    del unsent[: os.write(self._device_fd, unsent)]
        self._exchange()  # a driver's last words, such as "stop", still reach the device

    def _exchange(self) -> bytes:
        try:
            received = os.read(self._device_fd, 1 << 16)
        except BlockingIOError:
            received = b""
        return self._emulator.exchange(received, time.monotonic_ns())
