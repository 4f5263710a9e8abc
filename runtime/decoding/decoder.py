"""The decoder: one frame or window at a time, or as a stream."""

from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import Self

from numpy.typing import ArrayLike

from firmware_bridge.errors import InputError, suggest
from firmware_bridge.streams import NS_PER_S, Array, Block, StreamSpec
from runtime.decoding.decision import Decider, Losses, undecided
from runtime.decoding.intent import Intent
from runtime.decoding.shift import ShiftWatch
from runtime.features.fusion import FeatureStream, Moment, make_extractor
from runtime.features.matching import Match, match_streams
from runtime.features.settings import EchoSettings, Input
from runtime.health.watch import FlatCheck, HealthWatch
from runtime.model.card import Target
from runtime.model.file import Model
from runtime.recording.from_arrays import as_numbers

# Sees each moment before it is decided, in order, and names the channels to leave out of it.
Inspector = Callable[[Moment], Losses]

# A stream that has not begun this long after the first decision was due is lost, not late.
_LONGEST_WAIT_NS = NS_PER_S


class Decoder:
    """A model with its features. Not for use from two threads at once."""

    def __init__(self, model: Model) -> None:
        self.model = model
        inputs = model.card.inputs
        self.streams: dict[str, StreamSpec] = {each.stream.name: each.stream for each in inputs}
        self.labels: tuple[str, ...] = model.card.labels
        self.targets: tuple[Target, ...] = model.card.targets
        self._extractors = {each.stream.name: make_extractor(each) for each in inputs}
        self._decider = Decider(model)
        self._flat = FlatCheck(model.statistics.signals)

    @classmethod
    def load(cls, path: str | Path) -> Self:
        return cls(Model.load(Path(path)))

    @property
    def window_shapes(self) -> dict[str, tuple[int, int]]:
        """The (channels, samples) that `decode` takes of each stream."""
        return {n: (self.streams[n].channels, e.window) for n, e in self._extractors.items()}

    def decode(self, signals: Mapping[str, ArrayLike]) -> Intent:
        """Decide from one A-mode frame or sEMG window of each stream, in the model's units.

        Each is (channels, samples). Of a longer window, the newest samples are used. One
        sample of a scalar stream is taken to have been steady. With no past to go by, only
        channels that are flat or hold NaN are left out; a stream checks far more.
        """
        if signals.keys() != self._extractors.keys():
            _check_names(signals, self.streams)
            missing = ", ".join(f"'{name}'" for name in self.streams if name not in signals)
            raise InputError(f"The model also needs {missing}. Give every stream that it reads.")
        rows = [
            extractor.once(_one_window(self.streams[name], signals[name], extractor.window))
            for name, extractor in self._extractors.items()
        ]
        return self._decider.decide(Moment(0, tuple(rows)), self._flat(rows))

    def stream(
        self, offered: Iterable[StreamSpec] | None = None, offerer: str = "the source"
    ) -> "DecoderStream":
        """A fresh stream of decisions. `offered` describes what will be pushed, if it may differ
        from the model's own streams; one that does not fit is refused here."""
        needed = list(self.streams.values())
        if offered is None:
            return DecoderStream(self.model, self._decider, [Match(s, 1.0, 0.0) for s in needed])
        matches = match_streams(needed, offered, self.model.name, offerer)
        return DecoderStream(self.model, self._decider, matches)


