"""Where running controllers keep their sockets, and how they are found."""

import contextlib
import os
import socket
import stat
import tempfile
from collections.abc import Mapping
from pathlib import Path

from firmware_bridge.errors import InputError

SERVICE_FOLDER = Path("/run/echolimb")
SOCKET_GLOB = "run-*.sock"


def own_folder(environment: Mapping[str, str] = os.environ) -> Path:
    """The folder for this process's socket, made if need be."""
    folder = known_folders(environment)[0]
    try:
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(
            f"Cannot make the run folder {folder}: {error.strerror}."
            " Set ECHOLIMB_RUN_DIR to a folder of your own."
        ) from error
    if not _is_trusted(folder):
        raise InputError(
            f"The run folder {folder} is not private to you."
            " Remove it, or set ECHOLIMB_RUN_DIR to a folder of your own."
        )
    return folder


def service_folder(environment: Mapping[str, str] = os.environ) -> Path | None:
    """The one that systemd gives. None for a run that a person started, which nothing restarts."""
    folders = environment.get("RUNTIME_DIRECTORY")
    return Path(folders.split(":")[0]) if folders else None


def known_folders(environment: Mapping[str, str] = os.environ) -> list[Path]:
    """A run uses the first. A client, whose environment may differ, looks in all."""
    if chosen := environment.get("ECHOLIMB_RUN_DIR"):
        return [Path(chosen)]
    folders = []
    if service := service_folder(environment):
        folders.append(service)
    if login := environment.get("XDG_RUNTIME_DIR"):
        folders.append(Path(login) / "echolimb")
    return list(dict.fromkeys([*folders, _temporary_folder(), SERVICE_FOLDER]))


def live_sockets(folders: list[Path]) -> list[Path]:
    """Those that a process is listening on, even one that is suspended."""
    found = (path for f in folders if _is_trusted(f) for path in sorted(f.glob(SOCKET_GLOB)))
    return [path for path in found if not _is_abandoned(path)]


def closed_folders(folders: list[Path]) -> list[Path]:
    """Those that exist, but that this user may not look into."""
    return [f for f in folders if os.access(f, os.F_OK) and not os.access(f, os.R_OK | os.X_OK)]


def remove_abandoned(folder: Path) -> None:
    """A killed run leaves its socket behind."""
    for path in folder.glob(SOCKET_GLOB):
        with contextlib.suppress(OSError):
            if path.is_socket() and _is_abandoned(path):
                path.unlink()


def socket_mode(folder: Path) -> int:
    """The group may use the socket only if the folder was made for it: closed to everyone else."""
    mode = folder.stat().st_mode
    return 0o660 if mode & stat.S_IXGRP and not mode & stat.S_IRWXO else 0o600


def _temporary_folder() -> Path:
    return Path(tempfile.gettempdir()) / f"echolimb-{os.getuid()}"


def _is_trusted(folder: Path) -> bool:
    """Anyone can make a folder of our name among the temporary files."""
    try:
        found = folder.lstat()
    except OSError:
        return False
    is_private = stat.S_ISDIR(found.st_mode) and not found.st_mode & 0o077
    return folder != _temporary_folder() or (is_private and found.st_uid == os.getuid())


def _is_abandoned(path: Path) -> bool:
    with socket.socket(socket.AF_UNIX) as probe:
        probe.setblocking(False)
        try:
            probe.connect(str(path))
        except OSError as error:
            return isinstance(error, ConnectionRefusedError | FileNotFoundError)
    return False
