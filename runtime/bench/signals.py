"""A few seconds of the virtual wearer, made once and then repeated at no cost."""

import numpy as np

from firmware_bridge.streams import NS_PER_S, Array, StreamSpec, Times
from runtime.recording.reader import Recording
from runtime.wearer.wearer import VirtualWearer

GESTURES = ("rest", "power", "open", "pinch")
_HOLD_S = 1.5
_LAPS_TOLD_APART = 32


def performance(streams: tuple[StreamSpec, ...], labels: tuple[str, ...] = GESTURES) -> Recording:
    """Each gesture once, in memory."""
    wearer, hold_ns = VirtualWearer(), round(_HOLD_S * NS_PER_S)
    for index, label in enumerate(labels):
        wearer.cue(index * hold_ns, label)
    times_ns = {s: s.times_ns(0, round(len(labels) * _HOLD_S * s.rate_hz)) for s in streams}
    cued = np.array(labels)[times_ns[streams[0]] // hold_ns]
    return Recording.from_arrays(
        {spec: spec.stored(wearer.sample(spec, times)) for spec, times in times_ns.items()},
        labels=cued,
        trials=np.ones(len(cued), int),
        simulated=True,
    )


def stored_samples(recording: Recording, stream: str) -> Array:
    return np.concatenate([block.data for block in recording.blocks([stream])])


def repeated(recording: Recording, times: int) -> Recording:
    """Its signals over and over, without labels."""
    streams = recording.streams.items()
    return Recording.from_arrays(
        {spec: np.concatenate([stored_samples(recording, name)] * times) for name, spec in streams},
        simulated=True,
    )


class Looped:
    """A `SignalSource` that gives each stream's next samples, whatever the time."""

    def __init__(self, recording: Recording) -> None:
        self._samples = {name: stored_samples(recording, name) for name in recording.streams}
        self._given = dict.fromkeys(self._samples, 0)

    def sample(self, spec: StreamSpec, times_ns: Times) -> Array:
        first = self._given[spec.name]
        self._given[spec.name] += len(times_ns)
        samples = self._samples[spec.name]
        values = spec.physical(samples.take(range(first, first + len(times_ns)), 0, mode="wrap"))
        if spec.echo:  # a frame that came twice would be taken for a frozen board's
            values += first // len(samples) % _LAPS_TOLD_APART
        return values
