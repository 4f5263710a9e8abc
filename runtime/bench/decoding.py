"""What one decision costs, and how fast a replay runs, in processor time."""

import time
from collections.abc import Callable, Mapping, Sequence

import numpy as np

from firmware_bridge.streams import NS_PER_MS, NS_PER_S, Array
from runtime.bench.models import (
    DEFAULT_EMG,
    FINGER_GESTURES,
    HUDGINS,
    echo_stream,
    emg_stream,
    quick_model,
)
from runtime.bench.signals import performance, repeated
from runtime.decoding.decoder import Decoder
from runtime.loop.timing import Spread
from runtime.recording.reader import Recording
from runtime.replay.replay import Bench
from runtime.wearer.wearer import VirtualWearer

# Does a piece of work so many times, and gives the nanoseconds that each took.
Timer = Callable[[int], Sequence[int]]

_CALLS_A_TURN = 50
_WINDOWS = 8


def usual_decoders() -> dict[str, Decoder]:
    emg, echoes = performance((emg_stream(10),)), performance((echo_stream(),))
    return {
        "finger_gestures": Decoder(quick_model(echoes, FINGER_GESTURES)),
        "hudgins": Decoder(quick_model(emg, HUDGINS)),
        "default_emg": Decoder(quick_model(emg, DEFAULT_EMG)),
    }


def windows_for(decoder: Decoder) -> list[dict[str, Array]]:
    """Simulated inputs to `decode`. Frames are int16 where they can be, as from a board."""
    wearer = VirtualWearer()
    wearer.cue(0, "power")
    windows: list[dict[str, Array]] = [{} for _ in range(_WINDOWS)]
    for name, (_, samples) in decoder.window_shapes.items():
        spec = decoder.streams[name]
        values = wearer.sample(spec, spec.times_ns(0, _WINDOWS * (1 if spec.echo else samples)))
        if not spec.echo:
            values = values.reshape(_WINDOWS, samples, -1).swapaxes(1, 2)
        elif 100 < np.abs(values).max() < 2**15:
            values = values.astype(np.int16)
        for window, signal in zip(windows, values, strict=True):
            window[name] = np.ascontiguousarray(signal)
    return windows


def timer(work: Callable[[dict[str, Array]], object], inputs: Sequence[dict[str, Array]]) -> Timer:
    def time_calls(count: int) -> list[int]:
        taken_ns = []
        for index in range(count):
            given = inputs[index % len(inputs)]
            started_ns = time.thread_time_ns()
            work(given)
            taken_ns.append(time.thread_time_ns() - started_ns)
        return taken_ns

    return time_calls


def decode_timer(decoder: Decoder) -> Timer:
    return timer(decoder.decode, windows_for(decoder))


def time_in_turns(timers: Mapping[str, Timer], turns: int) -> dict[str, Spread]:
    """In milliseconds."""
    return {name: spread_ms(each.ravel()) for name, each in turn_times_ns(timers, turns).items()}


def turn_times_ns(timers: Mapping[str, Timer], turns: int) -> dict[str, Array]:
    """Each is (turns, calls). Taking turns lets other load on the machine fall on all alike."""
    taken_ns: dict[str, list[Sequence[int]]] = {name: [] for name in timers}
    for each in timers.values():
        each(_WINDOWS)  # the first calls fill caches
    for _ in range(turns):
        for name, each in timers.items():
            taken_ns[name].append(each(_CALLS_A_TURN))
    return {name: np.array(each) for name, each in taken_ns.items()}


def spread_ms(durations_ns: Sequence[int] | Array) -> Spread:
    found_ns = np.percentile(durations_ns, [50, 99, 100], method="inverted_cdf")
    return Spread(*(round(float(each) / NS_PER_MS, 4) for each in found_ns))


def replay_case(seconds: float) -> tuple[Recording, Decoder]:
    """About so long a recording of 8 channels at 1 kHz, and the default decoder for it."""
    once = performance((emg_stream(8),))
    decoder = Decoder(quick_model(once, DEFAULT_EMG))
    return repeated(once, max(round(seconds / once.duration_s), 1)), decoder


def replay_speed(recording: Recording, decoder: Decoder) -> float:
    """As a multiple of real time, through the whole controller and an emulated hand."""
    started_ns = time.thread_time_ns()
    with Bench(recording, decoder) as bench:
        summary = bench.run()
    return summary.duration_s * NS_PER_S / (time.thread_time_ns() - started_ns)
