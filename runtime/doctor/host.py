"""The machine's /dev, /sys, /proc and /boot, read under a root that a test can replace."""

import os
from pathlib import Path, PurePosixPath

_MOST_LINKS = 16
_MOST_BYTES = 1 << 16


class Host:
    """Every path, given or returned, is as the machine itself would name it."""

    def __init__(self, root: Path = Path("/")) -> None:
        self._root = root

    def exists(self, path: str) -> bool:
        return os.access(self._under_root(path), os.F_OK)

    def may_open(self, path: str) -> bool:
        return os.access(self._under_root(path), os.R_OK | os.W_OK)

    def text(self, path: str) -> str:
        """Empty if it cannot be read."""
        try:
            with self._under_root(path).open("rb") as file:
                return file.read(_MOST_BYTES).decode(errors="replace").strip("\0 \n")
        except OSError:
            return ""

    def glob(self, pattern: str) -> list[str]:
        found = self._root.glob(pattern.lstrip("/"))
        return sorted(f"/{path.relative_to(self._root)}" for path in found)

    def resolve(self, path: str) -> str:
        """Follows a link such as /dev/serial0, without leaving the root."""
        for _ in range(_MOST_LINKS):
            try:
                target = (self._root / path.lstrip("/")).readlink()
            except (OSError, ValueError):
                break
            path = os.path.normpath(PurePosixPath(path).parent / target)
        return path

    @property
    def model(self) -> str:
        return self.text("/proc/device-tree/model")

    @property
    def is_pi(self) -> bool:
        return self.model.startswith("Raspberry Pi")

    @property
    def boot_folder(self) -> str:
        return "/boot" if self._has_old_boot_folder() else "/boot/firmware"

    def boot_config_has(self, start: str) -> bool:
        """Whether a line of config.txt that is not commented out starts so."""
        lines = self.text(f"{self.boot_folder}/config.txt").splitlines()
        return any(line.strip().startswith(start) for line in lines)

    def _has_old_boot_folder(self) -> bool:
        return self.exists("/boot/config.txt") and not self.exists("/boot/firmware/config.txt")

    def _under_root(self, path: str) -> Path:
        return self._root / self.resolve(path).lstrip("/")
