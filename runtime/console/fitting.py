"""A fitting: which model and tuning are in use, and the long work that changes them."""

import asyncio
import contextlib
import functools
from collections.abc import AsyncIterator, Awaitable, Callable, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from firmware_bridge.errors import DeviceError, EcholimbError, InputError
from runtime.console import training
from runtime.console.children import PYTHON, work
from runtime.console.cues import Cues
from runtime.console.folder import FAULTS, DataFolder
from runtime.console.station import Launch, Station
from runtime.console.tuning import Tuner, Tuning, tuned_name
from runtime.progress import Progress
from runtime.rig.file import Rig, load_rig

_IN_USE = "model-in-use.txt"
_LOADS_WITHIN_S = 30.0

_Making = Callable[[Progress], Awaitable[training.Report]]


@dataclass(frozen=True, kw_only=True)
class Options:
    folder: Path
    echolimb: Sequence[str]  # the first words of the command line, for child processes
    rig: str | None  # None attaches to a running controller
    emulate: bool = False
    model: Path | None = None
    socket: Path | None = None
    cannot_train: str = ""  # why not, on an install without the extra


@dataclass(frozen=True)
class Job:
    title: str
    stages: dict[str, float] = field(default_factory=dict)  # so far, each with the share done

    def note(self, stage: str, share: float) -> None:
        self.stages.pop(stage, None)  # one that is repeated goes last again
        self.stages[stage] = share


