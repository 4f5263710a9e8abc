"""Keeps parsed batches on disk, since a recording's header can be written only after the last."""

import contextlib
import io
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import IO

import numpy as np

from firmware_bridge.streams import Array

_IN_MEMORY_BYTES = 32 << 20


@contextlib.contextmanager
def scratch_file(folder: Path) -> Iterator[IO[bytes]]:
    """In the output's folder: the system's temporary folder is often memory."""
    with tempfile.SpooledTemporaryFile(_IN_MEMORY_BYTES, dir=str(folder)) as file:
        yield file


class Spool:
    """A long array that is written in batches, and read back in the same batches."""

    def __init__(self, file: IO[bytes]) -> None:
        self._file = file
        self._batches: list[tuple[int, int, str, tuple[int, ...]]] = []
        self.rows = 0

    def append(self, batch: Array) -> None:
        at = self._file.seek(0, io.SEEK_END)
        self._file.write(batch.tobytes())
        self._batches.append((at, batch.nbytes, batch.dtype.name, batch.shape))
        self.rows += len(batch)

    def sibling(self) -> "Spool":
        return Spool(self._file)

    @property
    def dtypes(self) -> set[str]:
        return {dtype for _, _, dtype, _ in self._batches}

    def __iter__(self) -> Iterator[Array]:
        for at, size, dtype, shape in self._batches:
            self._file.seek(at)
            yield np.frombuffer(self._file.read(size), dtype).reshape(shape)
