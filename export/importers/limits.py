"""How large an input may be, and checks that refuse a larger one before it is unpacked."""

import contextlib
import warnings
import zipfile
from collections.abc import Iterator
from pathlib import Path

from firmware_bridge.errors import InputError

MAX_LOADED_BYTES = 2 << 30  # for formats that are read whole; text has no limit
MAX_PACKING_RATIO = 100  # measured signals pack by about 2 to 10
ALWAYS_UNPACKED_BYTES = 64 << 20
MAX_LINE_CHARACTERS = 4 << 20
MAX_COLUMNS = 1 << 17
MAX_VARIABLES = 100_000
MAX_DEPTH = 32


def unpacked_limit(path: Path) -> int:
    return max(ALWAYS_UNPACKED_BYTES, MAX_PACKING_RATIO * path.stat().st_size)


def check_unpacked(path: Path, size: int, *, is_loaded: bool = True) -> None:
    if size > unpacked_limit(path):
        raise InputError(
            f"{path} unpacks to over {MAX_PACKING_RATIO} times its size, which no measured signal"
            " does. If it is sound, save it again without compression."
        )
    if is_loaded and size > MAX_LOADED_BYTES:
        raise InputError(
            f"{path} holds over {MAX_LOADED_BYTES >> 30} GiB, the limit for its format."
            " Split it, or save it as CSV."
        )


def check_zip(path: Path) -> None:
    """zipfile never gives more than an entry's stated size, so the stated sizes can be trusted."""
    with zipfile.ZipFile(path) as archive:
        entries = archive.infolist()
    check_count(path, len(entries))
    check_unpacked(path, sum(entry.file_size for entry in entries))
    if any(e.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED) for e in entries):
        raise InputError(f"{path} is packed in an unusual way. Save it again from its program.")


def check_count(path: Path, variables: int, depth: int = 0) -> None:
    if variables > MAX_VARIABLES or depth > MAX_DEPTH:
        raise InputError(
            f"{path} holds over {MAX_VARIABLES} variables or nests deeper than {MAX_DEPTH}."
            " Save the signals in a file of their own."
        )


@contextlib.contextmanager
def read_as(path: Path, what: str) -> Iterator[None]:
    """Wraps a library's parser, which may raise anything at all on a damaged file."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            yield
    except (InputError, ModuleNotFoundError):
        raise
    except Exception as error:
        detail = " ".join(str(error).split())[:120] or type(error).__name__
        raise InputError(
            f"{path} is damaged, or is not {what} ({detail}). Export or copy it again."
        ) from error