class Fitting:
    def __init__(self, options: Options) -> None:
        self.options = options
        self.revision = 0  # rises when anything changes that is not in every frame
        self.problem = ""  # with the last job
        self.job: Job | None = None
        self._own_rig = load_rig(options.rig) if options.rig else None
        if self._own_rig and not self._own_rig.boards:
            raise self._own_rig.error("a fitting needs 'boards', and this rig has none. Add them.")
        self.folder = folder = DataFolder(options.folder)
        self.model = options.model
        self.model_name = options.model.name if options.model else ""
        self.report: training.Report | None = None
        launch = None
        if options.rig:
            if not self.model:
                with contextlib.suppress(InputError):
                    self._choose((folder.read(_IN_USE) or b"").decode(errors="replace").strip())
            launch = Launch(
                options.echolimb, self._rig_to_run(), options.emulate, folder.path(FAULTS), None
            )
            launch.model = self.model if self.has_motors else None
        self.station = Station(launch, options.socket, self.changed)
        self.cues = Cues(self.station, folder, self.changed)
        self._working: asyncio.Task[None] | None = None
        self._replaying = asyncio.Lock()

    def changed(self) -> None:
        self.revision += 1

    @property
    def has_motors(self) -> bool:
        return self._own_rig is None or bool(self._own_rig.keys.actuators)

    @property
    def model_in_use(self) -> str:
        """Its name. A controller that is not ours may have gone back to a model of its own."""
        frame = self.station.frame
        is_ours = self.station.launch or (frame and frame.status.model == str(self.model))
        return self.model_name if is_ours else ""

    @contextlib.asynccontextmanager
    async def running(self) -> AsyncIterator[None]:
        """Leaving the block ends every child, and leaves a recording whole."""
        tasks = [asyncio.create_task(self.station.keep()), asyncio.create_task(self.cues.keep())]
        try:
            yield
        finally:
            tasks += [self._working] if self._working else []
            for task in tasks:
                task.cancel()
            await asyncio.wait(tasks)
            await self.cues.end()

    def train(self, recordings: list[str]) -> None:
        if self.options.cannot_train:
            raise InputError(self.options.cannot_train)
        for name in recordings:
            self.folder.existing(name, ".mcap")
        facts = (self.options.echolimb, self.folder, recordings)
        self._start("Training", functools.partial(training.train, *facts))

    async def recalibrate(self, recording: str) -> None:
        self.folder.existing(recording, ".mcap")
        if (model := await self._model_file()) is None:
            raise InputError("There is no model to recalibrate yet. Train one first.")
        facts = (self.options.echolimb, self.folder, model, recording)
        self._start("Recalibrating", functools.partial(training.recalibrate, *facts))

    def cancel(self) -> None:
        if self._working:
            self._working.cancel()

    async def use(self, name: str) -> None:
        """The limb is then disarmed."""
        path = self.folder.existing(name, ".onnx")
        self.cues.refuse_if_busy()
        if not self.station.launch:
            await self.station.orders.tell("disarm")
            await self.station.orders.ask("load", object, _LOADS_WITHIN_S, path=str(path))
        self._choose(name)
        self.folder.write(_IN_USE, f"{name}\n".encode())
        self.restart()

    def restart(self) -> None:
        self.cues.refuse_if_busy()
        if launch := self.station.launch:
            launch.rig, launch.model = self._rig_to_run(), self.model if self.has_motors else None
            self.station.restart()
        self.cues.assessed.clear()  # they would pass for the scores of what runs next
        self.changed()

    def rigs(self) -> tuple[Rig, Rig]:
        """The user's rig, and the same with the saved tuning."""
        own = self._own_rig or self._attached_rig()
        saved = self.folder.read(tuned_name(own))
        return own, Rig(saved.decode(errors="replace"), tuned_name(own)) if saved else own

    def tuner(self) -> Tuner:
        description = self.station.description
        if not (description and description.model_digest):
            raise InputError("There is nothing to tune until a model is running. Train one first.")
        return Tuner(self.rigs()[0], description)

    def tune(self, tuning: Tuning) -> None:
        self.cues.refuse_if_busy()
        tuned = self.tuner().apply(tuning)
        self.folder.write(tuned_name(self.rigs()[0]), tuned.text.encode())
        self.restart()

    async def timeline(self, recording: str) -> bytes:
        path = self.folder.existing(recording, ".mcap")
        if self._replaying.locked():
            raise InputError("Another recording is being opened. Wait for it.")
        async with self._replaying:
            model = await self._model_file()
            rig = self.rigs()[1].text if self._own_rig or self.station.description else ""
            words = [*PYTHON, "runtime.console.timeline", str(path), str(model or "")]
            return await work(words, given=rig.encode())

    def _choose(self, name: str) -> None:
        self.model, self.model_name = self.folder.existing(name, ".onnx"), name
        self.report = training.kept_report(self.folder, name)

    def _attached_rig(self) -> Rig:
        description = self.station.description
        return Rig(description.rig_text if description else "", "the controller's rig")

    def _rig_to_run(self) -> str:
        assert self._own_rig
        tuned = self.folder.path(tuned_name(self._own_rig))
        return str(tuned if tuned.is_file() else self.options.rig)

    async def _model_file(self) -> Path | None:
        """A service's own file may be closed to us, so its model comes through the socket."""
        description = self.station.description
        if self.station.launch or not (description and description.model_digest):
            return self.model
        name = f"controller-{description.model_digest[:8]}.onnx"
        if not self.folder.path(name).exists():
            with contextlib.suppress(DeviceError):
                data = await self.station.orders.ask("model", bytes, _LOADS_WITHIN_S)
                await asyncio.to_thread(self.folder.write, name, data)
        return self.folder.path(name) if self.folder.path(name).exists() else None

    def _start(self, title: str, make: _Making) -> None:
        self.cues.refuse_if_busy()
        if self.job:
            raise InputError(f"{self.job.title} is under way. Wait for it, or cancel it.")
        self.job, self.problem = Job(title), ""
        self._working = asyncio.create_task(self._work(make, self.job))
        self._working.add_done_callback(self._end_job)

    async def _work(self, make: _Making, job: Job) -> None:
        try:
            self.report = report = await make(job.note)
            # A limb that somebody is using is not taken from them: they choose when.
            if report.model and report.grade != "poor" and self.station.is_idle:
                await self.use(report.model)
        except Exception as error:  # somebody is waiting for an answer, whatever it is
            self.problem = str(error) if isinstance(error, EcholimbError) else repr(error)

    def _end_job(self, _: object) -> None:
        self.job = None
        self.changed()
