"""Says which optional install a job needs, in place of an ImportError."""

import contextlib
from collections.abc import Iterator

from echolimb.import_path import PACKAGES
from firmware_bridge.errors import InputError

_EXTRA_OF_MODULE = {"aiohttp": "console", "cv2": "bmode"}


@contextlib.contextmanager
def needs_extra(job: str) -> Iterator[None]:
    """Wrap the imports of workstation code, or the whole job if it imports as it goes."""
    try:
        yield
    except ModuleNotFoundError as error:
        module = (error.name or "").partition(".")[0]
        if module in ("echolimb", *PACKAGES):
            raise
        extra = _EXTRA_OF_MODULE.get(module, "train")
        raise InputError(
            f"{job} needs the [{extra}] extra, since {module} is not installed."
            f" In your clone of Echolimb, run: pip install '.[{extra}]'"
        ) from error
