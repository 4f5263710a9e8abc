"""The live loop. It sleeps until bytes arrive or the core's next deadline, whichever is first."""

import contextlib
import select
import signal
import threading
import time
from collections import deque
from collections.abc import Callable, Iterator, Sequence

from firmware_bridge.streams import NS_PER_MS, NS_PER_S
from runtime.control.controller import PERIOD_NS, Controller
from runtime.control.messages import Request, Step
from runtime.loop.hardware import Hardware

# Called after each step's commands have gone out. It must not block.
Observer = Callable[[Step], None]

# Drivers notice silence when they are read, so quiet ones are read this often.
_READ_ALL_NS = 100 * NS_PER_MS


class LiveLoop:
    def __init__(self, hardware: Hardware, controller: Controller) -> None:
        self.overruns = 0  # deadlines missed by a whole period or more
        self._hardware = hardware
        self._controller = controller
        self._requests: deque[Request] = deque()
        self._is_ending = False

    def request(self, request: Request) -> None:
        """Safe from any thread. It is obeyed within one period."""
        self._requests.append(request)

    def end(self) -> None:
        """Safe from any thread, and from a signal handler."""
        self._is_ending = True

    def run(self, observers: Sequence[Observer], duration_s: float | None = None) -> None:
        hardware, controller = self._hardware, self._controller
        deadline_ns = read_all_ns = started_ns = time.monotonic_ns()
        end_ns = None if duration_s is None else started_ns + round(duration_s * NS_PER_S)
        with ending_on_signals(self.end):
            while not self._is_ending and (end_ns is None or deadline_ns < end_ns):
                wait_s = max(deadline_ns - time.monotonic_ns(), 0) / NS_PER_S
                readable: list[int] | None = select.select(hardware.descriptors(), [], [], wait_s)[
                    0
                ]
                if (now_ns := time.monotonic_ns()) >= read_all_ns:
                    readable, read_all_ns = None, now_ns + _READ_ALL_NS
                inputs = hardware.read(now_ns, readable)
                inputs.requests = [self._requests.popleft() for _ in range(len(self._requests))]
                now_ns = time.monotonic_ns()
                has_news = inputs.blocks or inputs.feedback or inputs.requests or inputs.devices
                if not has_news and now_ns < deadline_ns:
                    continue  # only part of a frame
                self.overruns += now_ns - deadline_ns >= PERIOD_NS
                step = Step(now_ns, inputs, controller.step(now_ns, inputs))
                hardware.write(now_ns, step.outputs)
                deadline_ns = controller.next_step_ns
                for observer in observers:
                    observer(step)


@contextlib.contextmanager
def ending_on_signals(end: Callable[[], None]) -> Iterator[None]:
    """Ctrl-C then ends the loop between two steps, never in the middle of a command."""
    is_main = threading.current_thread() is threading.main_thread()
    numbers = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP) if is_main else ()
    before = {number: signal.signal(number, lambda *_: end()) for number in numbers}
    try:
        yield
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)
