"""A text file as batches of lines, in whatever encoding and with whatever line ends."""

import codecs
import contextlib
import gzip
import io
import re
import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Protocol, cast

from export.importers.limits import MAX_LINE_CHARACTERS, check_unpacked
from firmware_bridge.errors import InputError
from runtime.files.text import detect_encoding, open_input

GZIP_MAGIC = b"\x1f\x8b"

_BATCH_CHARACTERS = 2 << 20
_UNDECODED = re.compile(r"[\udc80-\udcff]")
_NOT_ASCII = re.compile(r"[^\x00-\x7f]+")
_BINARY = re.compile(r"[\x01-\x08\x0e-\x19]")


@dataclass(frozen=True)
class Batch:
    text: str  # whole lines, each ended by \n except perhaps the file's last
    first_line: int  # counted from 1
    share: float


class Lines(Protocol):
    """Text that can be read again from its start."""

    origin: str

    def batches(self) -> Iterator[Batch]: ...


class TextLines:
    def __init__(self, path: Path, encoding: str | None) -> None:
        self.origin = str(path)
        self._path = path
        with self._open() as (_, file):
            start = file.read(4096)
        # Bytes that are not UTF-8 are kept as they are, for `mend` to judge where they matter.
        found = detect_encoding(start).replace("cp1252", "utf-8")
        self._encoding = _known(encoding) if encoding and found == "utf-8" else found
        self._errors = (
            "replace" if self._encoding.startswith(("utf-16", "utf-32")) else "surrogateescape"
        )
        text = start.decode(self._encoding, "replace")
        if len(_BINARY.findall(text)) > len(text) / 50:
            raise InputError(
                f"{path} is in no format that Echolimb reads. Export it as CSV, EDF or MATLAB."
            )

    def batches(self) -> Iterator[Batch]:
        size, line = max(self._path.stat().st_size, 1), 1
        with self._open() as (raw, file):
            reader = io.TextIOWrapper(file, self._encoding, self._errors)
            while text := reader.read(_BATCH_CHARACTERS):
                text += self._rest_of_line(reader)
                # A quoted cell may hold line ends.
                for _ in range(20 if text.count('"') % 2 else 0):
                    text += (more := self._rest_of_line(reader))
                    if more.count('"') % 2:
                        break
                check_unpacked(self._path, file.tell(), is_loaded=False)
                for litter in "\0\x1a\ufeff":
                    text = text.replace(litter, "")
                yield Batch(text, line, min(raw.tell() / size, 1.0))
                line += text.count("\n")

    def _rest_of_line(self, reader: IO[str]) -> str:
        rest = reader.readline(MAX_LINE_CHARACTERS)
        if len(rest) >= MAX_LINE_CHARACTERS:
            raise InputError(
                f"{self.origin} has a line of over {MAX_LINE_CHARACTERS >> 20} MiB."
                " A table needs one row for each sample."
            )
        return rest

    @contextlib.contextmanager
    def _open(self) -> Iterator[tuple[IO[bytes], IO[bytes]]]:
        with open_input(self._path) as raw:
            is_packed = raw.read(2) == GZIP_MAGIC
            raw.seek(0)
            try:
                yield raw, cast(IO[bytes], gzip.GzipFile(fileobj=raw)) if is_packed else raw
            except (OSError, EOFError, zlib.error, UnicodeError) as error:
                raise InputError(f"Cannot read {self.origin}: {error}. Copy it again.") from error


def _known(encoding: str) -> str:
    try:
        b"a".decode(encoding, "replace")
    except (LookupError, UnicodeError) as error:
        raise InputError(f"There is no encoding '{encoding}'. Try cp1251, gbk or cp932.") from error
    return codecs.lookup(encoding).name


def has_undecoded(text: str) -> bool:
    return not text.isascii() and bool(_UNDECODED.search(text))


def mend(text: str, origin: str, notes: list[str]) -> str:
    """Reads bytes that were not UTF-8 as Western European, if that gives something like words."""

    def western(match: re.Match[str]) -> str:
        if not _UNDECODED.search(match[0]):
            return match[0]
        guess = match[0].encode(errors="surrogateescape").decode("cp1252", "replace")
        around = text[max(match.start() - 1, 0) : match.end() + 1]
        in_word = guess.isalpha() and len(guess) == 2 and re.search("[A-Za-z]", around)
        if "\ufffd" in guess or not (len(guess) == 1 or in_word):
            raise InputError(
                f"{origin} is in a code page that cannot be told from its bytes. Save it as UTF-8,"
                " or add --encoding NAME (cp1252, cp1251, gbk, cp932, ...)."
            )
        return guess

    if not has_undecoded(text):
        return text
    notes.append("Text that is not UTF-8 was read as cp1252. If it looks wrong, add --encoding.")
    return _NOT_ASCII.sub(western, text)
