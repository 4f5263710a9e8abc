"""What each column of a model's features is made from."""

from collections.abc import Iterable, Sequence

import numpy as np

from firmware_bridge.streams import Array
from runtime.features.fusion import make_extractor
from runtime.features.settings import Input

# Families that say how strong the sEMG is, best first.
_LEVELS = ("log_mav", "mav", "rms", "wl")

Channel = tuple[int, int]  # an input's index, and one of its channels, both from 0


class Layout:
    def __init__(self, inputs: Sequence[Input]) -> None:
        self.inputs = tuple(inputs)
        self._columns = [
            (index, feature)
            for index, source in enumerate(inputs)
            for feature in make_extractor(source).features
        ]
        self.width = len(self._columns)
        self.input_of = np.array([index for index, _ in self._columns], int)
        self.names = tuple(feature.name for _, feature in self._columns)
        self.is_emg = np.array([inputs[index].is_emg for index in self.input_of], bool)
        self.drift = np.array([feature.drift for _, feature in self._columns])
        self._first = np.array([feature.channels[0] for _, feature in self._columns], int)
        self._last = np.array([feature.channels[-1] for _, feature in self._columns], int)
        # The levels are those of the first sEMG input that has any: (variants, channels) columns.
        self.level_input: int | None = None
        self.level_columns: Array = np.empty((0, 0), int)
        self._levels_are_logs = False
        for index, source in enumerate(inputs):
            for family in _LEVELS if source.stream.kind == "emg" else ():
                found = [
                    column
                    for column, (of, feature) in enumerate(self._columns)
                    if of == index and feature.family == family
                ]
                if found and self.level_input is None:
                    self.level_input, self._levels_are_logs = index, family == "log_mav"
                    self.level_columns = np.reshape(found, (-1, source.stream.channels))

    def channels_of(self, index: int) -> frozenset[Channel]:
        return frozenset((index, channel) for channel in range(self.inputs[index].stream.channels))

    def kept_without(self, lost: Iterable[Channel]) -> Array:
        """Which columns read none of these channels."""
        kept = np.ones(self.width, bool)
        for index, channel in lost:
            kept &= (self.input_of != index) | ((self._first != channel) & (self._last != channel))
        return kept

    def channels_behind(self, is_bad: Array) -> set[Channel]:
        """The channels to blame for bad columns. A pair is blamed only if nothing else is."""
        alone = is_bad & (self._first == self._last)
        blamed = set(zip(self.input_of[alone].tolist(), self._first[alone].tolist(), strict=True))
        for column in np.flatnonzero(is_bad & self.kept_without(blamed)):
            index, feature = self._columns[column]
            blamed.update((index, channel) for channel in feature.channels)
        return blamed

    def levels(self, features: Array) -> Array:
        """(..., features) to the sEMG's strength on each channel, (..., channels)."""
        values: Array = features.take(self.level_columns[0], -1)
        return np.exp(values) if self._levels_are_logs else values

    def log_levels(self, features: Array) -> Array:
        """(..., features) to (..., variants, channels)."""
        values: Array = features.take(self.level_columns, axis=-1)
        if self._levels_are_logs:
            return values
        return np.asarray(np.log(values + 1e-4 * values.mean(axis=-1, keepdims=True) + 1e-30))

    def rolled(self, steps: int) -> Array:
        """The columns that give the features of a ring of electrodes turned by whole steps."""
        assert self.level_input is not None
        count = self.inputs[self.level_input].stream.channels
        ring = [(c, f) for c, (index, f) in enumerate(self._columns) if index == self.level_input]
        column_of = {(f.family, f.variant, f.channels): column for column, f in ring}
        order = np.arange(self.width)
        for column, feature in ring:
            sources = tuple(sorted((channel - steps) % count for channel in feature.channels))
            order[column] = column_of[feature.family, feature.variant, sources]
        return order
