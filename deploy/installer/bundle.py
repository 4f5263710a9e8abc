"""Reads a bundle: a zip file that Python can run, with a checksum for everything in it."""

import dataclasses
import hashlib
import json
import zipfile
import zlib
from dataclasses import dataclass, field
from pathlib import Path, PurePosixPath
from typing import Any, Self

from .errors import BundleError

FORMAT_VERSION = 1
MANIFEST = "manifest.json"
MODEL = "model.onnx"
RIG = "rig/rig.yaml"
MAX_BUNDLE_BYTES = 1 << 30

_MAX_MANIFEST_BYTES = 1 << 20
_DAMAGE = (
    zipfile.BadZipFile,
    zlib.error,
    EOFError,
    KeyError,
    TypeError,
    ValueError,
    RuntimeError,
    OSError,
)


@dataclass(frozen=True, kw_only=True)
class Manifest:
    format: int = FORMAT_VERSION
    version: str  # of Echolimb
    model: str  # the name that its file had
    simulated: bool = False  # the model is
    rig: str = ""
    emulate: bool = False
    machine: str = ""  # as `uname -m` gives it
    wheels: dict[str, list[str]] = field(default_factory=dict)  # by Python version
    serial_ports: list[str] = field(default_factory=list)
    spi_devices: list[str] = field(default_factory=list)  # as BUS.CHIP_SELECT
    i2c_buses: list[int] = field(default_factory=list)
    pins: list[int] = field(default_factory=list)  # BCM numbers
    sha256: dict[str, str] = field(default_factory=dict)  # by file

    @property
    def is_model_only(self) -> bool:
        return not self.wheels

    def to_json(self) -> bytes:
        return json.dumps(dataclasses.asdict(self), indent=1).encode()

    @classmethod
    def from_json(cls, data: bytes) -> Self:
        keys: Any = json.loads(data)
        if not isinstance(keys, dict):
            raise ValueError("not a manifest")
        if keys["format"] != FORMAT_VERSION:
            raise BundleError(
                f"This bundle has format {keys['format']}, and this Echolimb reads format"
                f" {FORMAT_VERSION}. Update Echolimb, or pack it again."
            )
        blank = dataclasses.asdict(cls(version="", model=""))
        known = {name: keys[name] for name in blank.keys() & keys.keys()}  # of an older release too
        if any(type(value) is not type(blank[name]) for name, value in known.items()):
            raise ValueError("not a manifest")
        return cls(**known)


def verify(path: Path) -> Manifest:
    """The bundle's manifest, once every file has been found to match it."""
    try:
        with zipfile.ZipFile(path) as archive:
            if sum(entry.file_size for entry in archive.infolist()) > MAX_BUNDLE_BYTES:
                raise BundleError(
                    f"{path} holds over 1 GiB, too much for a bundle. Check its name."
                )
            with archive.open(MANIFEST) as file:
                manifest = Manifest.from_json(file.read(_MAX_MANIFEST_BYTES))
            if wrong := _first_wrong_file(archive, manifest):
                raise BundleError(
                    f"{path} is damaged: '{wrong}' does not match its checksum."
                    " Copy it again, or pack it again."
                )
    except _DAMAGE as error:
        raise BundleError(
            f"{path} is not a whole bundle: it is cut short, damaged or another kind of file."
            " Copy it again, or make one with 'echolimb deploy pack'."
        ) from error
    return manifest


def _first_wrong_file(archive: zipfile.ZipFile, manifest: Manifest) -> str | None:
    present = set(archive.namelist()) - {MANIFEST}
    wheels = (name for names in manifest.wheels.values() for name in names)
    for name in sorted({*present, *manifest.sha256, *wheels, MODEL}):
        if name not in present or name.startswith("/") or ".." in PurePosixPath(name).parts:
            return name
        digest = hashlib.sha256()
        with archive.open(name) as file:
            while chunk := file.read(1 << 20):
                digest.update(chunk)
        if digest.hexdigest() != manifest.sha256.get(name):
            return name
    return None
