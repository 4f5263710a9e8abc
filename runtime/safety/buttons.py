"""Turns presses of the socket's buttons into requests, and notices a button that has gone."""

from collections.abc import Iterable

from firmware_bridge.streams import NS_PER_S, Block, StreamSpec
from runtime.control.messages import Request
from runtime.rig.file import Rig
from runtime.safety.concerns import Concern, Level

_SILENT_NS = NS_PER_S


class Buttons:
    def __init__(self, streams: Iterable[StreamSpec], rig: Rig) -> None:
        names = [spec.name for spec in streams if spec.role == "button"]
        self._jobs = {name: Request(rig.keys.buttons.get(name, "release")) for name in names}
        # A release button that is already down is taken for stuck; a stop button is obeyed.
        self._is_down = {name: job != Request.STOP for name, job in self._jobs.items()}
        self._heard_ns: dict[str, int] = {}

    def presses(self, now_ns: int, blocks: Iterable[Block]) -> list[Request]:
        requests = []
        for block in blocks:
            if (job := self._jobs.get(block.stream)) is not None:
                self._heard_ns[block.stream] = now_ns
                for is_down in (block.data[:, 0] > 0).tolist():
                    # A stop that is held down keeps stopping, so no reset gets past it.
                    if is_down and (job == Request.STOP or not self._is_down[block.stream]):
                        requests.append(job)
                    self._is_down[block.stream] = is_down
        return requests

    def concerns(self, now_ns: int) -> list[Concern]:
        return [
            Concern(
                Level.HOLD if job == Request.STOP else Level.DEGRADED,
                f"button {name}",
                f"the {job} button '{name}' is not answering",
            )
            for name, job in self._jobs.items()
            if abs(now_ns - self._heard_ns.setdefault(name, now_ns)) > _SILENT_NS
        ]
