"""A controller as a process of its own, whose devices we play."""

import contextlib
import os
import signal
import socket
import subprocess
import sys
import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import msgspec

from firmware_bridge.errors import DeviceError
from firmware_bridge.streams import NS_PER_MS
from runtime.bench.machine import Usage, usage_of
from runtime.bench.wires import Wire, serve
from runtime.loop.real_time import privileges
from runtime.loop.status import RunSummary

RUN_FOLDER = "run"  # its control socket is there, so a controller that is in use is left alone

_PATIENCE_S = 120.0  # to start or to stop, on the slowest board
_LOOK_NS = 5 * NS_PER_MS


@dataclass(frozen=True)
class UnderTest:
    process: subprocess.Popen[bytes]
    folder: Path
    ready_s: float  # from starting Python to the loop's first step

    def usage(self) -> Usage:
        if self.process.poll() is not None:
            raise _failure(self.folder, "ended early")
        return usage_of(self.process.pid)

    def summary(self) -> RunSummary:
        """Once it has ended."""
        try:
            return msgspec.json.decode((self.folder / "out").read_bytes(), type=RunSummary)
        except msgspec.DecodeError as error:
            raise _failure(self.folder, "gave no summary") from error


@contextlib.contextmanager
def under_test(program: Sequence[str], folder: Path, wires: list[Wire]) -> Iterator[UnderTest]:
    """Runs a module in `folder`. The block begins once it is ready, and must serve the wires."""
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as manager, privileges():
        manager.bind("")  # a free name with no file
        manager.setblocking(False)
        started_s = time.monotonic()
        process = _start(program, folder, "@" + manager.getsockname()[1:].decode())
        try:
            if not _serve_until(wires, lambda: _is_ready(manager) or process.poll() is not None):
                raise _failure(folder, f"was not ready in {_PATIENCE_S:g} s")
            yield UnderTest(process, folder, time.monotonic() - started_s)
        finally:
            try:
                process.send_signal(signal.SIGTERM)
                _serve_until(wires, lambda: process.poll() is not None)
            finally:
                process.kill()
                process.wait()


def _start(program: Sequence[str], folder: Path, manager: str) -> subprocess.Popen[bytes]:
    environment = os.environ | {
        "NOTIFY_SOCKET": manager,
        "ECHOLIMB_RUN_DIR": str(folder / RUN_FOLDER),
        "PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path)),
    }
    with (folder / "out").open("wb") as out, (folder / "errors").open("wb") as errors:
        return subprocess.Popen(
            [sys.executable, "-P", "-m", *program],
            cwd=folder,
            env=environment,
            stdin=subprocess.DEVNULL,
            stdout=out,
            stderr=errors,
        )


def _serve_until(wires: list[Wire], is_done: Callable[[], bool]) -> bool:
    end_s = time.monotonic() + _PATIENCE_S
    while not is_done():
        if time.monotonic() > end_s:
            return False
        serve(wires, time.monotonic_ns() + _LOOK_NS)
    return True


def _is_ready(manager: socket.socket) -> bool:
    with contextlib.suppress(BlockingIOError):
        return b"READY=1" in manager.recv(1024)
    return False


def _failure(folder: Path, what: str) -> DeviceError:
    last_words = (folder / "errors").read_text(errors="replace").strip().rpartition("\n")[2]
    cause = f"The controller under test {what} ({last_words or 'it said nothing'})."
    return DeviceError("bench", cause, "Close other programs, and try again.")
