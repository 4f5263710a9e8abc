"""The errors that users see. Each message names the cause and the fix."""

import difflib
from collections.abc import Iterable


class EcholimbError(Exception):
    """A failure that is explained to the user in one message, with no traceback."""


class InputError(EcholimbError, ValueError):
    """A file, flag or array cannot be used as given."""


class DeviceError(EcholimbError):
    """A device is missing, silent or misbehaving."""

    def __init__(self, fault: str, cause: str, fix: str = "") -> None:
        """`fault` is a short stable name such as `unplugged`, `silent` or `permission`."""
        super().__init__(f"{cause} {fix}".strip())
        self.fault = fault
        self.cause = cause
        self.fix = fix


def suggest(word: str, known: Iterable[str]) -> str:
    """A sentence that offers the nearest of `known`, or lists them all."""
    by_folded = {name.casefold(): name for name in known}
    close = difflib.get_close_matches(word.casefold(), by_folded, n=1)
    if close:
        return f"Did you mean '{by_folded[close[0]]}'?"
    if not by_folded:
        return "There are none to choose from."
    return f"Choose from: {', '.join(sorted(by_folded.values()))}."
