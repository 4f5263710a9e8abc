"""Runs a recording through the controller in virtual time, against emulated actuators."""

import contextlib
import itertools
import time
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Self

import msgspec
import yaml

from firmware_bridge.streams import NS_PER_S
from runtime.control.controller import PERIOD_NS, Controller
from runtime.control.messages import Inputs, ModelChange, Step
from runtime.control.tally import Summary, Tally
from runtime.decoding.decoder import Decoder
from runtime.loop import journal
from runtime.loop.hardware import Hardware, NoSignals
from runtime.loop.live import Observer
from runtime.model.file import Model
from runtime.progress import Progress, no_progress
from runtime.recording.excerpt import Excerpt
from runtime.recording.reader import Recording
from runtime.recording.slices import time_slices
from runtime.recording.writer import write_recording
from runtime.replay.faults.injector import Injector
from runtime.replay.faults.kinds import Fault
from runtime.replay.monitor.judge import Violation
from runtime.replay.tapped import Taps
from runtime.rig.file import Rig

# Actuators are opened this long before the first sample, which is more than any takes.
_OPENING_NS = 60 * NS_PER_S


class Verdict(msgspec.Struct, frozen=True):
    """What the monitor found on the actuators' wires."""

    targets: int  # how many it judged
    violations: list[Violation]
    motion_s: list[tuple[float, float]]  # when each movement began and stopped
    unmonitored: list[str]  # actuators whose bytes it cannot read


class ReplaySummary(Summary, frozen=True, kw_only=True):
    monitor: Verdict | None  # None unless asked for, or there were faults


