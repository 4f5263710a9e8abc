"""Turns presses of the socket's buttons into requests, and notices a button that has gone."""

from collections.abc import Iterable

from firmware_bridge.streams import NS_PER_S, Block, StreamSpec
from runtime.control.messages import Request
from runtime.rig.file import Rig
from runtime.safety.concerns import Concern, Level

_SILENT_NS = NS_PER_S
_PRESS_LIFE_NS = 5 * NS_PER_S  # after a suspension, an old release would drop what is held now
_LONG_PRESS_NS = 2 * NS_PER_S  # to calibrate, which a knock against a table must not start


class Buttons:
    def __init__(self, streams: Iterable[StreamSpec], rig: Rig) -> None:
        names = [spec.name for spec in streams if spec.role == "button"]
        self._jobs = {name: Request(rig.keys.buttons.get(name, "release")) for name in names}
        # A release button that is already down is taken for stuck; a stop button is obeyed.
        self._is_down = {name: job != Request.STOP for name, job in self._jobs.items()}
        self._heard_ns: dict[str, int] = {}
        self._pressed_ns: dict[str, int] = {}  # when each long press that has yet to count began

    @property
    def held_stop(self) -> str | None:
        """The name of a stop button that was down when last heard. No reset may get past it."""
        stops = (name for name, job in self._jobs.items() if job == Request.STOP)
        return next((name for name in stops if self._is_down[name]), None)

    def presses(self, now_ns: int, blocks: Iterable[Block]) -> list[Request]:
        requests: list[Request] = []
        for block in blocks:
            if (job := self._jobs.get(block.stream)) is not None:
                self._heard_ns[block.stream] = now_ns
                counts = job == Request.STOP or now_ns - block.arrival_ns <= _PRESS_LIFE_NS
                for is_down in (block.data[:, 0] > 0).tolist():
                    if job == Request.CALIBRATE:
                        requests += [job] * self._is_long_press(now_ns, block.stream, is_down)
                    # A stop that latches down asks only once, or it would end every release.
                    elif is_down and counts and not self._is_down[block.stream]:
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

    def _is_long_press(self, now_ns: int, name: str, is_down: bool) -> bool:
        """True once for each press."""
        if not is_down:
            self._pressed_ns.pop(name, None)
        elif not self._is_down[name]:
            self._pressed_ns[name] = now_ns
        elif now_ns - self._pressed_ns.get(name, now_ns) >= _LONG_PRESS_NS:
            del self._pressed_ns[name]
            return True
        return False
