"""The devices' ends of pseudo-terminals, with the time of all that crosses them."""

import bisect
import contextlib
import os
import select
import time
import tty
from collections.abc import Sequence

from firmware_bridge.emulation.emulators import SerialEmulator
from firmware_bridge.streams import NS_PER_MS, NS_PER_S

_IDLE_NS = 20 * NS_PER_MS


class Wire:
    def __init__(self, emulator: SerialEmulator) -> None:
        self.emulator = emulator
        self._device_fd, self._port_fd = os.openpty()
        tty.setraw(self._port_fd)
        os.set_blocking(self._device_fd, False)
        self.path = os.ttyname(self._port_fd)
        self.heard_ns: list[int] = []  # when bytes from the host were seen
        # For each burst that the device sent unasked: when it was due, and its last write began.
        self.due_ns: list[int] = []
        self.sent_ns: list[int] = []
        self.unsent = bytearray()

    def fileno(self) -> int:
        return self._device_fd

    def close(self) -> None:
        os.close(self._device_fd)
        os.close(self._port_fd)

    def exchange(self, now_ns: int, is_readable: bool) -> None:
        due_ns = self.emulator.next_output_ns()
        is_due = due_ns is not None and due_ns <= now_ns
        if due_ns is not None and is_due:
            self.due_ns.append(due_ns)
        if is_readable:
            self.heard_ns.append(now_ns)
        if is_readable or is_due:
            received = os.read(self._device_fd, 1 << 16) if is_readable else b""
            self.unsent += self.emulator.exchange(received, now_ns)
        with contextlib.suppress(BlockingIOError):
            while self.unsent:
                now_ns = time.monotonic_ns()
                del self.unsent[: os.write(self._device_fd, self.unsent)]
            self.sent_ns += [now_ns] * (len(self.due_ns) - len(self.sent_ns))

    def last_byte_ns(self, due_by_ns: int) -> int | None:
        """When the last burst that was due by then had been sent."""
        index = bisect.bisect_right(self.due_ns, due_by_ns) - 1
        return self.sent_ns[index] if 0 <= index < len(self.sent_ns) else None

    def longest_backlog_ns(self, from_ns: int, to_ns: int) -> int:
        """We keep what a slow host leaves unread, where a real board would drop it."""
        sent_ns = [*self.sent_ns, *[to_ns] * (len(self.due_ns) - len(self.sent_ns))]
        both = zip(self.due_ns, sent_ns, strict=True)
        return max((sent - due for due, sent in both if from_ns <= due <= to_ns), default=0)

    def first_byte_ns(self, after_ns: int) -> int | None:
        index = bisect.bisect_left(self.heard_ns, after_ns)
        return self.heard_ns[index] if index < len(self.heard_ns) else None


def serve(wires: Sequence[Wire], until_ns: int) -> None:
    """All on one thread, so that no time stamp waits for the interpreter's lock."""
    while (now_ns := time.monotonic_ns()) < until_ns:
        dues_ns = [due for wire in wires if (due := wire.emulator.next_output_ns()) is not None]
        wait_s = max(min(now_ns + _IDLE_NS, until_ns, *dues_ns) - now_ns, 0) / NS_PER_S
        readable, _, _ = select.select(wires, [w for w in wires if w.unsent], [], wait_s)
        now_ns = time.monotonic_ns()
        for wire in wires:
            wire.exchange(now_ns, wire in readable)
