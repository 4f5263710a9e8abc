"""Ctrl-C, SIGTERM and a hang-up end a run, but never in the middle of a command or of closing."""

import contextlib
import signal
import threading
from collections.abc import Iterator
from types import FrameType
from typing import Any, Self

_ENDING = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)


class Interrupts:
    """Inside the block a signal is only noted, however often it comes, unless `breaking_in`."""

    def __init__(self) -> None:
        self.received: int | None = None
        self._breaks_in = False
        self._before: dict[int, Any] = {}

    def __enter__(self) -> Self:
        if threading.current_thread() is threading.main_thread():
            for number in _ENDING:
                is_nohup = number == signal.SIGHUP and signal.getsignal(number) == signal.SIG_IGN
                if not is_nohup:
                    self._before[number] = signal.signal(number, self._note)
        return self

    def __exit__(self, *_: object) -> None:
        for number, handler in self._before.items():
            signal.signal(number, handler)

    @contextlib.contextmanager
    def breaking_in(self) -> Iterator[None]:
        """For a long wait that is safe to abandon. Only the first signal raises."""
        self._breaks_in = True
        try:
            self._break_in()
            yield
        finally:
            self._breaks_in = False

    def _note(self, number: int, frame: FrameType | None) -> None:
        self.received = number
        self._break_in()

    def _break_in(self) -> None:
        if self._breaks_in and self.received is not None:
            self._breaks_in = False
            # A service that is told to stop while it starts has not failed.
            raise KeyboardInterrupt if self.received == signal.SIGINT else SystemExit(0)
