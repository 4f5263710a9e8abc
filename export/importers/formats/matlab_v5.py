"""Loads MATLAB files up to version 7, through SciPy, once their structure has been checked.

SciPy's parser trusts the sizes, types and nesting that a file states, and can crash on wrong ones.
"""

import math
import struct
import zlib
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from export.importers.limits import (
    MAX_LOADED_BYTES,
    check_count,
    check_unpacked,
    read_as,
    unpacked_limit,
)
from firmware_bridge.streams import Array

_HEADER_BYTES = 128
_MATRIX, _COMPRESSED = 14, 15
_ELEMENT_TYPES = {1, 2, 3, 4, 5, 6, 7, 9, 12, 13, 14, 16, 17, 18}
_OBJECT, _SPARSE, _LAST_NUMERIC = 3, 5, 15  # array classes; cells and structs come before objects
_IS_COMPLEX = 0x800


def load(path: Path) -> dict[str, Array]:
    from scipy.io import loadmat

    check_unpacked(path, path.stat().st_size)
    with read_as(path, "a MATLAB file"):
        _check(path)
        variables: dict[str, Array] = {}
        for name, value in loadmat(str(path), appendmat=False).items():
            if not name.startswith("__"):
                for inner, array in _flatten(name, value):
                    variables[inner] = array
                    check_count(path, len(variables))
    return variables


def _flatten(name: str, value: object) -> Iterator[tuple[str, Array]]:
    if type(value) is not np.ndarray:
        return  # an object, a function or a sparse matrix
    if not value.dtype.hasobject:
        yield name, value
        return
    items = value.ravel(order="F")
    if not value.dtype.names and len(items) and all(map(_is_word, items)):
        yield name, np.array(["".join(item.tolist()) for item in items])
        return
    for index, item in enumerate(items):
        own = name if len(items) == 1 else f"{name}.{index + 1}"
        for field in value.dtype.names or ():
            yield from _flatten(f"{own}.{field}", item[field])
        if not value.dtype.names:
            yield from _flatten(own, item)


def _is_word(item: object) -> bool:
    return isinstance(item, np.ndarray) and item.dtype.kind == "U" and item.size <= 1


def _check(path: Path) -> None:
    data = memoryview(path.read_bytes())
    order = "<" if bytes(data[_HEADER_BYTES - 2 : _HEADER_BYTES]) == b"IM" else ">"
    unpacked = 0
    for kind, body in _elements(data[_HEADER_BYTES:], order):
        if kind == _COMPRESSED:
            room = min(unpacked_limit(path), MAX_LOADED_BYTES) - unpacked
            inflated = zlib.decompressobj().decompress(body, room + 1)
            check_unpacked(path, unpacked := unpacked + len(inflated))
            kind, body = next(_elements(memoryview(inflated), order))
        if kind == _MATRIX:
            _check_matrix(path, body, order, 1)


def _elements(data: memoryview, order: str) -> Iterator[tuple[int, memoryview]]:
    at = 0
    while at + 8 <= len(data):
        kind, size = struct.unpack_from(f"{order}II", data, at)
        if kind >> 16:  # up to four bytes are kept inside the tag
            yield kind & 0xFFFF, data[at + 4 : at + 4 + min(kind >> 16, 4)]
            at += 8
            continue
        if at + 8 + size > len(data):
            raise ValueError("it is cut short")
        yield kind, data[at + 8 : at + 8 + size]
        at += 8 + size + (0 if kind == _COMPRESSED else -size % 8)


def _check_matrix(path: Path, body: memoryview, order: str, depth: int) -> None:
    check_count(path, 0, depth)
    parts = []
    for kind, part in _elements(body, order):
        if kind not in _ELEMENT_TYPES:
            raise ValueError("it holds an element of no known type")
        if kind == _MATRIX:
            _check_matrix(path, part, order, depth + 1)
        parts.append((kind, part))
    if not parts:
        return
    flags = struct.unpack_from(f"{order}I", parts[0][1])[0]
    if (array_class := flags & 0xFF) > _LAST_NUMERIC:
        return
    count = math.prod(np.frombuffer(parts[1][1], f"{order}i4").tolist())
    values = [kind for kind, _ in parts[3:]]
    is_short = array_class > _OBJECT and (
        _MATRIX in values or len(values) < 1 + bool(flags & _IS_COMPLEX)
    )
    if is_short or (array_class != _SPARSE and not 0 <= count <= len(body)):
        raise ValueError("an array is not the size that it states")
