"""The console's child processes: whatever holds the devices, and all heavy work."""

import asyncio
import contextlib
import os
import re
import subprocess
import sys
import tempfile
from collections.abc import AsyncIterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import IO

from firmware_bridge.errors import InputError
from runtime.progress import PARENT_WATCHES, PROGRESS_MARK, Progress, no_progress

# With -P, a file in the working folder cannot stand in for one of our modules.
PYTHON = (sys.executable, "-P", "-m")

_ENDS_WITHIN_S = 40.0  # a controller may be saving its black box
_TAIL_BYTES = 4000
_WORK_NICENESS = 10
_LOOK_EVERY_S = 0.1
_PROGRESS_LINE = re.compile(rf"^{PROGRESS_MARK} (\d\.\d\d) (.*)\n", re.MULTILINE)
_ENVIRONMENT = {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1", PARENT_WATCHES: "1"}


@dataclass(frozen=True)
class Child:
    process: asyncio.subprocess.Process
    errors: IO[bytes]

    def tell_progress(self, progress: Progress) -> None:
        for share, stage in _PROGRESS_LINE.findall(self._tail())[-1:]:
            progress(stage, float(share))

    def last_words(self) -> str:
        text = _PROGRESS_LINE.sub("", self._tail())
        if (at := f"\n{text}".rfind("\nError: ")) >= 0:
            return text[at:].removeprefix("Error: ").strip()
        if (self.process.returncode or 0) <= 0:
            return "It was ended from outside the console."
        last_line = text.strip().rpartition("\n")[2]
        return f"It ended with status {self.process.returncode}. {last_line}".strip()

    def _tail(self) -> str:
        size = os.fstat(self.errors.fileno()).st_size
        start = max(size - _TAIL_BYTES, 0)
        return os.pread(self.errors.fileno(), size - start, start).decode(errors="replace")


@contextlib.asynccontextmanager
async def child(words: Sequence[str | Path], *, answers: bool = False) -> AsyncIterator[Child]:
    """It is ended when the block is left. If we are killed, its standard input closes."""
    # A file, not a pipe: the child must never wait for us to read.
    with tempfile.TemporaryFile() as errors:
        process = await asyncio.create_subprocess_exec(
            *words,
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE if answers else subprocess.DEVNULL,
            stderr=errors,
            start_new_session=True,
            env=_ENVIRONMENT | dict(os.environ),
        )
        try:
            yield Child(process, errors)
        finally:
            await _end(process)


async def work(
    words: Sequence[str | Path], progress: Progress = no_progress, given: bytes = b""
) -> bytes:
    """What a command prints, having run at a low priority. If that is nothing, it has failed.

    `given` is its standard input.
    """
    async with child(words, answers=True) as worker:
        with contextlib.suppress(OSError):
            niceness = os.getpriority(os.PRIO_PROCESS, 0) + _WORK_NICENESS
            os.setpriority(os.PRIO_PROCESS, worker.process.pid, niceness)
        answer = asyncio.create_task(worker.process.communicate(given))
        try:
            while not answer.done():
                await asyncio.wait([answer], timeout=_LOOK_EVERY_S)
                worker.tell_progress(progress)
        finally:
            answer.cancel()
        output, _ = answer.result()
        if not output:
            raise InputError(worker.last_words())
        return output


async def _end(process: asyncio.subprocess.Process) -> None:
    with contextlib.suppress(ProcessLookupError):
        process.terminate()
        try:
            await asyncio.wait_for(process.wait(), _ENDS_WITHIN_S)
        except TimeoutError:
            process.kill()
    await process.wait()
    if process.stdin:
        process.stdin.close()
