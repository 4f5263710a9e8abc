"""Our packages have plain names, so a user's own `export.py` or `runtime.py` can hide one.

This module imports none of them.
"""

import os
import sys
from importlib.util import find_spec
from pathlib import Path

PACKAGES = ("export", "runtime", "firmware_bridge", "deploy")
_ROOT = Path(__file__).absolute().parent.parent


def refuse_hidden(*packages: str) -> None:
    """For the Python API. One name cannot mean two modules, and the program may need its own."""
    for package in packages:
        if file := _hiding(package):
            raise ImportError(
                f"{file} hides Echolimb's own package '{package}'. Rename it, for example to"
                f" my_{file.name}, and start Python again.",
                name=package,
                path=str(file),
            )


def put_ours_first() -> None:
    """For the command, which needs nothing from the current folder, and for all that it starts."""
    os.environ["PYTHONSAFEPATH"] = "1"
    if any(map(_hiding, PACKAGES)):  # by way of PYTHONPATH, where an empty entry is this folder
        sys.path.insert(0, str(_ROOT))
        inherited = filter(None, [os.environ.get("PYTHONPATH")])
        os.environ["PYTHONPATH"] = os.pathsep.join([str(_ROOT), *inherited])


def _hiding(package: str) -> Path | None:
    if package in sys.modules:
        origin = getattr(sys.modules[package], "__file__", None)
    else:
        origin = spec.origin if (spec := find_spec(package)) else None
    if origin is None:  # at most a folder of data, which Python passes over
        return None
    file = Path(origin)
    if file.resolve() == (_ROOT / package / "__init__.py").resolve():
        return None
    return file.parent if file.name == "__init__.py" else file
