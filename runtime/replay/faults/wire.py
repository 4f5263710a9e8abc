"""The cable between a driver and its emulator, which can be listened to and can go wrong."""

import random
from collections import deque
from collections.abc import Sequence
from typing import Protocol

from firmware_bridge.emulation.emulators import SerialEmulator
from firmware_bridge.streams import NS_PER_MS, NS_PER_S
from runtime.replay.faults.kinds import Fault

KINDS = ("bytes_lost", "bytes_late", "bytes_corrupt")


class Listener(Protocol):
    """It is clipped on at the controller's end, so it hears what the controller could."""

    def sent(self, data: bytes, time_s: float) -> None: ...
    def received(self, data: bytes, time_s: float) -> None: ...


class Wire:
    def __init__(self, device: SerialEmulator) -> None:
        self.device = device
        self.listener: Listener | None = None
        self._faults: Sequence[Fault] = ()
        self._start_ns: int | None = None
        self._random = random.Random(0)
        self._to_device: deque[tuple[int, bytes]] = deque()
        self._to_host: deque[tuple[int, bytes]] = deque()

    def start(self, start_ns: int, faults: Sequence[Fault]) -> None:
        """Until the replay's first step, the wire is sound and nobody listens."""
        self._start_ns, self._faults = start_ns, faults
        self._random.seed(str([fault.seed for fault in faults]))

    def next_output_ns(self) -> int | None:
        times_ns = [queue[0][0] for queue in (self._to_device, self._to_host) if queue]
        if (own_ns := self.device.next_output_ns()) is not None:
            times_ns.append(own_ns)
        return min(times_ns, default=None)

    def exchange(self, data: bytes, now_ns: int) -> bytes:
        if self._start_ns is None:
            return self.device.exchange(data, now_ns)
        time_s = (now_ns - self._start_ns) / NS_PER_S
        if data and self.listener:
            self.listener.sent(data, time_s)
        self._carry(data, now_ns, self._to_device)
        while self._to_device and self._to_device[0][0] <= now_ns:
            due_ns, arrived = self._to_device.popleft()
            self._carry(self.device.exchange(arrived, due_ns), due_ns, self._to_host)
        self._carry(self.device.exchange(b"", now_ns), now_ns, self._to_host)
        answer = b""
        while self._to_host and self._to_host[0][0] <= now_ns:
            answer += self._to_host.popleft()[1]
        if answer and self.listener:
            self.listener.received(answer, time_s)
        return answer

    def _carry(self, data: bytes, now_ns: int, queue: deque[tuple[int, bytes]]) -> None:
        if not data:
            return
        assert self._start_ns is not None
        due_ns = now_ns
        for fault in self._faults:
            if not fault.is_on((now_ns - self._start_ns) / NS_PER_S):
                continue
            if fault.kind == "bytes_late":
                due_ns += round(fault.amount * NS_PER_MS)
            elif data and self._random.random() < fault.amount:
                data = self._damage(fault, data)
        if data:
            queue.append((max(due_ns, queue[-1][0]) if queue else due_ns, data))  # no overtaking

    def _damage(self, fault: Fault, data: bytes) -> bytes:
        at = self._random.randrange(len(data))
        if fault.kind == "bytes_corrupt":
            return data[:at] + bytes([data[at] ^ 1 << self._random.randrange(8)]) + data[at + 1 :]
        # A cut wire loses everything; a poor one, the end of a transfer.
        return b"" if fault.amount == 1 else data[:at]
