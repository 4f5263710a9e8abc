"""Loads .npy and .npz. Arrays of Python objects are refused: they are pickles, which run code."""

import math
import zipfile
from pathlib import Path
from typing import IO

import numpy as np
from numpy.lib import format as npy

from export.importers.limits import check_unpacked, check_zip, read_as
from firmware_bridge.errors import InputError
from firmware_bridge.streams import Array

MAGIC = b"\x93NUMPY"


def load_npy(path: Path) -> dict[str, Array]:
    """The lone array has no name, unless it has named fields."""
    check_unpacked(path, path.stat().st_size)
    with read_as(path, "a NumPy file"), path.open("rb") as file:
        if (array := _load(file, path.stat().st_size)) is None:
            raise _pickled(path, "its array")
        return _with_fields("", array)


def load_npz(path: Path, notes: list[str]) -> dict[str, Array]:
    variables: dict[str, Array] = {}
    pickled = []
    with read_as(path, "a NumPy archive"):
        check_zip(path)
        with zipfile.ZipFile(path) as archive:
            for entry in archive.infolist():
                if (name := entry.filename.removesuffix(".npy")) == entry.filename:
                    continue
                with archive.open(entry) as file:
                    if (array := _load(file, entry.file_size)) is None:
                        pickled.append(name)
                    else:
                        variables |= _with_fields(name, array)
    if pickled and not any(array.size > 1 for array in variables.values()):
        raise _pickled(path, f"'{pickled[0]}'")
    if pickled:
        notes.append(f"Pickled arrays are never loaded, and were left out: {', '.join(pickled)}.")
    return {"": variables["arr_0"]} if list(variables) == ["arr_0"] else variables


def _load(file: IO[bytes], size: int) -> Array | None:
    is_first_version = npy.read_magic(file) == (1, 0)
    shape, _, dtype = (
        npy.read_array_header_1_0 if is_first_version else npy.read_array_header_2_0
    )(file)
    if dtype.hasobject:
        return None
    if math.prod(shape) * max(dtype.itemsize, 1) > size:
        raise ValueError("it is shorter than its header says")
    file.seek(0)
    return np.asarray(npy.read_array(file, allow_pickle=False))


def _with_fields(name: str, array: Array) -> dict[str, Array]:
    if not array.dtype.names:
        return {name: array}
    return {f"{name}.{field}".lstrip("."): array[field] for field in array.dtype.names}


def _pickled(path: Path, what: str) -> InputError:
    return InputError(
        f"{path}: {what} is a pickle, which could run code and is never loaded."
        " Save plain arrays of numbers or strings."
    )
