"""A live run from start to finish: open the rig, check that the model fits, loop, close safely."""

import contextlib
import os
import time
from collections.abc import Iterator, Sequence
from pathlib import Path

import msgspec

from firmware_bridge.drivers import Board, SignalSource
from firmware_bridge.errors import InputError, suggest
from firmware_bridge.streams import NS_PER_S
from runtime.control.controller import Controller
from runtime.control.messages import Step
from runtime.control.tally import Tally
from runtime.decoding.decoder import Decoder
from runtime.decoding.intent import Intent
from runtime.files.atomic import check_output
from runtime.loop.black_box import BlackBox, default_folder
from runtime.loop.calibration_folder import CalibrationFolder
from runtime.loop.control_server import ControlServer, Message
from runtime.loop.haptics import HapticWorker, Sensations
from runtime.loop.hardware import Hardware
from runtime.loop.interrupts import Interrupts
from runtime.loop.journal import run_header
from runtime.loop.live import LiveLoop, Observer
from runtime.loop.model_keeper import ModelKeeper
from runtime.loop.real_time import Privileges, privileges, quiet_interpreter, release_start_up_code
from runtime.loop.run_folder import service_folder
from runtime.loop.run_log import RunLog
from runtime.loop.status import RunSummary, Status
from runtime.loop.systemd import Notifier
from runtime.rig.file import Rig
from runtime.safety.handover import Handover

_GUARDS = ("button", "ina219", "ina226")  # boards that are about the limb, not the wearer's signals


class Session:
    def __init__(
        self,
        rig: Rig,
        decoder: Decoder,
        hardware: Hardware,
        interrupts: Interrupts | None = None,
        simulated_signals: bool = False,
    ) -> None:
        _check_buttons(rig, hardware)
        self.hardware = hardware
        self.controller = Controller(rig, decoder, hardware.streams, hardware.joints, rig.name)
        self.loop = LiveLoop(hardware, self.controller, interrupts)
        simulated_signals |= hardware.has_simulated_signals
        self.simulated = simulated_signals or decoder.model.card.simulated
        self.header = run_header(
            rig, decoder.model, hardware.streams, hardware.joints, simulated_signals
        )
        self.sensations = Sensations(self.controller)  # `play` a pattern to the wearer
        self.control = ControlServer(self.loop.request, self.status, self.loop.is_deciding)
        self.observers: list[Observer] = []
        self._rig = rig
        self._granted = Privileges()
        self._started_ns = time.monotonic_ns()
        self._stepped_ns: int | None = None
        self._intent: Intent | None = None

    def tell(self, notice: str) -> None:
        """Safe from any thread. Observers find it among the next step's notices."""
        self.loop.tell(notice)

    def black_box(self, folder: Path) -> BlackBox:
        most_bytes = round(self._rig.keys.safety.black_box_mib * 2**20)
        return BlackBox(folder, self.header, self.tell, max_kept_bytes=most_bytes)

    def run(
        self, observers: Sequence[Observer] = (), duration_s: float | None = None
    ) -> RunSummary:
        tally, supervisor = Tally(), self.controller.supervisor
        with contextlib.ExitStack() as stack:
            stack.enter_context(quiet_interpreter())
            # Emulators are threads of this process, which a real-time loop could starve.
            if not self.hardware.emulated:
                self._granted = stack.enter_context(privileges())
            notifier = Notifier(lambda: f"{supervisor.state}: {supervisor.reason}")
            stack.enter_context(notifier)
            self.loop.run([notifier, self._note, tally, *self.observers, *observers], duration_s)
        timing = self.loop.timing
        return RunSummary(
            **msgspec.structs.asdict(tally.summary(self.controller.position_deg, self.simulated)),
            **msgspec.structs.asdict(self._granted),
            overruns=timing.overruns,
            latency_ms=timing.latency.spread_ms(),
            work_ms=timing.work.spread_ms(),
        )

    def status(self) -> Status:
        """Safe from any thread."""
        controller, intent, stepped_ns = self.controller, self._intent, self._stepped_ns
        now_ns = time.monotonic_ns()
        return Status(
            state=controller.supervisor.state,
            reason=controller.supervisor.reason,
            gesture=controller.planner.gesture,
            confidence=intent.confidence if intent and intent.label else None,
            values=intent.values if intent else {},
            position_deg=controller.position_deg,
            battery_v=controller.battery.voltage_v,
            uptime_s=(now_ns - self._started_ns) / NS_PER_S,
            step_age_s=None if stepped_ns is None else (now_ns - stepped_ns) / NS_PER_S,
            overruns=self.loop.timing.overruns,
            latency_ms=self.loop.timing.latency.spread_ms(),
            real_time=self._granted.real_time,
            memory_locked=self._granted.memory_locked,
            simulated=self.simulated,
            rig=self._rig.name,
            model=controller.decoder.model.name,
            pid=os.getpid(),
            holds_object=controller.grasp.holds_object,
            calibration=controller.recalibration.status,
        )

    def _note(self, step: Step) -> None:
        self._stepped_ns = step.time_ns
        if step.outputs.intents:
            self._intent = step.outputs.intents[-1]


