"""A recording as a board, so that the live loop can drive a real limb from it."""

import threading
import time
from collections.abc import Iterator, Sequence

from firmware_bridge.streams import NS_PER_MS, NS_PER_S, Block, StreamSpec
from runtime.recording.reader import Recording
from runtime.recording.slices import time_slices
from runtime.replay.faults.delivery import shifted

_SLICE_NS = 10 * NS_PER_MS
_LONGEST_WAIT_S = 0.1


class Player:
    """Only signals are played: a recorded button or battery says nothing of the limb here now.

    `read` waits for the samples' time, so give it a worker.
    """

    def __init__(self, recording: Recording) -> None:
        self.has_finished = threading.Event()
        self._recording = recording
        self._specs = [spec for spec in recording.header.streams if spec.role == "signal"]
        self._slices: Iterator[tuple[int, list[Block]]] = iter(())
        self._next: tuple[int, list[Block]] | None = None
        self._shift_ns = 0

    def open(self) -> Sequence[StreamSpec]:
        if self._shift_ns:  # reconnected after a failure: starting again would surprise someone
            self._next = None
            return self._specs
        blocks = self._recording.blocks([spec.name for spec in self._specs])
        self._slices = time_slices(blocks, _SLICE_NS)
        self._next = next(self._slices, None)
        self._shift_ns = time.monotonic_ns() - (self._next[0] if self._next else 0)
        return self._specs

    def identity(self) -> str:
        return self._recording.name

    def fileno(self) -> None:
        return None

    def read(self) -> list[Block]:
        if self._next is None:
            self.has_finished.set()
            time.sleep(_LONGEST_WAIT_S)
            return []
        due_ns, blocks = self._next
        wait_s = (due_ns + self._shift_ns - time.monotonic_ns()) / NS_PER_S
        time.sleep(min(max(wait_s, 0.0), _LONGEST_WAIT_S))
        if wait_s > _LONGEST_WAIT_S:
            return []
        self._next = next(self._slices, None)
        return [shifted(block, self._shift_ns, self._shift_ns) for block in blocks]

    def close(self) -> None:
        """The file is closed with the last reference to its reader."""
