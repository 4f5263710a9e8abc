"""A run's control socket: one JSON object a line each way, served by a thread.

A client has one message in hand at a time, and the thread rests between rounds. So a flood costs
the loop little, and a client that does not read holds up only itself.
"""

import contextlib
import os
import secrets
import select
import socket
import threading
import time
from collections.abc import Callable
from concurrent.futures import Future
from typing import Any, Self

import msgspec

from firmware_bridge.errors import EcholimbError, InputError, suggest
from runtime.control.messages import Request
from runtime.loop import run_folder

Message = dict[str, Any]

MAX_CLIENTS = 16
MAX_MESSAGE_BYTES = 1 << 16
FRAME_S = 0.05

_REST_S = 0.005
_IDLE_S = 0.1
_MOST_ROUNDS_GIVEN_UP = 2  # in a row, since a quick model is always about to decide
_READ_AHEAD_BYTES = 4096  # of messages that wait their turn, since a stop may be behind them
_SEND_BUFFER_BYTES = 4096  # what waits in the kernel can no longer be replaced by something newer


class _Client:
    def __init__(self, connection: socket.socket) -> None:
        connection.setblocking(False)
        self.connection = connection
        self.received = self.unsent = b""
        self.awaited: threading.Event | Future[None] | None = None
        self.topics: set[str] = set()
        self.heard_s = self.frame_due_s = time.monotonic()
        self.has_finished = False  # it will send no more

    @property
    def has_message(self) -> bool:
        return b"\n" in self.received

    @property
    def may_be_read(self) -> bool:
        is_full = self.has_message and len(self.received) >= _READ_AHEAD_BYTES
        return not (is_full or self.has_finished)

    def say(self, message: Message) -> None:
        self.unsent += msgspec.json.encode(message) + b"\n"

    def refuse(self, error: BaseException) -> None:
        text = str(error) if isinstance(error, EcholimbError) else repr(error)
        self.say({"ok": False, "error": text})


