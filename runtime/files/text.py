"""Opening users' files, and reading their text whichever way an editor saved it."""

import codecs
from pathlib import Path
from typing import BinaryIO

from firmware_bridge.errors import InputError

# UTF-32 comes first: its little-endian mark begins with UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def open_input(path: Path) -> BinaryIO:
    if path.is_dir():
        raise InputError(f"{path} is a folder. Name a file.")
    try:
        return path.open("rb")
    except FileNotFoundError as error:
        raise InputError(f"There is no file {path}. Check the name and the folder.") from error
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from error


def read_limited(path: Path, max_bytes: int, what: str) -> bytes:
    with open_input(path) as file:
        data = file.read(max_bytes + 1)
    if len(data) > max_bytes:
        raise InputError(
            f"{path} is over {max_bytes / 2**20:g} MiB, too large for a {what}. Check the name."
        )
    return data


def detect_encoding(start: bytes) -> str:
    """The encoding of a text that begins with `start`; code page 1252 if nothing else fits."""
    for mark, encoding in _MARKS:
        if start.startswith(mark):
            return encoding
    head = start[:4096]
    if head[1::2].count(0) > len(head) // 4:
        return "utf-16-le"
    if head[::2].count(0) > len(head) // 4:
        return "utf-16-be"
    try:
        codecs.getincrementaldecoder("utf-8")().decode(start)
    except UnicodeDecodeError:
        return "cp1252"
    return "utf-8"