class DecoderStream:
    def __init__(self, model: Model, decider: Decider, matches: list[Match]) -> None:
        self._model = model
        self._decider = decider
        self.fallbacks = decider.fallbacks  # made now, so that a loss does not stall the loop
        self.inspect: Inspector = HealthWatch(model.card.inputs, model.statistics.signals, matches)
        self._shift = ShiftWatch(model)
        self._awaited = set(range(len(matches)))  # inputs yet to fill their first window
        self._longest_wait_ns = _LONGEST_WAIT_NS + max(map(_first_row_ns, model.card.inputs))
        self._first_ns: int | None = None
        self.matches = matches
        self._features = FeatureStream(model.card.inputs, matches)
        self._specs = {match.found.name: match.found for match in matches}
        self._pushed = dict.fromkeys(self._specs, 0)

    def push(self, samples: Mapping[str, ArrayLike]) -> list[Intent]:
        """Add new samples of any streams, and get the decisions that they complete.

        Time runs down the first axis: (n, channels), or (n, channels, samples) for A-mode. Streams
        start together at their nominal rates, and a decision waits until all have reached it.
        """
        _check_names(samples, self._specs)
        arrays = {name: _some_samples(self._specs[name], data) for name, data in samples.items()}
        blocks = []
        for name, data in arrays.items():
            if len(data):
                times_ns = self._specs[name].times_ns(self._pushed[name], len(data))
                blocks.append(Block(name, data, times_ns, int(times_ns[-1])))
                self._pushed[name] += len(data)
        next_ns = min(int(self._specs[n].times_ns(at, 1)[0]) for n, at in self._pushed.items())
        return self.push_blocks(blocks, next_ns - 1)

    def push_blocks(self, blocks: Iterable[Block], until_ns: int | None = None) -> list[Intent]:
        """The same for timed blocks. Nothing waits: a decision uses the newest data there is."""
        moments = self._features.push(blocks, until_ns)
        if not moments:
            self._shift.catch_up()
        return [self._decide(moment) for moment in moments]

    def _decide(self, moment: Moment) -> Intent:
        losses = self.inspect(moment)
        if self._awaited:
            self._awaited -= {index for index, row in enumerate(moment.rows) if row}
            self._first_ns = moment.time_ns if self._first_ns is None else self._first_ns
            if abs(moment.time_ns - self._first_ns) >= self._longest_wait_ns:
                self._awaited.clear()
        if self._awaited:
            name = self._model.card.inputs[min(self._awaited)].stream.name
            return undecided(moment, f"no recent data from '{name}'")
        return self._decider.decide(moment, losses, self._shift)


def _first_row_ns(source: Input) -> int:
    window_s = (
        0.0 if isinstance(source.settings, EchoSettings) else source.settings.window_ms / 1000
    )
    return round(NS_PER_S * max(window_s, 1 / source.stream.rate_hz))


def _check_names(given: Iterable[str], known: Mapping[str, StreamSpec]) -> None:
    for name in given:
        if name not in known:
            raise InputError(f"The model reads no stream '{name}'. {suggest(name, known)}")


def _one_window(spec: StreamSpec, values: ArrayLike, samples: int) -> Array:
    signal = as_numbers(spec.name, values)
    if signal.shape == (spec.channels, samples):
        return signal
    shape = signal.shape
    if signal.ndim == 1 and (spec.channels == 1 or spec.kind == "scalar"):
        signal = signal.reshape((1, -1) if spec.channels == 1 else (-1, 1))
    elif signal.ndim == 2 and len(signal) != spec.channels:
        signal = signal.T  # the channel count shows which way round it is
    if signal.ndim == 2 and len(signal) == spec.channels:
        if spec.kind == "scalar" and signal.shape[1] == 1:
            return signal.repeat(samples, axis=1)
        spare = signal.shape[1] - samples
        if spare == 0 or (spare > 0 and not spec.echo):
            return signal[:, spare:]
    raise InputError(
        f"'{spec.name}' is shaped {shape}, but the model needs {spec.channels} channels x"
        f" {samples} samples."
    )


def _some_samples(spec: StreamSpec, values: ArrayLike) -> Array:
    data = as_numbers(spec.name, values)
    if data.ndim == 1 and spec.sample_shape == (1,):
        data = data[:, None]
    if data.shape[1:] != spec.sample_shape:
        wanted = ", ".join(map(str, spec.sample_shape))
        raise InputError(f"'{spec.name}' is shaped {data.shape}. Push it as (n, {wanted}).")
    return data.copy() if spec.echo else data  # a frame may be held after its caller reuses it
