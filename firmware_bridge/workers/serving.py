"""The worker's side: read a board and pass its blocks on, without ever waiting for the reader."""

import contextlib
import dataclasses
import select
import socket
from collections import Counter, deque
from collections.abc import Callable

from firmware_bridge.drivers import Board
from firmware_bridge.streams import Block
from firmware_bridge.workers.messages import Failed, Opened, Samples, encode

MAX_QUEUED_BLOCKS = 512
MAX_QUEUED_BYTES = 4 << 20
_WAIT_S = 0.1


class Outbox:
    """Blocks that the socket cannot take yet. When full, the oldest go and are counted as lost."""

    def __init__(self, connection: socket.socket) -> None:
        self._connection = connection
        self._blocks: deque[Block] = deque()
        self._bytes = 0
        self._dropped: Counter[str] = Counter()
        self._unsent = b""

    def put(self, block: Block) -> None:
        self._blocks.append(block)
        self._bytes += block.data.nbytes
        while len(self._blocks) > 1 and (
            len(self._blocks) > MAX_QUEUED_BLOCKS or self._bytes > MAX_QUEUED_BYTES
        ):
            oldest = self._pop()
            self._dropped[oldest.stream] += oldest.lost + len(oldest)

    def send(self, flags: int) -> None:
        with contextlib.suppress(BlockingIOError):
            while self._unsent or self._blocks:
                if not self._unsent:
                    block = self._pop()
                    if dropped := self._dropped.pop(block.stream, 0):
                        block = dataclasses.replace(block, lost=block.lost + dropped)
                    self._unsent = encode(Samples.of(block))
                self._unsent = self._unsent[self._connection.send(self._unsent, flags) :]

    def _pop(self) -> Block:
        block = self._blocks.popleft()
        self._bytes -= block.data.nbytes
        return block


def serve(
    build: Callable[[], Board],
    connection: socket.socket,
    stopping: Callable[[], bool],
    real_time: bool = False,
) -> None:
    """Run the board until told to stop or until it fails. Either way it is closed first."""
    outbox = Outbox(connection)
    try:
        with contextlib.closing(build()) as board:
            connection.sendall(encode(Opened(tuple(board.open()), board.identity(), real_time)))
            while not stopping():
                if (descriptor := board.fileno()) is not None:
                    select.select([descriptor], [], [], _WAIT_S)
                for block in board.read():
                    outbox.put(block)
                outbox.send(socket.MSG_DONTWAIT)
    except Exception as error:  # a third party's driver can raise anything
        with contextlib.suppress(OSError):  # the reader has gone, so there is nobody to tell
            outbox.send(0)
            connection.sendall(encode(Failed.of(error)))
