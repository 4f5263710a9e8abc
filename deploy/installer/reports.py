"""What a controller can be asked for: its status, and the wearer's files."""

import contextlib
import hashlib
import io
import os
import tarfile
from collections.abc import Iterator, Sequence
from typing import Any, BinaryIO

from .bundle import MODEL
from .layout import FILES_FOLLOW, Layout
from .machine import Machine
from .releases import Release, Releases

_LOG_LINES = 10


def status(layout: Layout, machine: Machine) -> dict[str, Any]:
    service = machine.service()
    return {
        "ready": service["ActiveState"] == "active",
        "service": f"{service['ActiveState']} ({service['SubState']})",
        "says": service["StatusText"],
        "restarts": int(service["NRestarts"] or 0),
        "on_trial": layout.trial_unit.exists(),
        "releases": [_describe(release) for release in Releases(layout).history()],
        "log": machine.log(_LOG_LINES),
    }


def checksums(layout: Layout) -> dict[str, str]:
    """Of each file that the service has saved."""
    return {name: hashlib.file_digest(file, "sha256").hexdigest() for name, file in _saved(layout)}


def send_files(layout: Layout, names: Sequence[str], output: BinaryIO) -> None:
    output.write(b"\n" + FILES_FOLLOW + b"\n")
    with tarfile.open(fileobj=output, mode="w|") as archive:
        for name, file in _saved(layout):
            if name in names:
                entry = tarfile.TarInfo(name)
                entry.size = os.fstat(file.fileno()).st_size
                archive.addfile(entry, file)


def _saved(layout: Layout) -> Iterator[tuple[str, io.BufferedReader]]:
    """Links, hidden files and so the unfinished ones are left out."""
    for path in sorted(layout.state.rglob("*")):
        name = path.relative_to(layout.state).as_posix()
        if "/." not in f"/{name}" and path.is_file() and not path.is_symlink():
            # The service removes its oldest recordings meanwhile.
            with contextlib.suppress(FileNotFoundError), path.open("rb") as file:
                yield name, file


def _describe(release: Release) -> dict[str, Any]:
    manifest = release.manifest
    return {
        "release": release.number,
        "version": manifest.version,
        "rig": manifest.rig,
        "model": manifest.model,
        "model_sha256": manifest.sha256[MODEL],
        "simulated": manifest.simulated or manifest.emulate,
    }
