"""Loads MATLAB 7.3 files, which are HDF5 with each array's axes reversed."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from export.importers.limits import check_count, check_unpacked, read_as
from firmware_bridge.streams import Array

HDF5_MAGIC = b"\x89HDF\r\n\x1a\n"


def load(path: Path) -> dict[str, Array]:
    import h5py

    with read_as(path, "a MATLAB 7.3 file"), h5py.File(path, "r") as file:
        return dict(_Walk(path, file).group("", file, 0))


class _Walk:
    def __init__(self, path: Path, file: Any) -> None:
        self._path, self._file = path, file
        self._bytes = self._visits = 0

    def group(self, prefix: str, group: Any, depth: int) -> Iterator[tuple[str, Array]]:
        import h5py

        for key in group:
            # A link may lead to any other file on this machine, so none is followed.
            if key.startswith("#") or not isinstance(group.get(key, getlink=True), h5py.HardLink):
                continue
            node = group[key]
            is_struct_array = (
                prefix and isinstance(node, h5py.Dataset) and "MATLAB_class" not in node.attrs
            )
            if is_struct_array and h5py.check_ref_dtype(node.dtype):
                for index, reference in enumerate(self._read(node).ravel()):
                    yield from self._node(
                        f"{prefix}{index + 1}.{key}", self._file[reference], depth + 1
                    )
            else:
                yield from self._node(prefix + key, node, depth + 1)

    def _node(self, name: str, node: Any, depth: int) -> Iterator[tuple[str, Array]]:
        import h5py

        self._visits += 1
        check_count(self._path, self._visits, depth)
        if isinstance(node, h5py.Group):
            yield from self.group(f"{name}.", node, depth)
            return
        is_text = node.attrs.get("MATLAB_class") == b"char"
        if node.attrs.get("MATLAB_empty") or node.external or node.is_virtual:
            yield name, np.array([""] if is_text else [])
        elif h5py.check_ref_dtype(node.dtype):
            items = [
                found
                for index, reference in enumerate(self._read(node).ravel())
                for found in self._node(f"{name}.{index + 1}", self._file[reference], depth + 1)
            ]
            if items and all(array.dtype.kind == "U" and array.size == 1 for _, array in items):
                yield name, np.concatenate([array for _, array in items])
            else:
                yield from items
        elif is_text:
            rows = np.atleast_2d(self._read(node).T).astype("<u2")
            yield name, np.array([row.tobytes().decode("utf-16-le", "replace") for row in rows])
        elif "MATLAB_object_decode" not in node.attrs:
            yield name, self._read(node).T

    def _read(self, dataset: Any) -> Array:
        self._bytes += dataset.size * dataset.dtype.itemsize
        check_unpacked(self._path, self._bytes)
        return np.asarray(dataset[()])
