"""The control loop's side of a worker: a board with a descriptor, whose `read` never blocks."""

import os
import select
import socket
import subprocess
import sys
import threading
from collections import deque
from collections.abc import Callable, Sequence
from typing import Protocol

import msgspec

from firmware_bridge.drivers import Board, Settings
from firmware_bridge.errors import DeviceError
from firmware_bridge.streams import Block, StreamSpec
from firmware_bridge.workers.messages import Failed, Message, MessageParser, Opened, Samples
from firmware_bridge.workers.serving import serve

_OPEN_TIMEOUT_S = 60.0  # a Pi Zero needs many seconds just to import numpy
_STOP_TIMEOUT_S = 5.0
_READ_BYTES = 1 << 16


class _Worker(Protocol):
    def start(self, connection: socket.socket) -> None:
        """Begin serving. The worker now owns `connection`."""

    def stop(self) -> None:
        """Return once the board is closed."""


class WorkerBoard:
    """Made by `in_process` or `in_thread`. Each `open` starts a new worker."""

    def __init__(self, worker: _Worker) -> None:
        self.real_time = False  # whether the worker was granted real-time priority
        self._worker = worker
        self._connection: socket.socket | None = None
        self._identity = ""
        self._parser = MessageParser()
        self._messages: deque[Message] = deque()

    def open(self) -> Sequence[StreamSpec]:
        self.close()
        self._parser, self._messages = MessageParser(), deque()
        try:
            self._start()
            opened = self._await_opening()
        except BaseException:
            self.close()
            raise
        self._identity, self.real_time = opened.identity, opened.real_time
        return opened.streams

    def identity(self) -> str:
        return self._identity

    def fileno(self) -> int | None:
        return self._connection.fileno() if self._connection else None

    def read(self) -> list[Block]:
        self._receive()
        blocks = []
        while self._messages and isinstance(message := self._messages[0], Samples):
            blocks.append(message.block())
            self._messages.popleft()
        # Samples from before a failure go first. The ended worker's socket stays readable.
        if not blocks and self._messages and isinstance(message := self._messages[0], Failed):
            raise message.error()
        return blocks

    def close(self) -> None:
        connection, self._connection = self._connection, None
        if connection:
            connection.close()
            self._worker.stop()

    def _start(self) -> None:
        try:
            self._connection, theirs = socket.socketpair()
            self._connection.setblocking(False)
            self._worker.start(theirs)
        except OSError as error:
            cause = f"The board's reader does not start ({error.strerror})."
            raise DeviceError("worker", cause, "Check the machine's free memory.") from error

    def _await_opening(self) -> Opened:
        assert self._connection is not None
        while not self._messages:
            if not select.select([self._connection], [], [], _OPEN_TIMEOUT_S)[0]:
                cause = f"The board did not open within {_OPEN_TIMEOUT_S:g} s."
                raise DeviceError("silent", cause, "Check its power and wiring.")
            self._receive()
        message = self._messages.popleft()
        if isinstance(message, Failed):
            raise message.error()
        assert isinstance(message, Opened)
        return message

    def _receive(self) -> None:
        if self._connection is None:
            raise DeviceError("closed", "The board is not open.")
        try:
            data = self._connection.recv(_READ_BYTES)
        except BlockingIOError:
            return
        except OSError:
            data = b""
        if data:
            self._messages.extend(self._parser.feed(data))
        elif not self._messages:
            fix = "Look in the system log: it may have been killed for lack of memory."
            self._messages.append(Failed("worker", "The board's reader has ended.", fix))


class _Process:
    def __init__(self, module: str, arguments: list[str]) -> None:
        self._module = module
        self._arguments = arguments
        self._child: subprocess.Popen[bytes] | None = None

    def start(self, connection: socket.socket) -> None:
        # The child imports from where we do, and never from the current folder by accident (-P).
        path = os.pathsep.join(filter(None, sys.path))
        with connection:
            descriptor = connection.fileno()
            self._child = subprocess.Popen(
                [sys.executable, "-P", "-m", self._module, str(descriptor), *self._arguments],
                stdin=subprocess.DEVNULL,
                stdout=subprocess.DEVNULL,
                pass_fds=[descriptor],
                env={**os.environ, "PYTHONPATH": path, "OPENBLAS_NUM_THREADS": "1"},
                start_new_session=True,  # out of reach of the terminal's Ctrl-C and hang-up
            )

    def stop(self) -> None:
        child, self._child = self._child, None
        if child:
            try:
                child.wait(_STOP_TIMEOUT_S)
            except subprocess.TimeoutExpired:
                child.kill()
                child.wait()


class _Thread:
    def __init__(self, board: Board) -> None:
        self._board = board
        self._stopping = threading.Event()
        self._thread: threading.Thread | None = None

    def start(self, connection: socket.socket) -> None:
        if self._thread and self._thread.is_alive():
            connection.close()
            raise DeviceError("busy", "The board's last reader is stuck.", "Restart the program.")
        self._stopping.clear()
        arguments = (connection, self._stopping.is_set)
        self._thread = threading.Thread(target=self._run, args=arguments, name="board", daemon=True)
        self._thread.start()

    def stop(self) -> None:
        self._stopping.set()
        if self._thread:
            self._thread.join(_STOP_TIMEOUT_S)

    def _run(self, connection: socket.socket, stopping: Callable[[], bool]) -> None:
        with connection:
            serve(lambda: self._board, connection, stopping)


def in_process(
    driver_name: str,
    device_name: str,
    settings: Settings,
    *,
    module: str = "firmware_bridge.workers.child",
) -> WorkerBoard:
    """A real board, read by a child process: it shares no interpreter lock with the decoder.

    `module` is the child's program; another one can call `child.main` with other buses.
    """
    settings_json = msgspec.json.encode(settings, enc_hook=os.fspath).decode()
    return WorkerBoard(_Process(module, [driver_name, device_name, settings_json]))


def in_thread(board: Board) -> WorkerBoard:
    """An emulated board, read by a thread, since what it measures lives in this process."""
    return WorkerBoard(_Thread(board))
