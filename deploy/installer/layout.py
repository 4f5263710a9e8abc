"""Where things are on a controller."""

import os
from pathlib import Path

SERVICE = "echolimb.service"
USER = "echolimb"
HOME = "/opt/echolimb"
CURRENT = f"{HOME}/current"
STATE = "/var/lib/echolimb"
FILES_FOLLOW = b"echolimb: a tar file follows"


class Layout:
    def __init__(self, root: Path) -> None:
        self.root = root
        self.home = self.at(HOME)
        self.releases = self.home / "releases"
        self.current = self.at(CURRENT)  # a link; replacing it is what commits an update
        self.state = self.at(STATE)
        self.lock = self.at("/run/echolimb-installer.lock")
        # systemd prefers /run to /usr, and /run does not outlive a power cut.
        self.unit = self.at(f"/usr/local/lib/systemd/system/{SERVICE}")
        self.trial_unit = self.at(f"/run/systemd/system/{SERVICE}")

    def at(self, path: str) -> Path:
        return self.root / path.lstrip("/")


def write_whole(path: Path, data: bytes) -> None:
    temporary = _beside(path)
    with temporary.open("wb") as file:
        file.write(data)
        file.flush()
        os.fsync(file.fileno())
    _rename(temporary, path)


def link_whole(path: Path, target: str) -> None:
    temporary = _beside(path)
    temporary.symlink_to(target)
    _rename(temporary, path)


def _beside(path: Path) -> Path:
    path.parent.mkdir(parents=True, exist_ok=True)
    temporary = path.with_name(f".{path.name}.part")
    temporary.unlink(missing_ok=True)
    return temporary


def _rename(temporary: Path, path: Path) -> None:
    temporary.replace(path)
    folder = os.open(path.parent, os.O_RDONLY)
    try:
        os.fsync(folder)
    finally:
        os.close(folder)
