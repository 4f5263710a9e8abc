"""The console's hold on the devices: a child of its own, or a controller that was running."""

import asyncio
import contextlib
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

from firmware_bridge.errors import DeviceError, EcholimbError
from runtime.console.children import PYTHON, child
from runtime.console.link import Link
from runtime.loop import run_folder
from runtime.loop.control_client import find_controller
from runtime.loop.display import Description, Frame
from runtime.safety.states import State

SILENT_AFTER_S = 2.0

_LOOK_EVERY_S = 0.1
_REATTACH_EVERY_S = 1.0


@dataclass
class Launch:
    """How to start a child. A change takes hold at the next `restart`."""

    echolimb: Sequence[str]  # the command line's first words
    rig: str
    emulate: bool
    black_box: Path
    model: Path | None  # with none, only the boards are opened


class Contact:
    """One process that holds the devices. A stop has a connection that nothing else uses."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.stops, self.orders, self.steps, self.display = (Link(path) for _ in range(4))

    def close(self) -> None:
        for link in (self.stops, self.orders, self.steps, self.display):
            link.close()


class Station:
    def __init__(
        self, launch: Launch | None, socket: Path | None, on_change: Callable[[], None]
    ) -> None:
        """With no `launch` it attaches: to `socket`, or to the one controller that is running."""
        self.launch = launch
        self.contact: Contact | None = None
        self.description: Description | None = None  # the last, even while there is no contact
        self.frame: Frame | None = None
        self.problem = ""
        self.is_starting = True
        self.owes_stop = False  # the next process is stopped before anything else is said to it
        self._socket = socket
        self._on_change = on_change
        self._heard_s = 0.0
        self._restart = asyncio.Event()

    @property
    def is_live(self) -> bool:
        if self.frame is None:
            return False
        age_s = time.monotonic() - self._heard_s + (self.frame.status.step_age_s or 0.0)
        return age_s < SILENT_AFTER_S

    @property
    def is_idle(self) -> bool:
        """Whether the limb will stay still until somebody asks for more."""
        frame = self.frame
        return frame is None or frame.status.state in (State.DISARMED, State.STOPPED)

    @property
    def orders(self) -> Link:
        if self.contact is None or self.frame is None or self._restart.is_set():
            cause = "The devices are not connected."
            raise DeviceError("absent", cause, self.problem or "Wait a moment, and try again.")
        return self.contact.orders

    async def stop(self) -> None:
        self.owes_stop = True
        if self.contact:
            await self.contact.stops.tell("stop")
            self.owes_stop = self._restart.is_set()
        elif not self.launch:
            cause = "The console has no contact with the controller."
            raise DeviceError("absent", cause, "If the limb must stop, switch off its power.")

    def restart(self) -> None:
        self.is_starting = True
        self._restart.set()

    async def keep(self) -> None:
        """Runs until it is cancelled, and then ends its child."""
        while True:
            self.problem = ""
            serving = asyncio.create_task(self._own(self.launch) if self.launch else self._attach())
            try:
                await self._restart.wait()
            finally:
                serving.cancel()
                await asyncio.wait([serving])
            self._restart.clear()

    async def _own(self, launch: Launch) -> None:
        emulate = ["--emulate"] * launch.emulate
        if launch.model:
            files = (f"--rig={launch.rig}", f"--model={launch.model}")
            flags = ("--internal-for-console", f"--black-box={launch.black_box}", *emulate)
            why = await self._run([*launch.echolimb, "run", *files, *flags])
            self.problem = f"The controller is not running. {why}"
        why = await self._run([*PYTHON, "runtime.console.sensing", launch.rig, *emulate])
        self.problem, self.is_starting = f"The sensors cannot be read. {why}", False

    async def _run(self, words: Sequence[str]) -> str:
        """Returns why it ended."""
        self.is_starting = True
        try:
            async with child(words) as started:
                process = started.process
                while process.returncode is None:
                    for path in run_folder.own_folder().glob(f"run-{process.pid}-*.sock"):
                        with contextlib.suppress(EcholimbError):
                            await self._follow(path)
                    await asyncio.sleep(_LOOK_EVERY_S)
                return started.last_words()
        except (EcholimbError, OSError) as error:
            return str(error)

    async def _attach(self) -> None:
        while True:
            try:
                await self._follow(self._socket or find_controller())
            except EcholimbError as error:
                self.problem, self.is_starting = str(error), False
            await asyncio.sleep(_REATTACH_EVERY_S)

    async def _follow(self, path: Path) -> None:
        self.contact = contact = Contact(path)
        try:
            if self.owes_stop:
                await self.stop()
            async for frame in contact.display.frames("display", Frame):
                if self.frame is None or _model_of(self.frame) != _model_of(frame):
                    self.description = await contact.orders.ask("describe", Description)
                    self.problem = self.problem if self.launch else ""
                    self.is_starting = self._restart.is_set()
                    self._on_change()
                self.frame, self._heard_s = frame, time.monotonic()
        finally:
            self.owes_stop |= self.frame is not None and self.frame.status.state == State.STOPPED
            self.contact = self.frame = None
            contact.close()


def _model_of(frame: Frame) -> tuple[str, str]:
    return frame.model_digest, frame.status.model
