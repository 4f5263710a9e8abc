"""Hands a stop, a fault or a disarming on to the run that systemd starts in this one's place.

Each is a file in the service's runtime folder. That folder is in memory, so no step waits for a
card, and a wearer with no screen can still clear them all by switching off and on.
"""

import os
from collections.abc import Callable
from pathlib import Path

from runtime.control.messages import Request, Step
from runtime.safety.states import State
from runtime.safety.supervisor import Supervisor

_INHERITED = "before the restart: "


class Handover:
    """An observer. That a file is there is what counts, so one that was cut short counts too."""

    def __init__(self, folder: Path, supervisor: Supervisor, tell: Callable[[str], None]) -> None:
        self._stopped, self._disarmed = folder / "stopped", folder / "disarmed"
        self._supervisor = supervisor
        self._tell = tell
        self._is_there = {path: os.path.lexists(path) for path in (self._stopped, self._disarmed)}

    def inherit(self) -> list[Request]:
        """For the first step. They are recorded like any others, so the run still replays."""
        requests = []
        if self._is_there[self._disarmed]:
            self._tell("It was disarmed before the restart, and stays so until 'arm'.")
            requests.append(Request.DISARM)
        if self._is_there[self._stopped]:
            try:
                reason = self._stopped.read_text("utf-8", "replace")
            except OSError:
                reason = ""
            self._supervisor.inherited_stop = _INHERITED + (reason or "a stop or a fault")
            requests.append(Request.STOP)
        return requests

    def __call__(self, step: Step) -> None:
        supervisor = self._supervisor
        self._keep(self._stopped, supervisor.state in (State.FAULT, State.STOPPED))
        self._keep(self._disarmed, supervisor.is_disarmed_on_request)

    def _keep(self, path: Path, is_so: bool) -> None:
        if is_so == self._is_there[path]:
            return
        self._is_there[path] = is_so
        try:
            if is_so:
                path.write_text(self._supervisor.reason, "utf-8", "replace")
            else:
                path.unlink(missing_ok=True)
        except OSError as error:
            outcome = "forget that it is" if is_so else "find it still"
            self._tell(f"A restart would {outcome} {path.name}: {path}: {error.strerror}.")
