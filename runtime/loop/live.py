"""The live loop. It sleeps until bytes arrive or the core's next deadline, whichever is first."""

import threading
import time
from collections import deque
from collections.abc import Callable, Sequence

from firmware_bridge.streams import NS_PER_MS, NS_PER_S
from runtime.control.controller import PERIOD_NS, Controller
from runtime.control.messages import Inputs, ModelChange, Request, Step
from runtime.loop.hardware import Hardware
from runtime.loop.interrupts import Interrupts
from runtime.loop.timing import Timing

# Called after each step's commands have gone out. It must not block.
Observer = Callable[[Step], None]

# Drivers notice silence when they are read, so quiet ones are read this often.
_READ_ALL_NS = 100 * NS_PER_MS
# If we are suspended this long inside a step, the actuators may have timed out and moved.
_COMMAND_LIFE_NS = 200 * NS_PER_MS


class LiveLoop:
    def __init__(
        self, hardware: Hardware, controller: Controller, interrupts: Interrupts | None = None
    ) -> None:
        self.timing = Timing()
        self._hardware = hardware
        self._controller = controller
        self._interrupts = interrupts or Interrupts()
        self._requests: deque[tuple[Request, threading.Event]] = deque()
        self._changes: deque[tuple[ModelChange, threading.Event]] = deque()
        self._notices: deque[str] = deque(maxlen=100)
        self._failed_observers: set[int] = set()
        self._is_ending = False
        self._read_all_ns = self._decision_due_ns = 0

    def request(self, request: Request) -> threading.Event:
        """Safe from any thread. The event is set once it has been obeyed, within one period."""
        obeyed = threading.Event()
        self._requests.append((request, obeyed))
        return obeyed

    def offer(self, change: ModelChange) -> threading.Event:
        """Safe from any thread. The event is set once a step has taken it in."""
        taken = threading.Event()
        self._changes.append((change, taken))
        return taken

    def tell(self, notice: str) -> None:
        """Safe from any thread. Observers find it among the next step's notices."""
        self._notices.append(notice)

    def is_deciding(self) -> bool:
        """Safe from any thread. Whether a decision is about to be made, or is being made."""
        return 0 <= time.monotonic_ns() - self._decision_due_ns < PERIOD_NS

    def end(self) -> None:
        """Safe from any thread."""
        self._is_ending = True

    def take_notices(self) -> list[str]:
        return [self._notices.popleft() for _ in range(len(self._notices))]

    def run(self, observers: Sequence[Observer], duration_s: float | None = None) -> None:
        hardware, controller = self._hardware, self._controller
        deadline_ns = self._read_all_ns = started_ns = time.monotonic_ns()
        end_ns = None if duration_s is None else started_ns + round(duration_s * NS_PER_S)
        while self._goes_on() and (end_ns is None or deadline_ns < end_ns):
            inputs, woke_ns = self._gather(deadline_ns)
            asked = [self._requests.popleft() for _ in range(len(self._requests))]
            inputs.requests = [request for request, _ in asked]
            awaited = [obeyed for _, obeyed in asked]
            if self._changes:
                inputs.model, taken = self._changes.popleft()
                awaited.append(taken)
            now_ns = time.monotonic_ns()
            step = Step(now_ns, inputs, controller.step(now_ns, inputs))
            if time.monotonic_ns() - now_ns <= _COMMAND_LIFE_NS:
                hardware.write(now_ns, step.outputs)
            self.timing.add(step, deadline_ns, woke_ns, time.monotonic_ns())
            deadline_ns = controller.next_step_ns
            # A copy, so that `is_deciding` lasts until the command has gone out.
            self._decision_due_ns = controller.next_decision_ns
            for obeyed in awaited:
                obeyed.set()
            self._show(step, observers)

    def _gather(self, deadline_ns: int) -> tuple[Inputs, int]:
        """All that comes until the deadline, or until something cannot wait; and the last waking.

        Waking costs far more than the work, so the core is called as seldom as it can be.
        """
        hardware, controller, inputs = self._hardware, self._controller, Inputs()
        all_boards = controller.next_decision_ns < deadline_ns
        while True:
            wait_s = max(deadline_ns - time.monotonic_ns(), 0) / NS_PER_S
            readable = hardware.wait(wait_s, all_boards=all_boards)
            if reads_all := (woke_ns := time.monotonic_ns()) >= self._read_all_ns:
                self._read_all_ns = woke_ns + _READ_ALL_NS
            inputs.add(news := hardware.read(woke_ns, None if reads_all else readable))
            is_due = time.monotonic_ns() >= deadline_ns
            if is_due or self._requests or not controller.can_wait(news):
                if not (all_boards or reads_all):
                    inputs.add(hardware.read(woke_ns, hardware.wait(0)))
                return inputs, woke_ns

    def _goes_on(self) -> bool:
        return not self._is_ending and self._interrupts.received is None

    def _show(self, step: Step, observers: Sequence[Observer]) -> None:
        if self._notices:
            step.outputs.notices += self.take_notices()
        for observer in observers:
            try:
                observer(step)
            except Exception as error:  # a display or a log is not worth a dropped cup
                if id(observer) not in self._failed_observers:
                    self._failed_observers.add(id(observer))
                    name = getattr(observer, "__name__", type(observer).__name__)
                    self.tell(f"{name} has failed ({error!r}); control goes on.")
