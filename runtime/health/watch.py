"""Names the channels to leave out of each decision, and keeps them out until they have settled."""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from firmware_bridge.streams import NS_PER_S
from runtime.features.extractor import Row
from runtime.features.fusion import Moment, row_lifetime_ns
from runtime.features.layout import Channel
from runtime.features.matching import Match
from runtime.features.settings import Input
from runtime.health.echo_check import EchoCheck
from runtime.health.emg_check import EmgCheck
from runtime.health.norms import EchoNorms, EmgNorms, Norms, ScalarNorms, Trouble, Troubles
from runtime.health.rails import Rails
from runtime.health.scalar_check import ScalarCheck

# A loose contact comes and goes, so a channel must be sound for at least this long.
_SOUND_FOR_S = 0.5
_INTERFERENCE = (Trouble.MAINS, Trouble.UNLIKE)
_RANKS = {trouble: rank for rank, trouble in enumerate(Trouble)}


def make_check(source: Input, norms: Norms, match: Match) -> EmgCheck | EchoCheck | ScalarCheck:
    if isinstance(norms, EmgNorms):
        return EmgCheck(source, norms, Rails(match))
    if isinstance(norms, EchoNorms):
        return EchoCheck(source, norms, Rails(match))
    return ScalarCheck(source, norms, Rails(match))


class HealthWatch:
    """Give it every moment, in order."""

    def __init__(
        self, inputs: Sequence[Input], norms: Sequence[Norms], matches: Sequence[Match]
    ) -> None:
        self._streams = [_StreamWatch(*each) for each in zip(inputs, norms, matches, strict=True)]

    def __call__(self, moment: Moment) -> Mapping[Channel, str]:
        losses: dict[Channel, str] = {}
        for index, (stream, row) in enumerate(zip(self._streams, moment.rows, strict=False)):
            if row and (lost := stream.lost(row)):
                losses |= {(index, channel): trouble.value for channel, trouble in lost.items()}
        return losses


class _StreamWatch:
    def __init__(self, source: Input, norms: Norms, match: Match) -> None:
        self._check = make_check(source, norms, match)
        self._usual = set(norms.usual)
        self._longest_step_ns = row_lifetime_ns(source)
        self._row: Row | None = None
        self._lost: Troubles = {}
        self._wait_s: dict[int, float] = {}

    def lost(self, row: Row) -> Troubles:
        before, self._row = self._row, row
        if row is before:  # a slow stream's row serves several moments
            return self._lost
        if math.isfinite(np.vdot(row.features, row.features)):
            found = self._check(row)
        else:
            with np.errstate(all="ignore"):
                found = self._check(row)
            unsound = np.flatnonzero(~np.isfinite(row.signal).all(axis=1)).tolist()
            found |= dict.fromkeys(unsound, Trouble.NOT_NUMBERS)
        if self._lost and before:
            # Neither a silence nor a jump of the clock shows that a channel is sound.
            self._wait(min(max(row.time_ns - before.time_ns, 0), self._longest_step_ns) / NS_PER_S)
        for channel, trouble in found.items():
            if (channel, trouble.name) not in self._usual:
                self._lose(channel, trouble)
        if found and self._is_swamped(found, len(row.signal)):
            for channel in range(len(row.signal)):
                self._lose(channel, Trouble.UNLIKE)
        return self._lost

    def _is_swamped(self, found: Troubles, channels: int) -> bool:
        """Interference on most channels is on the others too, whether it shows there or not."""
        swamped = [
            c for c, trouble in found.items() if trouble in _INTERFERENCE and c in self._lost
        ]
        return len(swamped) > channels / 2

    def _wait(self, elapsed_s: float) -> None:
        for channel in self._wait_s:
            self._wait_s[channel] -= elapsed_s
        self._wait_s = {channel: left for channel, left in self._wait_s.items() if left > 0}
        self._lost = {channel: self._lost[channel] for channel in self._wait_s}

    def _lose(self, channel: int, trouble: Trouble) -> None:
        self._lost[channel] = min(trouble, self._lost.get(channel, trouble), key=_RANKS.__getitem__)
        # What is not a number never reaches the filter.
        settling_s = 0.0 if trouble == Trouble.NOT_NUMBERS else self._check.settling_s
        self._wait_s[channel] = max(settling_s, _SOUND_FOR_S, self._wait_s.get(channel, 0.0))


class FlatCheck:
    """For windows and frames with no past, where only a channel that is still is surely dead."""

    def __init__(self, norms: Sequence[Norms]) -> None:
        self._starts = [
            (index, -each.run - 1 if isinstance(each, EmgNorms) else 0)
            for index, each in enumerate(norms)
            if not isinstance(each, ScalarNorms)
        ]
        self._usual = {
            (index, channel)
            for index, each in enumerate(norms)
            for channel, trouble in each.usual
            if trouble in (Trouble.FLAT.name, Trouble.CLIPPED.name)
        }

    def __call__(self, rows: Sequence[Row]) -> Mapping[Channel, str]:
        return {
            (index, channel): Trouble.FLAT.value
            for index, start in self._starts
            for channel, (first, second, last) in enumerate(rows[index].signal[:, -3:].tolist())
            if first == second == last
            and (index, channel) not in self._usual
            and math.isfinite(last)
            and (rows[index].signal[channel, start:] == last).all()
        }
