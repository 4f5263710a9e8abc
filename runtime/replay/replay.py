"""Runs a recording through the controller in virtual time, against emulated actuators."""

import time
from collections.abc import Iterator, Sequence
from typing import Self

import yaml

from firmware_bridge.errors import InputError
from firmware_bridge.streams import NS_PER_S, Array, StreamSpec, Times
from runtime.control.controller import PERIOD_NS, Controller
from runtime.control.messages import Inputs, Step
from runtime.control.tally import Summary, Tally
from runtime.decoding.decoder import Decoder
from runtime.loop import journal
from runtime.loop.hardware import Hardware
from runtime.loop.live import Observer
from runtime.progress import Progress, no_progress
from runtime.recording.reader import Recording
from runtime.recording.slices import time_slices
from runtime.rig.file import Rig

# Actuators are opened this long before the first sample, which is more than any takes.
_OPENING_NS = 60 * NS_PER_S


class Bench:
    """The controller with its actuators. A live run's recording, given the same model and rig,
    brings its own actuators' answers, so that the run is repeated exactly."""

    def __init__(self, recording: Recording, decoder: Decoder, rig: Rig | None = None) -> None:
        context = recording.header.context
        self.recording = recording
        self._is_live = journal.RIG in context
        if rig is None and self._is_live:
            rig = Rig(context[journal.RIG], f"the rig in {recording.name}")
        self.rig = rig = rig or default_rig(decoder)
        if not rig.keys.actuators:
            raise rig.error("a replay needs 'actuators', and this rig has none. Add one.")
        self.is_exact = (
            context.get(journal.RIG) == rig.text
            and context.get(journal.MODEL_DIGEST) == decoder.model.digest
        )
        start_ns = recording.summary.start_ns - _OPENING_NS
        self.hardware = Hardware(_NoSignals(), virtual_start_ns=start_ns)
        if not self.is_exact:
            self.hardware.open_actuators(rig.actuators)
        joints = journal.recorded_joints(recording) if self.is_exact else self.hardware.joints
        streams = recording.header.streams
        self.controller = Controller(rig, decoder, streams, joints, recording.name)
        self._notices = []
        if recording.summary.cut_short:
            self._notices.append(f"{recording.name} was cut short, and is replayed up to its end.")
        if not self._is_live and decoder.targets and rig.name == _DEFAULT_RIG:
            name = decoder.targets[0].name
            self._notices.append(f"With no rig, '{name}' opens and closes the emulated hand.")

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
            yield note.time_ns, inputs

    def step(self, now_ns: int, inputs: Inputs) -> Step:
        if not self.is_exact:
            self.hardware.advance_to(now_ns)
            heard = self.hardware.read(now_ns)
            inputs.feedback = heard.feedback
            inputs.devices = [*inputs.devices, *heard.devices]
        outputs = self.controller.step(now_ns, inputs)
        if not self.is_exact:
            self.hardware.write(now_ns, outputs)
        if self._notices:
            outputs.notices += self._notices
            self._notices = []
        return Step(now_ns, inputs, outputs)

    def run(
        self,
        observers: Sequence[Observer] = (),
        speed: float | None = None,
        progress: Progress = no_progress,
    ) -> Summary:
        """`speed` paces it, as a multiple of real time; the result is the same at any pace."""
        tally = Tally()
        span = self.recording.summary
        started_s = time.monotonic()
        for count, (now_ns, inputs) in enumerate(self.recorded_inputs()):
            elapsed_ns = now_ns - span.start_ns
            if speed:
                time.sleep(max(started_s + elapsed_ns / NS_PER_S / speed - time.monotonic(), 0))
            if count % 100 == 0:
                progress("Replaying", min(elapsed_ns / max(span.end_ns - span.start_ns, 1), 1.0))
            step = self.step(now_ns, inputs)
            tally(step)
            for observer in observers:
                observer(step)
        simulated = self.recording.simulated or self.controller.decoder.model.card.simulated
        return tally.summary(self.controller.position_deg, simulated)


_DEFAULT_RIG = "the default rig"


def default_rig(decoder: Decoder) -> Rig:
    """An Ability Hand. A model's first continuous target closes it, so that something shows."""
    targets = {target.name: {"grip": "power"} for target in decoder.targets[:1]}
    keys = {"actuators": {"hand": {"driver": "ability_hand"}}, "targets": targets}
    return Rig(yaml.safe_dump(keys), _DEFAULT_RIG)


class _NoSignals:
    def sample(self, spec: StreamSpec, times_ns: Times) -> Array:
        raise InputError("In a replay, only the recording gives signals.")
