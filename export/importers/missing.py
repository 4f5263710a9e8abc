"""Rows that hold no value for a stream."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from export.importers.clock import Clock, stamped_clock
from export.importers.plan import StreamPlan
from export.importers.spool import Spool
from firmware_bridge.errors import InputError
from firmware_bridge.streams import NS_PER_S, Array

_MOSTLY = 0.45  # a stream at half the table's rate is blank in just under half of its rows


def blank(numbers: Array, columns: Sequence[int], marker: float) -> None:
    """Where all of `columns` equal `marker`, make them NaN."""
    rows = np.flatnonzero((numbers[:, columns] == marker).all(axis=1))
    numbers[rows[:, None], columns] = np.nan


def interpolate(values: Spool, clock: Clock) -> tuple[Spool, bool]:
    """Straight lines across rows with no value. Before the first and after the last, NaN stays."""
    pairs = [(t[known], v[known]) for t, v, known in _with_known_rows(values, clock)]
    known_ns, known = (np.concatenate(part) for part in zip(*pairs, strict=True))
    if len(known_ns) in (0, values.rows):
        return values, False
    filled = values.sibling()
    for times_ns in clock.times_ns:
        lines = [np.interp(times_ns, known_ns, column, np.nan, np.nan) for column in known.T]
        filled.append(np.stack(lines, axis=1))
    return filled, True


def slower_stream(
    origin: str, stream: StreamPlan, values: Spool, clock: Clock
) -> tuple[Spool, Clock] | None:
    """A stream that shares a table with a faster one keeps only its own rows, and their times."""
    count = starts = 0
    for _, _, known in _with_known_rows(values, clock):
        count += int(known.sum())
        starts += int(np.count_nonzero(known[1:] & ~known[:-1]))
    if not count:
        raise InputError(f"{origin} holds no value for '{stream.name}'. Check the columns.")
    is_slower = stream.rate_hz is not None and stream.rate_hz < clock.rate_hz * 0.99
    is_scattered = count < values.rows * (1 - _MOSTLY) and starts > count / 2 >= 1
    if count == values.rows or not (is_slower or is_scattered):
        return None
    kept, stamps = values.sibling(), values.sibling()
    for times_ns, batch, known in _with_known_rows(values, clock):
        if known.any():
            kept.append(batch[known])
            stamps.append(times_ns[known] / NS_PER_S)
    own = stamped_clock(origin, stamps, 1.0, stream.rate_hz, is_emg=stream.kind == "emg")
    return kept, replace(own, start_s=clock.start_s + own.start_s)


def _with_known_rows(values: Spool, clock: Clock) -> Iterator[tuple[Array, Array, Array]]:
    for times_ns, batch in zip(clock.times_ns, values, strict=True):
        yield times_ns, batch, np.asarray(~np.isnan(batch).all(axis=1))