@contextlib.contextmanager
def open_session(
    rig: Rig,
    decoder: Decoder,
    source: SignalSource,
    *,
    emulate: bool = False,
    record: Path | None = None,
    overwrite: bool = False,
    black_box: Path | None = None,
    player: Board | None = None,
    simulated_signals: bool = False,
    calibrations: Path | None = None,
) -> Iterator[Session]:
    """Emulated boards measure `source`. Leaving the block leaves every device safe.

    `black_box` is the folder for faults; with emulated actuators none is saved without it. A
    `player` takes the place of the rig's boards, apart from its buttons and battery monitor.
    Calibrations are saved in `calibrations`, and the newest there that descends from `decoder`
    is used in its place.
    """
    for section, devices in (("boards", player or rig.boards), ("actuators", rig.actuators)):
        if not devices:
            raise rig.error(f"a live run needs '{section}', and this rig has none. Add them.")
    if is_mixed := not (emulate or player) and rig.mixes_emulated_and_real:
        rig.require_bench()
    if record:
        check_output(record, overwrite=overwrite)
    if black_box and black_box.exists() and not black_box.is_dir():
        raise InputError(f"{black_box} is not a folder. Name a folder for the black box.")
    folder = CalibrationFolder(calibrations) if calibrations else None
    origin, notices = decoder.model, list[str]()
    if folder and (newest := folder.newest(origin, notices.append)) is not origin:
        decoder = Decoder(newest)
    release_start_up_code()
    # The devices close first: motors must not wait for a disk.
    with (
        Interrupts() as interrupts,
        contextlib.ExitStack() as services,
        Hardware(source, emulate=emulate) as hardware,
    ):
        hardware.open_actuators(rig.actuators)
        with interrupts.breaking_in():
            hardware.open_boards([b for b in rig.boards if not player or b.driver.name in _GUARDS])
            if player:
                hardware.add_board("recording", player)
        session = Session(rig, decoder, hardware, interrupts, simulated_signals)
        has_real_limb = not hardware.actuators.keys() <= hardware.emulated.keys()
        if is_mixed:
            notices.append("The limb is real, but a board is emulated. Take it off the wearer.")
        for notice in notices:
            session.tell(notice)
        if restarts_in := service_folder():
            handover = Handover(restarts_in, session.controller.supervisor, session.tell)
            session.observers.append(handover)
            for request in handover.inherit():
                session.loop.request(request)
        keeper = ModelKeeper(
            session.controller,
            session.header,
            session.loop.offer,
            session.tell,
            folder,
            origin.digest,
        )
        session.observers.append(services.enter_context(keeper))
        session.control.verbs["load"] = lambda message: keeper.load(_path_in(message))
        services.enter_context(session.control)
        if record:
            log = RunLog.create(record, session.header, session.tell, overwrite=overwrite)
            session.observers.append(services.enter_context(log))
        if black_box or has_real_limb:
            box = session.black_box(black_box or default_folder())
            session.observers.append(services.enter_context(box))
        if motors := {device.name: hardware.build(device) for device in rig.haptics}:
            services.enter_context(HapticWorker(motors, session.sensations.strength, session.tell))
            session.observers.append(session.sensations)
        yield session


def _check_buttons(rig: Rig, hardware: Hardware) -> None:
    """A button with no job releases, so a misspelt stop button would drop what the hand holds."""
    buttons = [spec.name for spec in hardware.streams if spec.role == "button"]
    for name in rig.keys.buttons:
        if name not in buttons:
            hint = suggest(name, buttons) if buttons else "Add a board with 'driver: button'."
            raise rig.error(f"there is no button '{name}'. {hint}", "buttons", name)


def _path_in(message: Message) -> Path:
    path = message.get("path")
    if not isinstance(path, str) or "\0" in path or not Path(path).is_absolute():
        raise InputError("'load' needs a 'path': the model's, from the root of the file system.")
    return Path(path)
