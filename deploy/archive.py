"""Zip files that depend on nothing but their contents: no time, owner or path of this machine."""

import zipfile
from collections.abc import Mapping
from typing import BinaryIO


def write_zip(output: BinaryIO, files: Mapping[str, bytes]) -> None:
    with zipfile.ZipFile(output, "w") as archive:
        for name, data in files.items():
            entry = zipfile.ZipInfo(name)
            entry.create_system = 3  # Unix, wherever it is packed
            entry.external_attr = 0o100644 << 16
            is_packed = name.endswith(".whl")
            archive.writestr(entry, data, zipfile.ZIP_STORED if is_packed else zipfile.ZIP_DEFLATED)
