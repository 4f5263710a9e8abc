"""The data folder. Every file name that comes from a page is turned into a path here."""

import re
import tempfile
from pathlib import Path

from firmware_bridge.errors import InputError
from runtime.files.atomic import atomic_output

FAULTS = "faults"

_MOST_LISTED = 200


class OutsideError(InputError):
    """A name that leads out of the data folder."""


class DataFolder:
    def __init__(self, path: Path) -> None:
        try:
            path.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=path).close()  # now, and not after the wearer's effort
        except OSError as error:
            raise InputError(
                f"Cannot use {path} as the data folder: {error.strerror}. Choose another with"
                " --folder."
            ) from error
        self.root = path.resolve()

    def path(self, name: str) -> Path:
        """Where `name` leads, links followed. It need not exist."""
        try:
            path = (self.root / name).resolve()
            is_inside = self.root in path.parents and not Path(name).is_absolute()
            path.exists()  # fails for a name that the file system cannot hold
        except (OSError, RuntimeError, ValueError):
            is_inside = False
        if not is_inside:
            raise OutsideError(f"'{name[:100]}' is not inside the data folder. Copy it there.")
        return path

    def existing(self, name: str, suffix: str) -> Path:
        path = self.path(name)
        if not (path.is_file() and name.lower().endswith(suffix)):
            raise InputError(f"The data folder has no {suffix} file '{name}'. Choose another.")
        return path

    def names(self, suffix: str, under: str = "") -> list[str]:
        """Newest first."""
        found = []
        for entry in (self.root / under).glob("[!.]*"):
            name = str(entry.relative_to(self.root))
            try:
                name.encode()  # JSON cannot carry a name that is not text
                found.append((self.existing(name, suffix).stat().st_mtime_ns, name))
            except (InputError, OSError, UnicodeError):
                continue
        return [name for _, name in sorted(found, reverse=True)[:_MOST_LISTED]]

    def fresh_name(self, stem: str, suffix: str) -> str:
        """As in `model-3.onnx`, numbered past all that are there."""
        pattern = re.compile(rf"{re.escape(stem)}-([0-9]{{1,9}})\..*")
        matches = (pattern.fullmatch(entry.name) for entry in self.root.iterdir())
        return f"{stem}-{max((int(match[1]) for match in matches if match), default=0) + 1}{suffix}"

    def read(self, name: str, most_bytes: int = 1 << 20) -> bytes | None:
        """None if there is no such file of ours."""
        try:
            with self.existing(name, "").open("rb") as file:
                return file.read(most_bytes)
        except (InputError, OSError):
            return None

    def write(self, name: str, data: bytes) -> Path:
        with atomic_output(path := self.path(name), overwrite=True) as file:
            file.write(data)
        return path
