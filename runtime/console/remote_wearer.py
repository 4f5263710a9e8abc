"""The virtual wearer in another process, as far as cues go."""

from collections.abc import Mapping
from typing import Any

from runtime.console.link import Link
from runtime.labels import REST


class RemoteWearer:
    """Notes what it is asked, until `send`. Times are left to the wearer's own process."""

    def __init__(self) -> None:
        self._unsent: dict[str, Any] = {"label": REST}  # cues assume that it starts relaxed
        self._followed: set[str] = set()

    def cue(self, time_ns: int, label: str, effort: float = 1.0) -> None:
        self._unsent |= {"label": label, "effort": effort}

    def follow(self, time_ns: int, targets: Mapping[str, float]) -> None:
        self._unsent["targets"] = dict(targets)
        self._followed |= targets.keys()

    def relax(self) -> None:
        self._unsent = {"label": REST, "targets": dict.fromkeys(self._followed, 0.0)}

    async def send(self, link: Link) -> None:
        unsent, self._unsent = self._unsent, {}
        if unsent:
            await link.tell("wearer", **unsent)
