"""A recording as the thing that emulated boards measure."""

import math
import threading
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from firmware_bridge.errors import InputError
from firmware_bridge.streams import NS_PER_MS, NS_PER_S, Array, StreamSpec, Times
from runtime.cueing.feeds import check_emulated
from runtime.features.matching import match_streams
from runtime.recording.contents import Span
from runtime.recording.reader import Recording
from runtime.rig.file import Rig
from runtime.units import conversion_factor
from runtime.wearer.wearer import VirtualWearer

MAX_SAMPLE_BYTES = 1 << 30

# Samples are played in turn, none twice and none skipped, while that keeps them this near on time.
_SLACK_NS = 5 * NS_PER_MS


class Playback:
    """A `SignalSource` that goes round a recording. Batteries and buttons are the wearer's.

    Boards are sampled while they open, on threads where an error would be lost. So a stream that
    does not fit is silent at first, and `check` refuses it once the boards are open.
    """

    def __init__(self, recording: Recording) -> None:
        self.recording = recording
        summary = recording.summary
        size = sum(
            summary.samples[name] * math.prod(spec.sample_shape) * np.dtype(spec.dtype).itemsize
            for name, spec in recording.streams.items()
        )
        if not 0 < size <= MAX_SAMPLE_BYTES:
            raise InputError(
                f"{recording.name} holds {size >> 20} MiB of samples. A source must hold some, and"
                f" {MAX_SAMPLE_BYTES >> 20} MiB at most. Use another recording."
            )
        blocks = list(recording.blocks())
        self._samples = {
            name: (
                np.concatenate([b.times_ns for b in blocks if b.stream == name]) - summary.start_ns,
                np.concatenate([b.data for b in blocks if b.stream == name]),
            )
            for name in {block.stream for block in blocks}
        }
        self._length_ns = summary.end_ns - summary.start_ns
        self._origin_ns = 0
        self._tracks: dict[StreamSpec, _Track | None] = {}
        self._lock = threading.Lock()
        self._wearer = VirtualWearer()

    def check(self, streams: Sequence[StreamSpec], rig: str, *, needs_targets: bool) -> None:
        for spec in streams:
            is_measured = spec.role == "target" and spec.name in self._samples
            if spec.role == "signal" or is_measured or (spec.role == "target" and needs_targets):
                self._track(spec, rig)
        signals = [spec for spec in streams if spec.role == "signal"]
        self._match(signals, rig)  # together, so that two streams cannot both take one

    def start(self, origin_ns: int) -> list[Span]:
        """Play from the beginning at this time. Gives the recording's spans on that clock."""
        self._origin_ns = origin_ns
        shift_ns = origin_ns - self.recording.summary.start_ns
        spans = self.recording.spans
        return [Span(s.start_ns + shift_ns, s.end_ns + shift_ns, s.label, s.trial) for s in spans]

    def sample(self, spec: StreamSpec, times_ns: Times) -> Array:
        if spec.role not in ("signal", "target"):
            return self._wearer.sample(spec, times_ns)
        with self._lock:
            if spec not in self._tracks:
                try:
                    self._tracks[spec] = self._track(spec, "the rig")
                except InputError:
                    self._tracks[spec] = None
            if (track := self._tracks[spec]) is None or not len(times_ns):
                return np.zeros((len(times_ns), *spec.sample_shape))
            return track.at((times_ns - self._origin_ns) % self._length_ns)

    def _track(self, spec: StreamSpec, rig: str) -> "_Track":
        found = self._match([spec], rig)[0] if spec.role == "signal" else self._target(spec, rig)
        factor = conversion_factor(found.unit, spec.unit) or 1.0
        return _Track(found, factor, *self._samples[found.name])

    def _match(self, needed: Sequence[StreamSpec], rig: str) -> list[StreamSpec]:
        offered = [self.recording.streams[name] for name in sorted(self._samples)]
        try:
            return [m.found for m in match_streams(needed, offered, rig, self.recording.name)]
        except InputError as error:
            cause = str(error).rpartition(". ")[0]  # the advice that follows is for models
            raise InputError(f"{cause}. Use a rig with the recording's settings.") from error

    def _target(self, spec: StreamSpec, rig: str) -> StreamSpec:
        found = self.recording.streams[spec.name] if spec.name in self._samples else None
        if not (
            found
            and found.sample_shape == spec.sample_shape
            and conversion_factor(found.unit, spec.unit)
        ):
            has = f"has it as ({found.describe()})" if found else "has no such stream"
            raise InputError(
                f"{rig} measures '{spec.name}' ({spec.describe()}), but {self.recording.name}"
                f" {has}. Use a rig with the recording's streams."
            )
        return found


def open_playback(path: Path, rig: Rig, emulate: bool, output: Path | None) -> Playback:
    check_emulated("--source", rig, emulate)
    recording = Recording.open(path)
    if output and output.exists() and output.samefile(path):
        raise InputError(f"{output} is the source. Choose another name for the output.")
    return Playback(recording)


class _Track:
    def __init__(self, spec: StreamSpec, factor: float, times_ns: Times, data: Array) -> None:
        self._spec, self._factor, self._times_ns, self._data = spec, factor, times_ns, data
        self._half_period_ns = round(NS_PER_S / spec.rate_hz / 2)
        self._next = 0

    def at(self, times_ns: Times) -> Array:
        """Across a gap in the recording, the last sample before it is held."""
        index = self._next + np.arange(len(times_ns))
        if index[-1] >= len(self._data) or abs(self._times_ns[index] - times_ns).max() > _SLACK_NS:
            after = self._times_ns.searchsorted(times_ns + self._half_period_ns, side="right")
            index = np.maximum(after - 1, 0)
        self._next = int(index[-1]) + 1
        return np.nan_to_num(self._spec.physical(self._data[index]) * self._factor)
