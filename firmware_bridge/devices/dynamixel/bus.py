"""Turn-taking on a half-duplex wire: nothing is sent while a servo may still be answering.

A conversation is a generator that yields a `Request` and is given the replies. The same
conversation can so be run to its end at start-up, or be moved on without blocking by `advance`.
"""

from collections.abc import Collection, Generator
from typing import NamedTuple, TypeVar

from firmware_bridge.buses import Clock, SerialPort
from firmware_bridge.devices.dynamixel import codec
from firmware_bridge.streams import NS_PER_S

# An FTDI adapter holds a reply for 16 ms unless told otherwise.
LOOP_PATIENCE_S = 0.035

_STATUS_OVERHEAD_BYTES = 11
_HELD_UP_NS = NS_PER_S // 10
_REPLY_DELAY_S = 0.0005  # the factory's


class Request(NamedTuple):
    packets: bytes
    ids: Collection[int]  # who will answer
    size: int  # with how many bytes of data


T = TypeVar("T")
Replies = dict[int, codec.Status]
Conversation = Generator[Request, Replies, T]


def exchange(request: Request) -> Conversation[Replies]:
    return (yield request)


def ask(
    address: int, count: int, ids: Collection[int], writes: bytes = b""
) -> Conversation[Replies]:
    """Send `writes`, which get no answer, then read. Servos that give no data are left out."""
    packets = writes + codec.sync_read(address, count, ids) if ids else writes
    replies = yield Request(packets, ids, count)
    return {servo_id: status for servo_id, status in replies.items() if not status.error}


class Bus:
    def __init__(self, port: SerialPort, clock: Clock, baud: int) -> None:
        self.port = port
        self.asked_ns = 0  # replies are no older than this, however late we come to read them
        self.heard = b""  # the last bytes to arrive since then
        self._clock = clock
        self._byte_s = 10 / baud
        self._parser = codec.StatusParser()
        self._conversation: Conversation[object] | None = None
        self._request = Request(b"", (), 0)
        self._replies: Replies = {}
        self._patience_s = LOOP_PATIENCE_S
        self._deadline_ns = 0

    @property
    def is_busy(self) -> bool:
        return self._conversation is not None

    @property
    def replies_are_fresh(self) -> bool:
        """False if we were held up, so that a position in them may no longer be true."""
        return self._clock.now_ns() - self._deadline_ns < _HELD_UP_NS

    @property
    def replies_age_s(self) -> float:
        return (self._clock.now_ns() - self.asked_ns) / NS_PER_S

    def start(self, conversation: Conversation[object], patience_s: float) -> None:
        assert not self.is_busy
        self._conversation, self._patience_s = conversation, patience_s
        self._take_turn(None)

    def advance(self) -> None:
        """Take in what has arrived, and speak again if it is our turn. Never blocks."""
        while True:
            self._listen()
            if not self.is_busy or self._is_awaiting_replies():
                return
            self._take_turn(self._replies)

    def run(self, conversation: Conversation[T], patience_s: float) -> T:
        """Drop any other conversation once the wire is free, and block until this one ends."""
        self._conversation = None
        self._wait_for_replies()
        self._patience_s = patience_s
        try:
            request = next(conversation)
            while True:
                self._send(request)
                self._wait_for_replies()
                request = conversation.send(self._replies)
        except StopIteration as end:
            result: T = end.value
            return result

    def _take_turn(self, replies: Replies | None) -> None:
        # Put back only on success, so that an error leaves no dead conversation behind.
        conversation, self._conversation = self._conversation, None
        assert conversation is not None
        try:
            self._send(next(conversation) if replies is None else conversation.send(replies))
        except StopIteration:
            return
        self._conversation = conversation

    def _send(self, request: Request) -> None:
        self._request, self._replies, self.heard = request, {}, b""
        self.asked_ns = self._clock.now_ns()
        reply_s = (_STATUS_OVERHEAD_BYTES + request.size) * self._byte_s + _REPLY_DELAY_S
        wire_s = len(request.packets) * self._byte_s + len(request.ids) * reply_s
        self._deadline_ns = self.asked_ns + round((wire_s + self._patience_s) * NS_PER_S)
        if request.packets:
            self.port.write(request.packets)

    def _listen(self) -> None:
        if data := self.port.read():
            self.heard = (self.heard + data)[-codec.MAX_PACKET_BYTES :]
            for status in self._parser.feed(data):
                # A late answer to an earlier request has another length.
                fits = status.error or len(status.data) == self._request.size
                if fits and status.id in self._request.ids:
                    self._replies[status.id] = status

    def _is_awaiting_replies(self) -> bool:
        missing = len(self._replies) < len(self._request.ids)
        return missing and self._clock.now_ns() < self._deadline_ns

    def _wait_for_replies(self) -> None:
        self._listen()
        while self._is_awaiting_replies():
            self.port.wait((self._deadline_ns - self._clock.now_ns()) / NS_PER_S)
            self._listen()
