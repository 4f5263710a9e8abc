"""A controller's socket, for an event loop: one that hangs holds up only those who wait for it."""

import asyncio
import time
from collections.abc import AsyncIterator
from pathlib import Path
from typing import Any, TypeVar

import msgspec

from firmware_bridge.errors import DeviceError, InputError
from firmware_bridge.streams import NS_PER_S
from runtime.loop.control_client import TIMEOUT_S

T = TypeVar("T")

_LONGEST_LINE_BYTES = 256 << 20


class _Line(msgspec.Struct):
    ok: bool = False
    error: str = ""
    result: msgspec.Raw = msgspec.Raw(b"null")
    frame: msgspec.Raw = msgspec.Raw(b"null")


class Link:
    """One connection, made when it is needed, with one question on it at a time."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._turn = asyncio.Lock()
        self._ends: tuple[asyncio.StreamReader, asyncio.StreamWriter] | None = None

    def close(self) -> None:
        if self._ends:
            self._ends[1].close()
        self._ends = None

    async def tell(self, verb: str, **details: Any) -> None:
        await self.ask(verb, object, **details)

    async def ask(self, verb: str, kind: type[T], wait_s: float = TIMEOUT_S, **details: Any) -> T:
        expires_ns = time.monotonic_ns() + round(wait_s * NS_PER_S)
        message = msgspec.json.encode({**details, "verb": verb, "expires_ns": expires_ns})
        try:
            async with asyncio.timeout(wait_s), self._turn:
                line = await self._exchange(message)
        except OSError as error:  # a timeout is one
            raise _silent() from error
        if not line.ok:
            raise InputError(line.error)
        return _decode(line.result, kind)

    async def frames(self, topic: str, kind: type[T]) -> AsyncIterator[T]:
        """Ends with a `DeviceError`, when the controller does."""
        await self.tell("subscribe", topic=topic)
        while True:
            yield _decode((await self._receive()).frame, kind)

    async def _exchange(self, message: bytes) -> _Line:
        try:
            if self._ends is None or self._ends[0].at_eof():
                self.close()
                self._ends = await asyncio.open_unix_connection(
                    self._path, limit=_LONGEST_LINE_BYTES
                )
            self._ends[1].write(message + b"\n")
            return await self._receive()
        except BaseException:
            self.close()  # a late answer would be taken for that of the next question
            raise

    async def _receive(self) -> _Line:
        try:
            data = await self._ends[0].readline() if self._ends else b""
        except (OSError, ValueError) as error:
            raise _silent() from error
        if not data.endswith(b"\n"):
            raise _silent()
        return _decode(data, _Line)


def _decode(data: bytes | msgspec.Raw, kind: type[T]) -> T:
    try:
        return msgspec.json.decode(data, type=kind)
    except msgspec.DecodeError as error:
        cause = f"The controller's answer is not understood ({error})."
        raise DeviceError("closed", cause, "Run the same version of Echolimb on both.") from error


def _silent() -> DeviceError:
    fix = "If the limb must stop, switch off its power."
    return DeviceError("silent", "The controller does not answer.", fix)
