"""Measures the norms of a model's signals, in training and again in calibration."""

from collections import Counter
from collections.abc import Callable, Sequence

import msgspec
import numpy as np

from runtime.features.extractor import Row
from runtime.features.fusion import make_extractor
from runtime.features.matching import Match, match_streams
from runtime.features.settings import EmgSettings, Input
from runtime.health.echo_check import echo_norms
from runtime.health.emg_check import emg_norms
from runtime.health.norms import EmgNorms, Norms, ScalarNorms
from runtime.health.scalar_check import scalar_norms
from runtime.health.watch import make_check
from runtime.recording.reader import Recording

_MEASURES: dict[str, Callable[[Input, Sequence[Row]], Norms]] = {
    "emg": emg_norms,
    "amode": echo_norms,
    "scalar": scalar_norms,
}
_MOST_ROWS, _MOST_BYTES = 2000, 32 << 20
_ROWS_TOGETHER = 8  # thinning keeps neighbours, so that repeats still show
_USUAL_SHARE = 0.05  # of the windows


def learn_norms(inputs: Sequence[Input], recordings: Sequence[Recording]) -> tuple[Norms, ...]:
    """The recordings must each hold a whole window of every input."""
    return tuple(_learn(_cheapest(source), recordings) for source in inputs)


def refreshed(old: Norms, new: Norms) -> Norms:
    """A calibration may hold only a few gestures, so it narrows no range that others need."""
    if isinstance(old, EmgNorms) and isinstance(new, EmgNorms):
        names = ("loudest", "lone", "roughness")
        wider = {name: max(getattr(old, name), getattr(new, name)) for name in names}
        return msgspec.structs.replace(new, **wider)
    if isinstance(old, ScalarNorms) and isinstance(new, ScalarNorms):
        low, high = tuple(map(min, old.low, new.low)), tuple(map(max, old.high, new.high))
        return msgspec.structs.replace(new, low=low, high=high)
    return new


def _cheapest(source: Input) -> Input:
    """With the same filter and window, but no features to speak of and no overlap."""
    if not isinstance(settings := source.settings, EmgSettings):
        return source
    plain = msgspec.structs.replace(settings, features=("rms",), step_ms=settings.window_ms)
    return Input(source.stream, plain)


def _learn(source: Input, recordings: Sequence[Recording]) -> Norms:
    rows, match = _some_rows(source, recordings)
    norms = _MEASURES[source.stream.kind](source, rows)
    check = make_check(source, norms, match)
    counts = Counter((c, trouble.name) for row in rows for c, trouble in check(row).items())
    usual = sorted(found for found, count in counts.items() if count > _USUAL_SHARE * len(rows))
    return msgspec.structs.replace(norms, usual=tuple(usual))


def _some_rows(source: Input, recordings: Sequence[Recording]) -> tuple[list[Row], Match]:
    """Sound ones from all over, in bounded memory."""
    kept: list[tuple[int, Row]] = []
    unsound: Row | None = None
    seen, stride = 0, 1
    for recording in recordings:
        offered = recording.streams.values()
        (match,) = match_streams([source.stream], offered, "the model", recording.name)
        extractor = make_extractor(source)
        for block in recording.blocks([match.found.name]):
            values, lead_off = match.convert(block.data), match.lead_off(block.lead_off)
            for row in extractor.push(values, block.times_ns, block.lost, lead_off):
                if not np.isfinite(row.features).all():
                    unsound = row
                    continue
                if (group := seen // _ROWS_TOGETHER) % stride == 0:
                    kept.append((group, _copy(row)))
                seen += 1
                size = len(kept) * (row.signal.nbytes + row.processed.nbytes)
                if len(kept) > _MOST_ROWS or (size > _MOST_BYTES and len(kept) > _ROWS_TOGETHER):
                    stride *= 2
                    kept = [each for each in kept if each[0] % stride == 0]
    if not kept and unsound:  # its only whole windows lie between the ones tried here
        kept = [(0, _copy(unsound))]
    return [row for _, row in kept], match


def _copy(row: Row) -> Row:
    """One that does not keep its whole block in memory."""
    signal, processed = np.nan_to_num(row.signal), np.nan_to_num(row.processed)
    return Row(row.start_ns, row.time_ns, row.features, signal, processed, row.lead_off)
