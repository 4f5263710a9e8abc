"""Loads, fits and saves models for a running controller, on a thread away from the loop."""

import functools
import queue
import threading
from collections.abc import Callable
from concurrent.futures import Future
from pathlib import Path
from typing import Self

from firmware_bridge.errors import EcholimbError, InputError
from firmware_bridge.streams import Block
from runtime.control.controller import Controller
from runtime.control.messages import CalibrationPhase, ModelChange, Step
from runtime.control.recalibration import Takes
from runtime.decoding.decoder import Decoder
from runtime.loop.calibration_folder import CalibrationFolder
from runtime.loop.calibration_take import fit_takes
from runtime.model.file import Model
from runtime.recording.contents import Header

# A model up to this size goes into the run's recording, so that a replay can follow the change.
MAX_RECORDED_MODEL_BYTES = 8 << 20

_MOST_WAITING_LOADS = 4
_CHECK_EVERY_S = 0.1
_CLOSE_WITHIN_S = 10.0

# Hands a change to the loop. The event is set once a step has taken it in.
Offer = Callable[[ModelChange], threading.Event]


class ModelKeeper:
    """An observer. Enter it before the loop takes real-time priority, which threads inherit."""

    def __init__(
        self,
        controller: Controller,
        header: Header,
        offer: Offer,
        tell: Callable[[str], None],
        folder: CalibrationFolder | None = None,
        origin_digest: str = "",
    ) -> None:
        """`origin_digest` is of the model that the controller's was calibrated from, if it was."""
        self._controller = controller
        self._header = header
        self._offer = offer
        self._tell = tell
        self._folder = folder
        self._origin_digest = origin_digest or controller.decoder.model.digest
        self._blocks: list[Block] = []
        self._jobs: queue.SimpleQueue[Callable[[], None] | None] = queue.SimpleQueue()
        self._is_closing = False
        self._thread = threading.Thread(target=self._work, name="models", daemon=True)

    def __enter__(self) -> Self:
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._is_closing = True
        self._jobs.put(None)
        self._thread.join(_CLOSE_WITHIN_S)

    def load(self, path: Path) -> "Future[None]":
        """Safe from any thread. It is done once the model is in use, or has been refused."""
        if self._jobs.qsize() >= _MOST_WAITING_LOADS:
            raise InputError("Other models are waiting to be loaded. Try again in a moment.")
        done: Future[None] = Future()
        self._jobs.put(functools.partial(self._load, path, done))
        return done

    def __call__(self, step: Step) -> None:
        status = step.outputs.calibration
        if status and status.phase == CalibrationPhase.CUEING:
            self._blocks += step.inputs.blocks
        elif self._blocks:
            blocks, self._blocks = [*self._blocks, *step.inputs.blocks], []
            if status and status.phase == CalibrationPhase.FITTING:
                controller = self._controller
                model, takes = controller.decoder.model, controller.recalibration.takes
                self._jobs.put(functools.partial(self._calibrate, model, blocks, takes))

    def _work(self) -> None:
        while (job := self._jobs.get()) and not self._is_closing:
            job()

    def _load(self, path: Path, done: "Future[None]") -> None:
        try:
            model = Model.load(path)
            if not self._put_to_use(model, f"The model is now {model.name}."):
                raise InputError("The run ended before it took the model.")
        except Exception as error:  # whoever asked is told, and the old model goes on
            done.set_exception(error)
        else:
            self._origin_digest = model.digest
            done.set_result(None)

    def _calibrate(self, old: Model, blocks: list[Block], takes: Takes) -> None:
        try:
            model, message = fit_takes(old, self._header, blocks, takes)
            if model:
                model.name = f"a calibration of {old.name.removeprefix('a calibration of ')}"
                if self._put_to_use(model, message, takes.number):
                    self._save(model)
                return
        except Exception as error:  # the wearer is waiting for an answer
            cause = str(error) if isinstance(error, EcholimbError) else repr(error)
            message = f"Calibration failed, and the old model stays: {cause}"
        self._hand_over(ModelChange(message=message, calibration=takes.number))

    def _put_to_use(self, model: Model, message: str, calibration: int = 0) -> bool:
        self._controller.prepare(Decoder(model))
        data = model.data if len(model.data) <= MAX_RECORDED_MODEL_BYTES else b""
        change = ModelChange(
            message=message, digest=model.digest, data=data, calibration=calibration
        )
        self._hand_over(change)
        return self._controller.decoder.model is model

    def _hand_over(self, change: ModelChange) -> None:
        if change.calibration and not self._controller.recalibration.awaits(change):
            return  # it was cancelled meanwhile
        taken = self._offer(change)
        while not (taken.wait(_CHECK_EVERY_S) or self._is_closing):
            pass

    def _save(self, model: Model) -> None:
        if self._folder is None:
            self._tell(
                "This calibration lasts for this run only. To keep one, give --calibrations."
            )
            return
        try:
            model.name = str(self._folder.save(model, self._origin_digest))
        except (OSError, InputError) as error:
            self._tell(
                f"The calibration could not be saved ({error}), and lasts for this run only."
            )
        else:
            self._tell(f"The calibration is saved as {model.name}")
