"""A recording as one time line, for the page. As a child, it reads a rig and prints JSON.

A live run or a saved fault shows what happened then. Any other recording is put through the
controller on the bench, if there is a model.
"""

import math
import sys
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import msgspec
import numpy as np

from firmware_bridge.errors import EcholimbError, InputError
from firmware_bridge.joints import Command, Feedback, JointSpec
from firmware_bridge.streams import NS_PER_S, StreamSpec
from runtime.console.scope import DRAWN_CHANNELS, depth_range_mm, echo_brightness
from runtime.control.messages import Event
from runtime.decoding.decoder import Decoder
from runtime.decoding.intent import Intent
from runtime.loop import journal
from runtime.recording.contents import Note
from runtime.recording.reader import Recording
from runtime.replay.replay import Bench
from runtime.rig.file import Rig

_MOST_COLUMNS = 1500
_SHORTEST_COLUMN_NS = 40_000_000
_DEPTH_POINTS = 64
_MOST_ECHO_CHANNELS = 8
_MOST_EVENTS = 500


class Timeline:
    """Equal columns of time. Each holds the last of what happened in it, or null."""

    def __init__(self, recording: Recording) -> None:
        self._recording = recording
        self._start_ns = recording.summary.start_ns
        length_ns = recording.summary.end_ns - self._start_ns
        if length_ns <= 0:
            raise InputError("This recording holds no signal. Choose another.")
        self._column_ns = max(math.ceil(length_ns / _MOST_COLUMNS), _SHORTEST_COLUMN_NS)
        self._count = math.ceil(length_ns / self._column_ns)
        self._joints: Mapping[str, Sequence[JointSpec]] = {}
        self._intents: list[dict[str, Any] | None] = [None] * self._count
        self._commanded: dict[str, list[float | None]] = {}
        self._measured: dict[str, list[float | None]] = {}
        self._events: list[dict[str, Any]] = []
        self._units = {name: spec.unit for name, spec in recording.streams.items()}
        self.origin = "signals"
        self.notice = ""

    def read_journal(self) -> None:
        self.origin, self._joints = "recorded", journal.recorded_joints(self._recording)
        kinds: dict[str, Any] = {
            journal.STEPS: journal.StepNote,
            journal.INTENTS: Intent,
            journal.COMMANDS: Command,
            journal.EVENTS: Event,
        }
        for note in self._recording.messages(streams=(), topics=kinds):
            assert isinstance(note, Note)
            item = msgspec.json.decode(note.payload, type=kinds[note.topic])
            for each in item.feedback if note.topic == journal.STEPS else [item]:
                self._add(note.time_ns, each)

    def run_bench(self, decoder: Decoder, rig: Rig | None) -> None:
        self._units |= {target.name: target.unit for target in decoder.model.card.targets}
        with Bench(self._recording, decoder, rig if rig and rig.keys.actuators else None) as bench:
            self.origin, self._joints = "bench", bench.hardware.joints
            for step in bench.steps():
                outputs = step.outputs
                for each in (
                    step.inputs.feedback,
                    outputs.intents,
                    outputs.commands,
                    outputs.events,
                ):
                    for item in each:
                        self._add(step.time_ns, item)

    def result(self) -> dict[str, Any]:
        recording = self._recording
        shown = [spec for spec in recording.streams.values() if spec.role in ("signal", "target")]
        return {
            "origin": self.origin,
            "notice": self.notice,
            "simulated": recording.simulated,
            "columns": self._count,
            "column_s": self._column_ns / NS_PER_S,
            "signals": [self._signal(spec) for spec in shown],
            "cues": [
                (self._seconds(span.start_ns), self._seconds(span.end_ns), span.label)
                for span in recording.spans[:_MOST_COLUMNS]
                if span.label
            ],
            "intents": self._intents,
            "units": self._units,
            "joints": [joint for joints in self._joints.values() for joint in joints],
            "commanded": self._commanded,
            "measured": self._measured,
            "events": self._events[-_MOST_EVENTS:],
        }

    def _seconds(self, time_ns: int) -> float:
        return round((time_ns - self._start_ns) / NS_PER_S, 3)

    def _column(self, time_ns: int) -> int:
        return min(max((time_ns - self._start_ns) // self._column_ns, 0), self._count - 1)

    def _add(self, time_ns: int, item: Intent | Command | Feedback | Event) -> None:
        column = self._column(time_ns)
        if isinstance(item, Event):
            self._events.append(msgspec.structs.asdict(item) | {"time_s": self._seconds(time_ns)})
        elif isinstance(item, Intent):
            keys = ("label", "confidence", "values", "problem")
            self._intents[column] = {key: getattr(item, key) for key in keys}
        else:
            rows = self._commanded if isinstance(item, Command) else self._measured
            joints = self._joints.get(item.actuator, ())
            for joint, angle_deg in zip(joints, item.position_deg, strict=False):
                if joint.name not in rows:
                    rows[joint.name] = [None] * self._count
                rows[joint.name][column] = round(angle_deg, 1)

    def _signal(self, spec: StreamSpec) -> dict[str, Any]:
        about = {"name": spec.name, "kind": spec.kind}
        if spec.echo:
            return about | {"depth_mm": depth_range_mm(spec), "echoes": self._echoes(spec)}
        channels = min(spec.channels, DRAWN_CHANNELS)
        sums, counts = np.zeros((2, self._count, channels)), np.zeros((self._count, 1))
        for block in self._recording.blocks([spec.name]):
            values = spec.physical(block.data[:, :channels])
            at = np.clip((block.times_ns - self._start_ns) // self._column_ns, 0, self._count - 1)
            np.add.at(sums[0], at, values)
            np.add.at(sums[1], at, values**2)
            np.add.at(counts, at, 1)
        with np.errstate(all="ignore"):  # an empty column becomes NaN, and so null
            mean, square = sums / counts
            levels = np.sqrt(np.maximum(square - mean**2, 0)) if spec.kind == "emg" else mean
        return about | {"levels": [[float(f"{v:.4g}") for v in row] for row in levels.T]}

    def _echoes(self, spec: StreamSpec) -> list[list[bytes | None]]:
        """By channel, then by column."""
        rows: list[list[bytes | None]]
        rows = [[None] * self._count for _ in range(min(spec.channels, _MOST_ECHO_CHANNELS))]
        for block in self._recording.blocks([spec.name]):
            for time_ns, frame in zip(block.times_ns, block.data, strict=True):
                if rows[0][column := self._column(int(time_ns))] is None:
                    lines = echo_brightness(spec, frame[: len(rows)], _DEPTH_POINTS)
                    for row, line in zip(rows, lines, strict=True):
                        row[column] = line.tobytes()
        return rows


def timeline(path: Path, model: Path | None, rig_text: str) -> dict[str, Any]:
    recording = Recording.open(path)
    line = Timeline(recording)
    if journal.RIG in recording.header.context:
        line.read_journal()
    elif model:
        try:
            line.run_bench(Decoder.load(model), Rig(rig_text, "the rig") if rig_text else None)
        except InputError as error:
            line.notice = f"The model in use cannot read this recording. {error}"
    return line.result()


if __name__ == "__main__":
    recording_name, model_name = sys.argv[1:]
    text = sys.stdin.buffer.read().decode()
    try:
        found = timeline(Path(recording_name), Path(model_name) if model_name else None, text)
    except (EcholimbError, msgspec.DecodeError) as error:
        sys.exit(f"Error: {error}")
    sys.stdout.buffer.write(msgspec.json.encode(found))
