"""Writes a labelled recording of the virtual wearer performing a protocol."""

import math
from collections import deque
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from firmware_bridge.errors import InputError
from firmware_bridge.streams import NS_PER_S, StreamSpec
from runtime.progress import Progress, no_progress
from runtime.recording.contents import Header
from runtime.recording.writer import RecordingWriter, to_blocks, write_recording
from runtime.wearer.protocol import Protocol, load_protocol
from runtime.wearer.script import Request, trial_ns, trials_of
from runtime.wearer.wearer import VirtualWearer

MAX_SAMPLE_BYTES = 8 << 30
MAX_DURATION_S = 24 * 3600
_STEP_BYTES = 1 << 22


@dataclass(frozen=True, slots=True)
class Simulation:
    """What was written."""

    protocol: Protocol
    streams: tuple[StreamSpec, ...]
    labels: tuple[str, ...]
    duration_s: float


def simulate(
    path: str | Path,
    protocol: str | Path | Protocol = "default",
    seed: int = 0,
    *,
    trials: int | None = None,
    hold_s: float | None = None,
    trial_s: float | None = None,
    person: int = 0,
    shift_mm: float = 0.0,
    mains_hz: float = 50.0,
    overwrite: bool = False,
    progress: Progress = no_progress,
) -> Simulation:
    """`protocol` is a recipe's name or a protocol file. The same arguments give the same file.

    `hold_s` sets the length of each gesture, and `trial_s` that of each continuous trial.
    """
    plan = protocol if isinstance(protocol, Protocol) else load_protocol(protocol)
    plan = plan.resized(trials, hold_s, trial_s)
    wearer = VirtualWearer(seed, person=person, shift_mm=shift_mm, mains_hz=mains_hz)
    streams = plan.streams()
    duration_ns = plan.trials * trial_ns(plan)
    bytes_per_s = sum(
        math.prod(spec.sample_shape) * np.dtype(spec.dtype).itemsize * spec.rate_hz
        for spec in streams
    )
    _check_size(duration_ns / NS_PER_S, bytes_per_s)
    step_ns = round(NS_PER_S * min(1.0, _STEP_BYTES / bytes_per_s))
    source = f"virtual wearer: person {person}, seed {seed}"
    source += f", sensors shifted {shift_mm:g} mm" if shift_mm else ""
    header = Header(streams=streams, simulated=True, source=source)

    with write_recording(Path(path), header, overwrite=overwrite) as writer:
        now_ns = 0
        for trial in trials_of(plan, seed):
            requests = deque(trial.requests)
            for span in trial.spans:
                while now_ns < span.end_ns:
                    until_ns = min(now_ns + step_ns, span.end_ns)
                    _ask(wearer, requests, until_ns)
                    _record(wearer, writer, now_ns, until_ns)
                    now_ns = until_ns
                    progress("Simulating", now_ns / duration_ns)
                writer.add_span(span)
    groups = plan.gestures.groups if plan.gestures else ()
    labels = tuple(dict.fromkeys(label for group in groups for label in group))
    return Simulation(plan, streams, labels, duration_ns / NS_PER_S)


def _check_size(duration_s: float, bytes_per_s: float) -> None:
    size = duration_s * bytes_per_s
    if size > MAX_SAMPLE_BYTES or duration_s > MAX_DURATION_S:
        raise InputError(
            f"That would be {duration_s / 3600:.1f} hours and {size / 2**30:.1f} GiB of samples;"
            f" the limits are {MAX_DURATION_S // 3600} hours and {MAX_SAMPLE_BYTES >> 30} GiB."
            " Ask for fewer or shorter trials."
        )


def _ask(wearer: VirtualWearer, requests: deque[Request], until_ns: int) -> None:
    while requests and requests[0][0] < until_ns:
        time_ns, wanted = requests.popleft()
        if isinstance(wanted, str):
            wearer.cue(time_ns, wanted)
        else:
            wearer.follow(time_ns, wanted)


def _record(wearer: VirtualWearer, writer: RecordingWriter, start_ns: int, end_ns: int) -> None:
    streams = []
    for spec in writer.header.streams:
        first, stop = (math.ceil(t * spec.rate_hz / NS_PER_S) for t in (start_ns, end_ns))
        times_ns = spec.times_ns(first, stop - first)
        streams.append(to_blocks(spec.name, spec.stored(wearer.sample(spec, times_ns)), times_ns))
    writer.add_streams(streams)
