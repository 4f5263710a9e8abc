"""Reads MCAP records from the front, so that a file with no end or no index still opens."""

import io
import struct
from collections.abc import Iterator
from typing import BinaryIO

import zstandard
from mcap.exceptions import McapError
from mcap.records import Chunk, McapRecord, Message, Statistics
from mcap.stream_reader import StreamReader, breakup_chunk

MAGIC = b"\x89MCAP0\r\n"
MAX_RECORD_BYTES = 256 << 20

_TAIL_BYTES = 1 << 16


class DamagedError(Exception):
    """The bytes stop making sense before the file ends."""


class CutShortError(Exception):
    """The file ends, or holds only zeros, from the middle of a record on."""


def read_records(file: BinaryIO) -> Iterator[McapRecord]:
    first_size = file.seek(0, io.SEEK_END)
    file.seek(0)
    reader = StreamReader(file, emit_chunks=True, record_size_limit=MAX_RECORD_BYTES)
    messages = 0
    try:
        for outer in reader.records:
            for record in _unpacked(outer) if isinstance(outer, Chunk) else (outer,):
                messages += isinstance(record, Message)
                # A chunk whose type byte is damaged is skipped without a word; only this shows it.
                if isinstance(record, Statistics) and record.message_count != messages:
                    raise DamagedError("some of its messages are missing")
                yield record
    except (
        McapError,
        zstandard.ZstdError,
        struct.error,
        ValueError,
        RuntimeError,
        OverflowError,
        MemoryError,
    ) as error:
        position = file.tell()
        if _only_zeros_remain(file) and not _has_end_mark(file):
            raise CutShortError from error
        if first_size <= position < file.seek(0, io.SEEK_END):  # a live run has since added more
            raise CutShortError from error
        raise DamagedError(f"near byte {position}") from error


def _unpacked(chunk: Chunk) -> list[McapRecord]:
    if chunk.compression not in ("", "zstd"):
        raise ValueError("not a compression that recordings use")
    framed_size = zstandard.frame_content_size(chunk.data) if chunk.compression else 0
    if max(chunk.uncompressed_size, framed_size) > MAX_RECORD_BYTES:
        raise ValueError("a chunk unpacks to more than any recording's does")
    return breakup_chunk(chunk, validate_crc=True)


def _only_zeros_remain(file: BinaryIO) -> bool:
    # After a power cut, a file system may have grown the file without having filled it.
    while tail := file.read(_TAIL_BYTES):
        if any(tail):
            return False
    return True


def _has_end_mark(file: BinaryIO) -> bool:
    size = file.seek(0, io.SEEK_END)
    file.seek(max(size - len(MAGIC), 1))
    return file.read() == MAGIC
