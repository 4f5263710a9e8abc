"""A model's statistics as bytes: MessagePack with raw little-endian arrays, behind a checksum."""

import zlib
from typing import Any

import msgspec
import numpy as np

from runtime.learning.statistics import Statistics

_STORED = {"half": "<f2", "single": "<f4", "whole": "<i4"}


class _Packed(msgspec.Struct, array_like=True):
    kind: str
    shape: tuple[int, ...]
    is_symmetric: bool  # in its last two axes; then only one triangle is stored
    data: bytes


def pack(statistics: Statistics) -> bytes:
    body = msgspec.msgpack.encode(statistics, enc_hook=_pack_array)
    return _checksum(body) + body


def unpack(data: bytes) -> Statistics:
    """Raises ValueError if they are damaged."""
    if data[:4] != _checksum(data[4:]):
        raise ValueError("wrong checksum")
    try:
        return msgspec.msgpack.decode(data[4:], type=Statistics, dec_hook=_unpack_array)
    except msgspec.DecodeError as error:
        raise ValueError(str(error)) from error


def _checksum(body: bytes) -> bytes:
    return zlib.crc32(body).to_bytes(4, "little")


def _pack_array(array: Any) -> _Packed:
    kind = "whole" if array.dtype.kind == "i" else "half" if array.itemsize == 2 else "single"
    values = array.astype(_STORED[kind])
    is_symmetric = values.ndim > 1 and np.array_equal(values, values.swapaxes(-1, -2))
    if is_symmetric:
        values = values[..., np.tri(values.shape[-1], dtype=bool)]
    return _Packed(kind, array.shape, is_symmetric, values.tobytes())


def _unpack_array(_kind: type, stored: Any) -> Any:
    packed = msgspec.convert(stored, _Packed)
    if packed.kind not in _STORED:
        raise ValueError(f"unknown kind of array '{packed.kind}'")
    values = np.frombuffer(packed.data, _STORED[packed.kind])
    if not np.isfinite(values).all():
        raise ValueError("an array holds values that are not numbers")
    values = values.astype(int if packed.kind == "whole" else np.float64)
    if not packed.is_symmetric:
        return values.reshape(packed.shape)
    *leading, _, side = packed.shape
    values = values.reshape(*leading, side * (side + 1) // 2)
    array, lower = np.empty(packed.shape, values.dtype), np.tri(side, dtype=bool)
    array[..., lower] = array.swapaxes(-1, -2)[..., lower] = values
    return array
