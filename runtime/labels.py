"""Labels are users' text. This is how they are compared with the names that we know."""

import re
from collections.abc import Iterable

REST = "rest"


def label_key(label: str) -> str:
    """The same for "Hang loose", "hang-loose" and "hang_loose"."""
    return re.sub(r"[\s_-]+", "_", label.strip().casefold())


def respelling(labels: Iterable[str], known: Iterable[str]) -> dict[str, str]:
    """Each label as `known` spells it, or else as it is."""
    exact = list(known)
    by_key = {label_key(name): name for name in exact}
    return {n: n if n in exact else by_key.get(label_key(n), n) for n in labels}


def pooled_spelling(groups: Iterable[Iterable[str]]) -> dict[str, str]:
    """Each label of several recordings, as the first one that has it spells it."""
    spelt: dict[str, str] = {}
    for labels in groups:
        spelt |= respelling(labels, spelt.values())
    return spelt
