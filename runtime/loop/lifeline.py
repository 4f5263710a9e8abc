"""Ends a child in good order when its parent ends, however that happens."""

import contextlib
import os
import signal
import threading


def end_with_stdin() -> None:
    """The parent holds the other end of our standard input, and a kill closes that too."""

    def wait() -> None:
        with contextlib.suppress(OSError):
            while os.read(0, 4096):
                pass
        os.kill(os.getpid(), signal.SIGTERM)

    threading.Thread(target=wait, name="lifeline", daemon=True).start()
