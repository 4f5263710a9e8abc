"""Speaks to a running controller through its socket."""

import contextlib
import socket
import time
from collections import deque
from collections.abc import Iterator
from pathlib import Path
from typing import Any, Self

import msgspec

from firmware_bridge.errors import DeviceError, InputError
from firmware_bridge.streams import NS_PER_S
from runtime.loop import run_folder

TIMEOUT_S = 5.0


class ControlClient:
    def __init__(self, path: Path, timeout_s: float = TIMEOUT_S) -> None:
        self.path = path
        self._timeout_s = timeout_s
        self._frames: deque[dict[str, Any]] = deque(maxlen=8)
        self._socket = socket.socket(socket.AF_UNIX)
        self._socket.settimeout(timeout_s)
        try:
            self._socket.connect(str(path))
        except OSError as error:
            self._socket.close()
            raise self._unreachable(error) from error
        self._lines = self._socket.makefile("rb")

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._lines.close()
        self._socket.close()

    def ask(self, verb: str, **details: object) -> Any:
        """The verb's result. For a request, that is the status once the loop has obeyed it."""
        self.send(verb, **details)
        return self.result()

    def send(self, verb: str, **details: object) -> None:
        expires_ns = time.monotonic_ns() + round(self._timeout_s * NS_PER_S)
        message = {"verb": verb, "expires_ns": expires_ns, **details}
        try:
            self._socket.sendall(msgspec.json.encode(message) + b"\n")
        except OSError as error:
            raise self._unreachable(error) from error

    def result(self) -> Any:
        while "topic" in (message := self._receive()):
            self._frames.append(message)
        if not message.get("ok"):
            raise InputError(str(message.get("error")))
        return message.get("result")

    def frames(self) -> Iterator[dict[str, Any]]:
        """What `ask("subscribe", topic=...)` brings, for as long as the run lasts."""
        while True:
            yield self._frames.popleft() if self._frames else self._receive()

    def _receive(self) -> dict[str, Any]:
        try:
            return msgspec.json.decode(self._lines.readline(), type=dict[str, Any])
        except OSError as error:
            raise self._unreachable(error) from error
        except msgspec.DecodeError as error:
            cause = f"The controller at {self.path} has ended, or is no controller."
            raise DeviceError("closed", cause, "Check that it is running.") from error

    def _unreachable(self, error: OSError) -> DeviceError:
        if isinstance(error, PermissionError):
            cause = f"You may not use {self.path}."
            return DeviceError("permission", cause, "Run this as the user or group that owns it.")
        if isinstance(error, TimeoutError | BlockingIOError):
            cause = f"The controller at {self.path} does not answer."
            return DeviceError("silent", cause, "If the limb must stop, switch off its power.")
        cause = f"No controller is at {self.path} ({error.strerror or error})."
        return DeviceError("absent", cause, "Check that it is running.")


def find_controllers() -> list[Path]:
    """The sockets of the running controllers: at least one."""
    folders = run_folder.known_folders()
    if found := run_folder.live_sockets(folders):
        return found
    if closed := run_folder.closed_folders(folders):
        cause = f"You may not look into {closed[0]}, where a controller may be running."
        raise DeviceError("permission", cause, "Run this as the user or group that owns it.")
    cause = f"No controller is running: there is no socket in {', '.join(map(str, folders))}."
    raise DeviceError("absent", cause, "Start one with 'echolimb run', or give --socket.")


def find_controller() -> Path:
    first, *others = find_controllers()
    if others:
        names = ", ".join(map(str, [first, *others]))
        raise InputError(f"Several controllers are running: {names}. Choose one with --socket.")
    return first


def ask_all(paths: list[Path], verb: str) -> dict[Path, Any]:
    """Each one's result, or its `DeviceError`. All are told before any answer is waited for."""
    results: dict[Path, Any] = {}
    with contextlib.ExitStack() as closing:
        told = []
        for path in paths:
            try:
                client = closing.enter_context(ControlClient(path))
                client.send(verb)
                told.append(client)
            except DeviceError as error:
                results[path] = error
        for client in told:
            try:
                results[client.path] = client.result()
            except DeviceError as error:
                results[client.path] = error
    return results
