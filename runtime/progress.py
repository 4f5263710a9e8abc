"""How long work tells whoever started it how far it has come."""

import sys
from collections.abc import Callable

# (what is being done, the share of it that is done, from 0 to 1)
Progress = Callable[[str, float], None]

# The console sets this variable for its children, and reads the lines that start with the mark.
PARENT_WATCHES = "_ECHOLIMB_PARENT_WATCHES"
PROGRESS_MARK = "Progress:"


def no_progress(stage: str, share: float) -> None:
    """For callers who do not want to know."""


def tell_parent(stage: str, share: float) -> None:
    print(PROGRESS_MARK, f"{share:.2f}", *stage.split(), file=sys.stderr, flush=True)
