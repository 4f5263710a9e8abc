"""Gets the controller's wheels, through the user's own pip and its configuration."""

import os
import re
import subprocess
import sys
import tempfile
from collections.abc import Sequence
from dataclasses import dataclass
from importlib import metadata
from pathlib import Path

from firmware_bridge.errors import InputError


@dataclass(frozen=True)
class System:
    python: str
    glibc_minor: int


SYSTEMS = {"bookworm": System("3.11", 36), "trixie": System("3.13", 41)}


@dataclass(frozen=True)
class Wheels:
    files: dict[str, bytes]
    is_as_here: bool  # the versions are those that this machine runs


def requirement_name(requirement: str) -> str:
    return re.split(r"[^\w.-]", requirement, maxsplit=1)[0]


def fetch_wheels(
    requirements: Sequence[str],
    drivers: Sequence[str],
    own_wheel: tuple[str, bytes],
    system: System,
    machine: str,
    folder: Path | None,
) -> Wheels:
    """The versions installed here if they can be had, since the model was checked with those."""
    with tempfile.TemporaryDirectory() as temporary:
        # Ours is asked for by its file, so that a driver which depends on it never gets a namesake.
        ours = Path(temporary, own_wheel[0])
        ours.write_bytes(own_wheel[1])
        for is_as_here in (True, False):
            wanted = map(_as_installed, requirements) if is_as_here else requirements
            destination = Path(temporary, str(is_as_here))
            result = _download([str(ours), *wanted, *drivers], system, machine, folder, destination)
            if result.returncode == 0:
                paths = sorted(destination.glob("*.whl"))
                return Wheels({path.name: path.read_bytes() for path in paths}, is_as_here)
    if "No module named pip" in result.stderr:
        raise InputError("Packing needs pip. Add it with 'python -m ensurepip'.")
    said = (result.stderr.strip().splitlines() or ["nothing"])[-1].removeprefix("ERROR: ")
    fix = f"Add it to {folder}." if folder else "Check the network, or give --wheels FOLDER."
    raise InputError(
        f"pip cannot get every {machine} wheel for Python {system.python}. It says: {said}. {fix}"
    )


def _as_installed(requirement: str) -> str:
    name = requirement_name(requirement)
    try:
        return requirement if ";" in requirement else f"{name}=={metadata.version(name)}"
    except metadata.PackageNotFoundError:
        return requirement


def _download(
    wanted: Sequence[str], system: System, machine: str, folder: Path | None, destination: Path
) -> subprocess.CompletedProcess[str]:
    # pip does not work out for itself that a newer glibc runs older wheels.
    tags = [f"manylinux_2_{minor}" for minor in range(system.glibc_minor, 16, -1)]
    words = [
        *(sys.executable, "-m", "pip", "download", "--quiet", "--disable-pip-version-check"),
        *("--no-input", "--only-binary=:all:", "--implementation=cp"),
        f"--python-version={system.python}",
        *(f"--platform={tag}_{machine}" for tag in [*tags, "manylinux2014"]),
        f"--dest={destination}",
    ]
    environment = dict(os.environ)
    if folder:  # and nowhere else, whatever pip's configuration offers
        words += ["--isolated", "--no-index", f"--find-links={folder.absolute().as_uri()}"]
        environment["PIP_CONFIG_FILE"] = os.devnull
    return subprocess.run(
        [*words, "--", *wanted],
        stdin=subprocess.DEVNULL,
        capture_output=True,
        text=True,
        errors="replace",
        env=environment,
    )
