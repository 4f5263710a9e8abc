"""A boot partition, either mounted or inside an image file. Never a raw disk."""

import contextlib
import os
import re
import shutil
import struct
import subprocess
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Protocol

from firmware_bridge.errors import InputError
from runtime.files.atomic import atomic_output
from runtime.files.text import open_input, read_limited

_SECTOR_BYTES = 512
_MAX_TEXT_BYTES = 1 << 20
_FAT_PARTITION_TYPES = (0x01, 0x04, 0x06, 0x0B, 0x0C, 0x0E)
_COMPRESSED = (b"\xfd7zXZ", b"PK\x03\x04", b"\x1f\x8b", b"\x28\xb5\x2f\xfd")


class Partition(Protocol):
    def names(self) -> set[str]:
        """What is at its top, in lower case."""

    def read(self, name: str) -> bytes: ...
    def free_bytes(self) -> int: ...
    def write(self, name: str, data: bytes) -> None:
        """Whole, or not at all."""

    def remove(self, name: str) -> None: ...


@contextlib.contextmanager
def open_partition(target: Path) -> Iterator[Partition]:
    if target.is_dir():
        yield _Folder(target)
    elif target.is_file() and not str(target).startswith("\\\\.\\"):
        with tempfile.TemporaryDirectory() as scratch:
            yield _Image(target, Path(scratch))
    elif target.exists():
        raise InputError(
            f"{target} is a device, and Echolimb never writes to a raw disk. Write the system with"
            " Raspberry Pi Imager, and name the folder where the card's 'bootfs' is mounted."
        )
    else:
        raise InputError(f"There is no {target}. Name the card's mounted 'bootfs', or an image.")


class _Folder:
    def __init__(self, folder: Path) -> None:
        self._folder = folder

    def names(self) -> set[str]:
        with self._explained():
            return {path.name.casefold() for path in self._folder.iterdir()}

    def read(self, name: str) -> bytes:
        return read_limited(self._folder / name, _MAX_TEXT_BYTES, "boot file")

    def free_bytes(self) -> int:
        return shutil.disk_usage(self._folder).free

    def write(self, name: str, data: bytes) -> None:
        path = self._folder / name
        with self._explained():
            path.parent.mkdir(exist_ok=True)
            with atomic_output(path, overwrite=True) as file:
                file.write(data)
            if name.endswith(".sh"):
                with contextlib.suppress(OSError):  # FAT has no modes, and runs anything
                    path.chmod(0o755)

    def remove(self, name: str) -> None:
        with self._explained():
            (self._folder / name).unlink(missing_ok=True)

    @contextlib.contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            raise InputError(
                f"Cannot use {self._folder}: {error.strerror}. Check the card's lock switch, and"
                " that you may write to it."
            ) from error


class _Image:
    """Through GNU mtools, which needs no mounting and so no root."""

    def __init__(self, image: Path, scratch: Path) -> None:
        self._image = image
        self._scratch = scratch
        offset = _boot_offset(image)
        if not shutil.which("mcopy"):
            raise InputError(
                "An image file needs mtools ('sudo apt install mtools' or 'brew install mtools')."
                " Or write the card first, and name its mounted 'bootfs'."
            )
        # Under a name of our own, since mtools reads options out of a file's name.
        (scratch / "image").symlink_to(image.absolute())
        self._drive = f"image@@{offset}"

    def names(self) -> set[str]:
        listed = self._mtools("mdir", "-a", "-b", "::").decode(errors="replace")
        return {line.strip(":/").casefold() for line in listed.splitlines()}

    def read(self, name: str) -> bytes:
        return self._mtools("mtype", f"::{name}")

    def free_bytes(self) -> int:
        match = re.search(rb"([\d ]+) bytes free", self._mtools("mdir", "::"))
        return int(match[1].replace(b" ", b"")) if match else 0

    def write(self, name: str, data: bytes) -> None:
        folder = name.rpartition("/")[0]
        if folder and folder not in self.names():
            self._mtools("mmd", f"::{folder}")
        (self._scratch / "data").write_bytes(data)
        temporary = f"::{folder}/echolimb.tmp"
        self._mtools("mcopy", "-D", "o", "data", temporary)
        self._mtools("mmove", "-D", "o", temporary, f"::/{name}")

    def remove(self, name: str) -> None:
        with contextlib.suppress(InputError):  # it was not there
            self._mtools("mdel", f"::{name}")

    def _mtools(self, tool: str, *words: str) -> bytes:
        # In a session of its own, so that Ctrl-C lets it finish and leaves the FAT sound.
        child = subprocess.Popen(
            [tool, "-i", self._drive, *words],
            cwd=self._scratch,
            env=os.environ | {"MTOOLS_SKIP_CHECK": "1", "LC_ALL": "C"},
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            start_new_session=True,
        )
        try:
            output, complaint = child.communicate()
        finally:
            child.wait()
        if child.returncode:
            said = " ".join(complaint.decode(errors="replace").split())
            raise InputError(
                f"Cannot use {self._image}: {tool} says '{said}'. Check that the image is whole,"
                " and that you may write to it."
            )
        return output


def _boot_offset(image: Path) -> int:
    """Where the FAT file system begins: at the start, or in the first partition."""
    with open_input(image) as file:
        sector = file.read(_SECTOR_BYTES)
        if sector.startswith(_COMPRESSED):
            raise InputError(f"{image} is compressed. Unpack it, and name the .img file.")
        if _is_fat(sector):
            return 0
        if sector[510:] == b"\x55\xaa" and sector[450] in _FAT_PARTITION_TYPES:
            first, count = (n * _SECTOR_BYTES for n in struct.unpack_from("<II", sector, 454))
            if first + count > image.stat().st_size:
                raise InputError(f"{image} is cut short. Download or unpack it again.")
            file.seek(first)
            if _is_fat(file.read(_SECTOR_BYTES)):
                return int(first)
    raise InputError(f"{image} has no FAT boot partition. Name a Raspberry Pi OS .img file.")


def _is_fat(sector: bytes) -> bool:
    return sector[510:] == b"\x55\xaa" and b"FAT" in (sector[54:57], sector[82:85])
