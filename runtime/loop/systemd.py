"""Tells systemd how the run is going. Without a service manager it does nothing."""

import contextlib
import os
import socket
from collections.abc import Callable, Mapping
from typing import Self

from firmware_bridge.streams import NS_PER_S
from runtime.control.messages import Step

_PINGS_PER_WATCHDOG = 4
_MAX_STATUS_CHARACTERS = 300


class Notifier:
    """An observer, so that the watchdog is fed only while steps are really being taken."""

    def __init__(self, status: Callable[[], str], environment: Mapping[str, str] = os.environ):
        self._status = status
        address = environment.get("NOTIFY_SOCKET", "")
        self._address = "\0" + address[1:] if address.startswith("@") else address
        self._socket: socket.socket | None = None
        period_us = environment.get("WATCHDOG_USEC", "")
        is_ours = environment.get("WATCHDOG_PID", str(os.getpid())) == str(os.getpid())
        self._has_watchdog = period_us.isdecimal() and is_ours
        self._every_ns = NS_PER_S
        if self._has_watchdog:
            self._every_ns = min(int(period_us) * 1000 // _PINGS_PER_WATCHDOG, NS_PER_S)
        self._due_ns = 0
        self._said: str | None = None  # the last status to get through

    def __enter__(self) -> Self:
        if self._address:
            self._socket = socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM)
            self._socket.setblocking(False)
        return self

    def __call__(self, step: Step) -> None:
        if self._socket is None or not (step.outputs.events or step.time_ns >= self._due_ns):
            return
        status = " ".join(self._status().split())[:_MAX_STATUS_CHARACTERS]
        lines = ["READY=1"] * (self._said is None) + ["WATCHDOG=1"] * self._has_watchdog
        lines += [f"STATUS={status}"] * (status != self._said)
        if not lines or self._send(lines):  # otherwise the next step tries again
            self._said, self._due_ns = status, step.time_ns + self._every_ns

    def __exit__(self, *_: object) -> None:
        if self._socket:
            self._send(["STOPPING=1"])
            self._socket.close()
            self._socket = None

    def _send(self, lines: list[str]) -> bool:
        assert self._socket is not None
        with contextlib.suppress(OSError):
            self._socket.sendto("\n".join(lines).encode(errors="replace"), self._address)
            return True
        return False