class Bench:
    """The controller with its actuators. A live run's recording, given the same model and rig,
    brings its own actuators' answers, so that the run is repeated exactly.

    With `faults` or `monitor`, the actuators are always emulated and their wires are judged.
    """

    def __init__(
        self,
        recording: Recording,
        decoder: Decoder,
        rig: Rig | None = None,
        faults: Sequence[Fault] = (),
        *,
        monitor: bool = False,
    ) -> None:
        context = recording.header.context
        self.recording = recording
        self._is_live = journal.RIG in context
        self.rig = rig = rig or recorded_rig(recording) or default_rig(decoder)
        if not rig.keys.actuators:
            raise rig.error("a replay needs 'actuators', and this rig has none. Add one.")
        self.taps = Taps() if faults or monitor else None
        self.is_exact = (
            self.taps is None
            and context.get(journal.RIG) == rig.text
            and context.get(journal.MODEL_DIGEST) == decoder.model.digest
        )
        self.time_s = (
            0.0  # the true time since the first step, whatever the controller's clock says
        )
        self._notices = self._opening_notices(decoder)
        self._start_ns = next(self.recorded_inputs(), (recording.summary.start_ns,))[0]
        self.hardware = Hardware(
            NoSignals(),
            virtual_start_ns=min(recording.summary.start_ns, self._start_ns) - _OPENING_NS,
            tap=self.taps.tap if self.taps else lambda name, emulator: emulator,
        )
        if not self.is_exact:
            self.hardware.open_actuators(rig.actuators)
        joints = journal.recorded_joints(recording) if self.is_exact else self.hardware.joints
        counts = {name: len(specs) for name, specs in joints.items()}
        self._injector = Injector(faults, recording, rig, counts)
        self._has_faults = bool(faults)
        streams = self._injector.streams
        self.controller = Controller(rig, decoder, streams, joints, recording.name)
        header = journal.run_header(rig, decoder.model, streams, joints, recording.simulated)
        source = "replay, with injected faults" if faults else "replay"
        self.header = msgspec.structs.replace(header, source=source)
        if self.taps:
            self.taps.start(rig, self.hardware, self._injector.by_actuator, self._start_ns)
            for name in self.taps.unmonitored:
                self._notices.append(f"The monitor cannot read the bytes of '{name}'.")

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *details: object) -> None:
        self.hardware.__exit__(*details)

    def recorded_inputs(self) -> Iterator[tuple[int, Inputs]]:
        """Each step's time, and what the recording says had arrived by then."""
        if not self._is_live:
            for now_ns, blocks in time_slices(self.recording.blocks(), PERIOD_NS):
                yield now_ns, Inputs(blocks)
            return
        for note, inputs in journal.read_steps(self.recording):
            if note.dropped:
                self._notices.append("The recording has gaps, so this replay is not exact.")
            if not self.is_exact:
                inputs.feedback = ()
                inputs.devices = [status for status in inputs.devices if status.streams]
                inputs.model = inputs.model and self._declined(inputs.model)
            yield note.time_ns, inputs

    def steps(self) -> Iterator[Step]:
        """The whole replay, faults included, one step at a time."""
        if not self._has_faults:
            return itertools.starmap(self.step, self.recorded_inputs())
        faulty = self._injector.apply(self.recorded_inputs(), self._start_ns)
        return (self.step(now_ns, inputs, clock_ns) for now_ns, clock_ns, inputs in faulty)

    def step(self, now_ns: int, inputs: Inputs, clock_ns: int | None = None) -> Step:
        """`clock_ns` is what the controller's clock says, if that is wrong."""
        clock_ns = now_ns if clock_ns is None else clock_ns
        self.time_s = (now_ns - self._start_ns) / NS_PER_S
        if not self.is_exact:
            self.hardware.advance_to(now_ns)
            if self.taps:
                self.taps.apply_faults(self.time_s)
            heard = self.hardware.read(now_ns)
            inputs.feedback = heard.feedback
            inputs.devices = [*inputs.devices, *heard.devices]
        elif inputs.model and inputs.model.digest:
            inputs.model = self._prepared(inputs.model)
        outputs = self.controller.step(clock_ns, inputs)
        if self.taps:
            self.taps.check_finite(self.time_s, outputs.commands)
        if not self.is_exact:
            self.hardware.write(now_ns, outputs)
        if self._notices:
            outputs.notices += self._notices
            self._notices = []
        return Step(clock_ns, inputs, outputs)

    def run(
        self,
        observers: Sequence[Observer] = (),
        speed: float | None = None,
        progress: Progress = no_progress,
    ) -> ReplaySummary:
        """`speed` paces it, as a multiple of real time; the result is the same at any pace."""
        tally = Tally()
        duration_s = max(self.recording.duration_s, 1e-9)
        started_s = time.monotonic()
        for count, step in enumerate(self.steps()):
            if speed:
                time.sleep(max(started_s + self.time_s / speed - time.monotonic(), 0))
            if count % 100 == 0:
                progress("Replaying", min(self.time_s / duration_s, 1.0))
            tally(step)
            for observer in observers:
                observer(step)
        return self.summary(tally)

    def summary(self, tally: Tally) -> ReplaySummary:
        simulated = self.recording.simulated or self.controller.decoder.model.card.simulated
        verdict = None
        if self.taps:
            found = self.taps.findings
            lists = (list(found.violations), list(found.motion_s), self.taps.unmonitored)
            verdict = Verdict(found.targets, *lists)
        summary = tally.summary(self.controller.position_deg, simulated)
        return ReplaySummary(**msgspec.structs.asdict(summary), monitor=verdict)

    @contextlib.contextmanager
    def saving(self, path: Path, *, overwrite: bool) -> Iterator[Observer]:
        """An observer that saves the replay as a live run would be, so it replays exactly."""
        with write_recording(path, self.header, overwrite=overwrite) as writer:
            yield lambda step: journal.write_step(writer, step)
            for span in self.recording.spans:
                writer.add_span(span)

    def _prepared(self, change: ModelChange) -> ModelChange | None:
        """The run took another model here, and so does an exact replay."""
        if not change.data:
            self._notices.append(
                f"At {self.time_s:.1f} s the run took a model too large to record."
                " From there on, this replay is not exact."
            )
            return self._declined(change)
        self.controller.prepare(Decoder(Model(change.data, f"a model in {self.recording.name}")))
        status = self.controller.recalibration.status
        if journal.EXCERPT in self.recording.header.context and change.calibration:
            # Its calibrations are numbered afresh, and it may have missed this one's start.
            number = status.number if self.controller.recalibration.is_running else 0
            return msgspec.structs.replace(change, calibration=number)
        return change

    def _declined(self, change: ModelChange) -> ModelChange | None:
        message = "The run changed its model here. This replay keeps the one that it was given."
        if not change.digest:
            return change
        if change.calibration:
            return ModelChange(message=message, calibration=change.calibration)
        self._notices.append(message)
        return None

    def _opening_notices(self, decoder: Decoder) -> list[str]:
        recording, notices = self.recording, []
        if recording.summary.cut_short:
            notices.append(f"{recording.name} was cut short, and is replayed up to its end.")
        if journal.EXCERPT in recording.header.context:
            notices.append(
                f"{recording.name} starts in the middle of a run,"
                " so the replay follows the run only once the wearer has rested."
            )
        if not self._is_live and decoder.targets and self.rig.name == _DEFAULT_RIG:
            name = decoder.targets[0].name
            notices.append(f"With no rig, '{name}' opens and closes the emulated hand.")
        return notices


_DEFAULT_RIG = "the default rig"


def recorded_rig(recording: Recording) -> Rig | None:
    """The one that a live run was recorded with."""
    whole = recording.whole if isinstance(recording, Excerpt) else recording
    text = whole.header.context.get(journal.RIG)
    return None if text is None else Rig(text, f"the rig in {recording.name}")


def default_rig(decoder: Decoder) -> Rig:
    """An Ability Hand. A model's first continuous target closes it, so that something shows."""
    targets = {target.name: {"grip": "power"} for target in decoder.targets[:1]}
    keys = {"actuators": {"hand": {"driver": "ability_hand"}}, "targets": targets}
    return Rig(yaml.safe_dump(keys), _DEFAULT_RIG)
