"""Output files appear whole or not at all."""

import contextlib
import os
import secrets
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO

from firmware_bridge.errors import InputError


def check_output(path: Path, *, overwrite: bool) -> None:
    """Refuse an unusable output path, before any long work is spent on it."""
    if path.is_dir():
        raise InputError(f"{path} is a folder. Name a file to write.")
    if not path.parent.is_dir():
        raise InputError(f"There is no folder {path.parent}. Create it, or choose another path.")
    if path.exists() and not path.is_file():
        raise InputError(f"{path} is not an ordinary file. Name a file to write.")
    if path.exists() and not overwrite:
        raise InputError(f"{path} already exists. Choose another name, or add --force.")


@contextlib.contextmanager
def atomic_output(path: Path, *, overwrite: bool) -> Iterator[BinaryIO]:
    """Write under a temporary name, which becomes `path` only if the block ends normally."""
    check_output(path, overwrite=overwrite)
    temporary = path.with_name(f".{path.name[:100]}.{secrets.token_hex(4)}.part")
    try:
        with temporary.open("xb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        check_output(path, overwrite=overwrite)
        temporary.replace(path)
    except OSError as error:
        if error.filename not in (None, str(temporary)):
            raise  # about some other file, which the block was reading
        raise InputError(
            f"Cannot write {path}: {error.strerror}. Check the folder's rights and free space."
        ) from error
    finally:
        temporary.unlink(missing_ok=True)
