"""How long work tells whoever started it how far it has come."""

from collections.abc import Callable

# (what is being done, the share of it that is done, from 0 to 1)
Progress = Callable[[str, float], None]


def no_progress(stage: str, share: float) -> None:
    """For callers who do not want to know."""
