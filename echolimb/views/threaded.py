"""What the live views share: a thread, so that a stuck terminal delays no board and no motor."""

import contextlib
import sys
import threading
from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Iterator
from typing import TYPE_CHECKING, Self

from echolimb.terminal import printable

if TYPE_CHECKING:
    from rich.console import RenderableType

_CLOSES_WITHIN_S = 2.0


class ThreadedView(ABC):
    """Prints `_lines` on stderr and, if that is a terminal, keeps a picture below them."""

    def __init__(self, *, draw_every_s: float, print_every_s: float) -> None:
        self._is_drawing = sys.stderr.isatty()
        self._period_s = draw_every_s if self._is_drawing else print_every_s
        self._lines: deque[str] = deque(maxlen=1000)
        self._closing = threading.Event()
        self._thread = threading.Thread(target=self._show, name="view", daemon=True)

    def __enter__(self) -> Self:
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._closing.set()
        self._thread.join(_CLOSES_WITHIN_S)

    @abstractmethod
    def _picture(self, height: int) -> "RenderableType":
        """Called on the view's thread, and only on a terminal, which has `height` lines."""

    def _show(self) -> None:
        with contextlib.suppress(OSError):  # nobody is listening, which need not end the work
            if self._is_drawing:
                self._animate()
            else:
                for lines in self._rounds():
                    for line in lines:
                        print(line, file=sys.stderr, flush=True)

    def _animate(self) -> None:
        from rich.console import Console  # here, since a service has no terminal to pay it for
        from rich.live import Live

        console = Console(stderr=True, markup=False, highlight=False, emoji=False)
        live = Live(console=console, auto_refresh=False, transient=True, redirect_stdout=False)
        with live:
            for lines in self._rounds():
                for line in lines:
                    console.print(line)
                live.update(self._picture(console.height), refresh=True)

    def _rounds(self) -> Iterator[list[str]]:
        """The new lines, once in each period and once more on closing."""
        is_last = False
        while not is_last:
            is_last = self._closing.wait(self._period_s)
            yield [printable(self._lines.popleft()) for _ in range(len(self._lines))]
