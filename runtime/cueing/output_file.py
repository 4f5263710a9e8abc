"""Writes a cued recording on a thread of its own, so that a slow disk never holds up a board."""

import contextlib
import os
import secrets
import threading
import time
from collections import deque
from collections.abc import Sequence
from pathlib import Path
from typing import Self

from firmware_bridge.errors import InputError
from firmware_bridge.streams import Block
from runtime.files.atomic import check_output
from runtime.recording.contents import Header, Span
from runtime.recording.writer import RecordingWriter

MAX_WAITING_BYTES = 64 << 20

_FLUSH_EVERY_S = 0.25
_BLOCK_BYTES = 512  # about what a block holds besides samples


class OutputFile:
    """What a kill or a power cut leaves is under the final name, and opens up to its last flush.

    A file that is to be replaced stays until the new one has something worth keeping: a span, or
    with `needs_span` off, a block. A new file that never has is removed.
    """

    def __init__(self, path: Path, header: Header, *, overwrite: bool, needs_span: bool) -> None:
        check_output(path, overwrite=overwrite)
        self.is_kept = False
        self._path = self._written_path = path
        if path.exists():
            self._written_path = path.with_name(f".{path.name[:100]}.{secrets.token_hex(4)}.part")
        try:
            self._file = self._written_path.open("xb")
        except OSError as error:
            raise self._cannot_write(error) from error
        self._header = header
        self._needs_span = needs_span
        self._waiting: deque[Block | Span] = deque()
        self._bytes_in = self._bytes_out = 0  # each is written by one thread, and so needs no lock
        self._error: Exception | None = None
        self._wake = threading.Event()
        self._is_closing = False
        self._thread = threading.Thread(target=self._write, name="recording", daemon=True)
        self._thread.start()

    def put(self, blocks: Sequence[Block], spans: Sequence[Span], *, may_wait: bool) -> None:
        """In virtual time nothing is lost by waiting. Otherwise a disk that lags is an error."""
        while self._bytes_in - self._bytes_out > MAX_WAITING_BYTES and self._thread.is_alive():
            if not may_wait:
                raise InputError(
                    f"The disk cannot keep up with the boards. {self._path} holds what was"
                    " finished until now. Record to a faster disk."
                )
            time.sleep(_FLUSH_EVERY_S)
        self._check()
        self._bytes_in += sum(_BLOCK_BYTES + block.data.nbytes for block in blocks)
        self._waiting.extend([*blocks, *spans])
        if spans:
            self._wake.set()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: type | None, *_: object) -> None:
        self._is_closing = True
        self._wake.set()
        self._thread.join()
        if not self.is_kept:
            self._written_path.unlink(missing_ok=True)
        if kind is None:
            self._check()

    def _check(self) -> None:
        if isinstance(self._error, OSError):
            raise self._cannot_write(self._error) from self._error
        if self._error:
            raise self._error

    def _write(self) -> None:
        try:
            writer = RecordingWriter(self._file, self._header, indexed=False)
            is_last = False
            while not is_last:
                self._wake.wait(_FLUSH_EVERY_S)
                self._wake.clear()
                is_last = self._is_closing
                is_worth_keeping = self._write_waiting(writer)
                writer.finish() if is_last else writer.flush()
                self._file.flush()
                os.fsync(self._file.fileno())
                if is_worth_keeping and not self.is_kept:
                    self._take_final_name()
        except Exception as error:  # it is raised again on the thread that reads the boards
            self._error = error
        finally:
            with contextlib.suppress(OSError):
                self._file.close()

    def _write_waiting(self, writer: RecordingWriter) -> bool:
        """Whether any of it was worth keeping."""
        is_worth_keeping = False
        for _ in range(len(self._waiting)):
            if isinstance(item := self._waiting.popleft(), Span):
                writer.add_span(item)
            else:
                writer.add_block(item)
                self._bytes_out += _BLOCK_BYTES + item.data.nbytes
            is_worth_keeping |= isinstance(item, Span) or not self._needs_span
        return is_worth_keeping

    def _take_final_name(self) -> None:
        if self._written_path != self._path:
            self._written_path.replace(self._path)
        self.is_kept = True
        with contextlib.suppress(OSError):  # not every file system lets a folder be synced
            folder = os.open(self._path.parent, os.O_RDONLY)
            try:
                os.fsync(folder)
            finally:
                os.close(folder)

    def _cannot_write(self, error: OSError) -> InputError:
        kept = " It holds what was finished until now." if self.is_kept else ""
        return InputError(
            f"Cannot write {self._path}: {error.strerror}.{kept}"
            " Check the folder's rights and free space."
        )