class ControlServer:
    """Add to `verbs` (message -> result) and `topics` (-> the newest frame) to offer more.

    Both are called on the server's thread, and must not block it. A verb that takes time gives a
    Future, and its client gets the status once that is done.

    This thread shares the interpreter with the loop. So while `is_deciding`, all but a stop waits.
    """

    def __init__(
        self,
        request: Callable[[Request], threading.Event],
        status: Callable[[], object],
        is_deciding: Callable[[], bool] = bool,
    ) -> None:
        self.verbs: dict[str, Callable[[Message], object]] = {"status": lambda _: status()}
        self.topics: dict[str, Callable[[], object]] = {"status": status}
        folder = run_folder.own_folder()
        self.path = folder / f"run-{os.getpid()}-{secrets.token_hex(2)}.sock"
        self._request = request
        self._status = status
        self._is_deciding = is_deciding
        self._rounds_given_up = 0
        self._clients: list[_Client] = []
        self._closing = threading.Event()
        self._thread = threading.Thread(target=self._serve, name="control", daemon=True)

    def __enter__(self) -> Self:
        run_folder.remove_abandoned(self.path.parent)
        self._listener = listener = socket.socket(socket.AF_UNIX)
        # Under its real name only once it listens, or another run would take it for abandoned.
        early = self.path.with_suffix(".bind")
        try:
            listener.bind(str(early))
            early.chmod(run_folder.socket_mode(self.path.parent))
            listener.listen(MAX_CLIENTS)
            early.rename(self.path)
        except OSError as error:
            listener.close()
            raise InputError(
                f"Cannot make the control socket {self.path}: {error.strerror or error}."
                " Set ECHOLIMB_RUN_DIR to a folder of your own, with a short path."
            ) from error
        listener.setblocking(False)
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self.path.unlink(missing_ok=True)
        self._closing.set()
        self._thread.join(2.0)

    def _serve(self) -> None:
        with self._listener:
            while not self._closing.wait(_REST_S):
                self._round()
            for client in self._clients:
                with client.connection, contextlib.suppress(Exception):
                    self._answer(client)

    def _round(self) -> None:
        clients = self._clients
        readers = [c.connection for c in clients if c.may_be_read]
        writers = [c.connection for c in clients if c.unsent]
        is_busy = any(c.awaited or ((c.has_message or c.topics) and not c.unsent) for c in clients)
        wait_s = _REST_S if is_busy else _IDLE_S
        readable, _, _ = select.select([self._listener, *readers], writers, [], wait_s)
        gives_way = self._rounds_given_up < _MOST_ROUNDS_GIVEN_UP and self._is_deciding()
        self._rounds_given_up = self._rounds_given_up + 1 if gives_way else 0
        for client in list(clients):
            try:
                if has_spoken := client.connection in readable:
                    self._receive(client)
                if not gives_way:
                    self._take_message(client)
                # A stop does not wait its turn, which may never come.
                if has_spoken and any(map(_is_stop, client.received.split(b"\n")[:-1])):
                    self._request(Request.STOP)
                if not gives_way:
                    self._answer(client)
                is_done = client.has_finished and not (
                    client.has_message or client.awaited or client.unsent or client.topics
                )
            except OSError:
                is_done = True
            except Exception as error:  # this thread is the way to stop, so nothing may end it
                client.refuse(error)
                is_done = False
            if is_done:
                self._drop(client)
        if self._listener in readable:
            with contextlib.suppress(OSError):
                clients.append(_Client(self._listener.accept()[0]))
            if len(clients) > MAX_CLIENTS:  # the others must not be able to keep a stop out
                self._drop(min(clients[:-1], key=lambda c: (bool(c.topics), c.heard_s)))

    def _drop(self, client: _Client) -> None:
        self._clients.remove(client)
        client.connection.close()

    def _receive(self, client: _Client) -> None:
        data = client.connection.recv(MAX_MESSAGE_BYTES)
        last_line = client.received.rpartition(b"\n")[2]
        client.received += data or b"\n" * bool(last_line)  # which needs no end
        client.heard_s = time.monotonic()
        client.has_finished = not data
        if len(client.received.partition(b"\n")[0]) > MAX_MESSAGE_BYTES:
            client.say({"ok": False, "error": f"A message is at most {MAX_MESSAGE_BYTES} bytes."})
            client.received, client.has_finished = b"", True

    def _take_message(self, client: _Client) -> None:
        # A subscriber that has fallen behind can still be heard, say to stop.
        is_backed_up = len(client.unsent) > (MAX_MESSAGE_BYTES << 6 if client.topics else 0)
        if client.awaited or is_backed_up or not client.has_message:
            return
        line, _, client.received = client.received.partition(b"\n")
        try:
            self._obey(client, msgspec.json.decode(line, type=Message))
        except msgspec.DecodeError:
            client.say({"ok": False, "error": 'Send one JSON object a line: {"verb": "status"}'})
        except Exception as error:  # this thread is the way to stop, so no verb may end it
            client.refuse(error)

    def _obey(self, client: _Client, message: Message) -> None:
        verb = str(message.get("verb", ""))[:100]
        # After a suspension, a release that its sender gave up on would drop what is held now.
        expires = verb not in (Request.STOP, Request.DISARM) and "expires_ns" in message
        if expires and time.monotonic_ns() > message["expires_ns"]:
            raise InputError(f"'{verb}' came too late, and was not obeyed. Send it again.")
        if verb in list(Request):
            client.awaited = self._request(Request(verb))
        elif verb == "subscribe":
            if (topic := str(message.get("topic", "status"))[:100]) not in self.topics:
                raise InputError(f"There is no topic '{topic}'. {suggest(topic, self.topics)}")
            client.topics.add(topic)
            client.connection.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, _SEND_BUFFER_BYTES)
            client.say({"ok": True, "result": topic})
        elif verb in self.verbs:
            if isinstance(result := self.verbs[verb](message), Future):
                client.awaited = result
            else:
                client.say({"ok": True, "result": result})
        else:
            known = [*Request, "subscribe", *self.verbs]
            raise InputError(f"There is no verb '{verb}'. {suggest(verb, known)}")

    def _answer(self, client: _Client) -> None:
        awaited = client.awaited
        if awaited and (awaited.done() if isinstance(awaited, Future) else awaited.is_set()):
            client.awaited = None
            if isinstance(awaited, Future) and (refusal := awaited.exception()):
                client.refuse(refusal)
            else:
                client.say({"ok": True, "result": self._status()})
        # A frame is made only when the last has gone, so a slow client misses the old ones.
        if client.topics and not client.unsent and time.monotonic() >= client.frame_due_s:
            client.frame_due_s = time.monotonic() + FRAME_S
            for topic in sorted(client.topics):
                try:
                    client.say({"topic": topic, "frame": self.topics[topic]()})
                except Exception as error:
                    client.topics.remove(topic)
                    client.say({"topic": topic, "error": repr(error)})
        with contextlib.suppress(BlockingIOError):
            while client.unsent:
                client.unsent = client.unsent[client.connection.send(client.unsent) :]


def _is_stop(line: bytes) -> bool:
    try:
        return b"stop" in line and msgspec.json.decode(line, type=Message).get("verb") == "stop"
    except (msgspec.DecodeError, UnicodeError, RecursionError):
        return False
