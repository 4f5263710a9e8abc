"""Records a live run on a thread of its own. A slow or full disk costs log data, never control."""

import contextlib
import math
import os
import threading
from collections import deque
from collections.abc import Callable
from pathlib import Path
from typing import BinaryIO, Self

import numpy as np

from firmware_bridge.errors import InputError
from firmware_bridge.streams import NS_PER_MS
from runtime.control.messages import Step
from runtime.files.atomic import check_output
from runtime.loop.journal import write_step
from runtime.recording.contents import Header
from runtime.recording.writer import RecordingWriter

MAX_WAITING_BYTES = 16 << 20

_FLUSH_EVERY_S = 0.25
# Writing takes the interpreter for milliseconds. So it starts early, just after a decision has been
# acted on, when the next one is furthest off.
_EARLY_FLUSH_NS = 180 * NS_PER_MS
# Past this, compressing costs as much as control, and saves echoes only two fifths of their size.
_MOST_COMPRESSED_BYTES_A_SECOND = 4e6
_STEP_BYTES = 2048  # about what a step holds besides samples
_CLOSE_WITHIN_S = 10.0


def step_bytes(step: Step) -> int:
    return _STEP_BYTES + sum(block.data.nbytes for block in step.inputs.blocks)


def _is_worth_compressing(header: Header) -> bool:
    rates = (
        math.prod(s.sample_shape) * np.dtype(s.dtype).itemsize * s.rate_hz for s in header.streams
    )
    return sum(rates) <= _MOST_COMPRESSED_BYTES_A_SECOND


class RunLog:
    """It writes under its final name, so that what a power cut leaves is where one would look."""

    def __init__(self, file: BinaryIO, header: Header, tell: Callable[[str], None]) -> None:
        self.dropped_steps = 0
        self._file = file
        self._header = header
        self._tell = tell
        self._waiting: deque[tuple[Step, int]] = deque()
        # Each is written by one thread only, so their difference needs no lock.
        self._queued_bytes = self._written_bytes = 0
        self._dropped_in_a_row = 0
        self._has_failed = False
        self._is_closing = False
        self._wake = threading.Event()
        self._woken_ns = 0
        self._thread = threading.Thread(target=self._write, name="run log", daemon=True)
        self._thread.start()

    @classmethod
    def create(
        cls, path: Path, header: Header, tell: Callable[[str], None], *, overwrite: bool
    ) -> Self:
        check_output(path, overwrite=overwrite)
        try:
            return cls(path.open("wb" if overwrite else "xb"), header, tell)
        except OSError as error:
            raise InputError(f"Cannot write {path}: {error.strerror}.") from error

    def __call__(self, step: Step) -> None:
        if self._has_failed or self._queued_bytes - self._written_bytes > MAX_WAITING_BYTES:
            if not (self.dropped_steps or self._has_failed):
                self._tell("The disk is too slow: parts of the recording are being dropped.")
            self.dropped_steps += 1
            self._dropped_in_a_row += 1
            return
        self._queued_bytes += step_bytes(step)
        self._waiting.append((step, self._dropped_in_a_row))
        self._dropped_in_a_row = 0
        outputs = step.outputs
        has_acted = outputs.intents and (outputs.commands or outputs.polls)
        if has_acted and abs(step.time_ns - self._woken_ns) >= _EARLY_FLUSH_NS:
            self._woken_ns = step.time_ns
            self._wake.set()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._is_closing = True
        self._wake.set()
        self._thread.join(_CLOSE_WITHIN_S)
        if self._thread.is_alive():
            self._tell("The disk is stuck, so the recording's end is missing.")

    def _write(self) -> None:
        try:
            writer = RecordingWriter(
                self._file,
                self._header,
                indexed=False,
                compressed=_is_worth_compressing(self._header),
            )
            is_last = False
            while not is_last:
                writer.flush()
                os.fsync(self._file.fileno())
                self._wake.wait(_FLUSH_EVERY_S)
                self._wake.clear()
                is_last = self._is_closing
                for _ in range(len(self._waiting)):
                    step, dropped = self._waiting.popleft()
                    write_step(writer, step, dropped)
                    self._written_bytes += step_bytes(step)
            writer.finish()
            self._file.flush()
            os.fsync(self._file.fileno())
        except Exception as error:  # or the thread would die, and the disk be taken for slow
            self._has_failed = True
            self._waiting.clear()
            cause = error.strerror if isinstance(error, OSError) else error
            self._tell(f"Recording has stopped ({cause}); control goes on.")
        finally:
            with contextlib.suppress(OSError):
                self._file.close()
