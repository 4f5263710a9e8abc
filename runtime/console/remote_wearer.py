"""The virtual wearer in another process, as far as cues go."""

from collections.abc import Mapping
from typing import Any

from runtime.console.link import Link


class RemoteWearer:
    """Notes what it is asked, until `send`. Times are left to the wearer's own process."""

    def __init__(self) -> None:
        self._unsent: dict[str, Any] = {}

    def cue(self, time_ns: int, label: str, effort: float = 1.0) -> None:
        self._unsent |= {"label": label, "effort": effort}

    def follow(self, time_ns: int, targets: Mapping[str, float]) -> None:
        self._unsent["targets"] = dict(targets)

    async def send(self, link: Link) -> None:
        unsent, self._unsent = self._unsent, {}
        if unsent:
            await link.tell("wearer", **unsent)
