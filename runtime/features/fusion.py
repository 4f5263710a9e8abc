"""Joins the features of streams that run at different rates.

The first input sets the pace. Each of its rows is joined with the newest row of every other
stream, which is held, never interpolated. While it is silent, the next input sets the pace.
"""

import bisect
from collections.abc import Iterable, Sequence

import msgspec
import numpy as np

from firmware_bridge.streams import NS_PER_MS, NS_PER_S, Array, Block, StreamSpec
from runtime.features.echo import EchoExtractor
from runtime.features.echo_muscle import MuscleExtractor
from runtime.features.emg import EmgExtractor
from runtime.features.extractor import Extractor, Feature, Row
from runtime.features.matching import Match
from runtime.features.scalar import ScalarExtractor
from runtime.features.settings import EchoSettings, EmgSettings, Input


def make_extractor(source: Input) -> Extractor:
    if isinstance(source.settings, EmgSettings):
        return EmgExtractor(source.stream, source.settings)
    if isinstance(source.settings, EchoSettings):
        if source.settings.measures_muscle:
            return MuscleExtractor(source.stream, source.settings)
        return EchoExtractor(source.stream, source.settings)
    return ScalarExtractor(source.stream, source.settings)


def stale_after_ns(spec: StreamSpec) -> int:
    """The age at which a stream's newest sample no longer says what the wearer is doing."""
    shortest_ms = 50 if spec.kind == "amode" else 100
    return max(round(2.5 * NS_PER_S / spec.rate_hz), shortest_ms * NS_PER_MS)


class Moment(msgspec.Struct, frozen=True):
    """What one decision is made from."""

    time_ns: int
    rows: tuple[Row | None, ...]  # one an input; None while it is stale or has not begun

    @property
    def start_ns(self) -> int:
        return min([row.start_ns for row in self.rows if row])

    def features(self) -> Array | None:
        """All of them in order, or None if a stream is missing."""
        if len(self.rows) == 1:
            return row.features if (row := self.rows[0]) else None
        parts = [row.features for row in self.rows if row]
        return np.concatenate(parts) if len(parts) == len(self.rows) else None


class FeatureStream:
    def __init__(self, inputs: Sequence[Input], matches: Sequence[Match]) -> None:
        self._extractors = [make_extractor(source) for source in inputs]
        self.features: list[Feature] = [f for e in self._extractors for f in e.features]
        self._matches = matches
        self._index = {match.found.name: index for index, match in enumerate(matches)}
        self._lifetimes_ns = [row_lifetime_ns(source) for source in inputs]
        self._newest: list[Row | None] = [None] * len(inputs)
        self._waiting: list[tuple[int, int, Row]] = []

    def push(self, blocks: Iterable[Block], until_ns: int | None = None) -> list[Moment]:
        """Take what has arrived. Rows later than `until_ns` wait for a later call."""
        for block in blocks:
            if (index := self._index.get(block.stream)) is not None:
                match, extractor = self._matches[index], self._extractors[index]
                values, lead_off = match.convert(block.data), match.lead_off(block.lead_off)
                for row in extractor.push(values, block.times_ns, block.lost, lead_off):
                    self._waiting.append((row.time_ns, index, row))
        if not self._waiting:
            return []
        # At the same instant the pace-setter goes last, so that it sees the others' rows.
        self._waiting.sort(key=lambda item: (item[0], -item[1]))
        due = len(self._waiting)
        if until_ns is not None:
            due = bisect.bisect_right(self._waiting, until_ns, key=lambda item: item[0])
        ready, self._waiting = self._waiting[:due], self._waiting[due:]
        return [moment for _, index, row in ready if (moment := self._take(index, row))]

    def _take(self, index: int, row: Row) -> Moment | None:
        self._newest[index] = row
        rows = tuple(
            newest if newest and abs(row.time_ns - newest.time_ns) <= lifetime_ns else None
            for newest, lifetime_ns in zip(self._newest, self._lifetimes_ns, strict=True)
        )
        if any(rows[:index]):
            return None
        return Moment(row.time_ns, rows)


def row_lifetime_ns(source: Input) -> int:
    """The same for the newest features, which lag the samples by up to a step."""
    step_ms = 0.0 if isinstance(source.settings, EchoSettings) else source.settings.step_ms
    return stale_after_ns(source.stream) + round(step_ms * NS_PER_MS)
