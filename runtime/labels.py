"""Labels are users' text. This is how they are compared with the names that we know."""

import re

REST = "rest"


def label_key(label: str) -> str:
    """The same for "Hang loose", "hang-loose" and "hang_loose"."""
    return re.sub(r"[\s_-]+", "_", label.strip().casefold())
