"""Works out a table's rate, its gaps and each row's time from its time stamps."""

import itertools
import math
from collections.abc import Collection, Iterable
from dataclasses import dataclass

import numpy as np

from export.importers.names import SECONDS_PER
from export.importers.spool import Spool
from firmware_bridge.errors import InputError
from firmware_bridge.streams import NS_PER_S, Array

RATE_TOLERANCE = 0.02
MIN_RATE_HZ, MAX_RATE_HZ = 1e-3, 1e6
MAX_DURATION_S = 366 * 86400

_EMG_RATES_HZ = (50.0, 50_000.0)
_SAMPLED_STEPS = 100_000
_LONGEST_BURST = 128  # rows
_MAX_GAPS = 1_000_000


@dataclass(frozen=True)
class Clock:
    rate_hz: float
    start_s: float  # of the first row, on the file's own clock
    times_ns: Spool  # from the first row
    end_ns: int  # where the last row's period ends
    gaps: dict[int, int]  # row -> samples missing just before it
    shown_hz: float | None = None  # the rate that the stamps show, if it is not the stated one

    def at_rows(self, rows: Iterable[int]) -> Array:
        """The times of these rows; one past the last row gives the end."""
        wanted = np.fromiter(rows, np.int64)
        found = np.full(len(wanted), self.end_ns)
        first = 0
        for batch in self.times_ns:
            inside = (wanted >= first) & (wanted < first + len(batch))
            found[inside] = batch[wanted[inside] - first]
            first += len(batch)
        return found


def check_rate(origin: str, rate_hz: float) -> float:
    if not MIN_RATE_HZ <= rate_hz <= MAX_RATE_HZ:
        raise InputError(
            f"{origin}: a rate of {rate_hz:g} Hz is outside {MIN_RATE_HZ:g} Hz to"
            f" {MAX_RATE_HZ / 1e6:g} MHz. Check --rate and --time-unit."
        )
    return rate_hz


def counted_clock(like: Spool, counts: Iterable[int], rate_hz: float, start_s: float) -> Clock:
    """For rows with no time stamps, in batches of these sizes."""
    times_ns = like.sibling()
    for count in counts:
        rows = np.arange(times_ns.rows, times_ns.rows + count)
        times_ns.append(np.rint(rows * (NS_PER_S / rate_hz)).astype(np.int64))
    return Clock(rate_hz, start_s, times_ns, round(times_ns.rows * NS_PER_S / rate_hz), {})


def seconds_per_stamp(
    origin: str, stamps: Spool, unit: str | None, rate_hz: float | None, is_emg: bool
) -> tuple[float, str]:
    """What one unit of a time column is, and a note if that had to be worked out."""
    if unit:
        return SECONDS_PER[unit], ""
    step = _usual_step(stamps)[0]
    if not step:
        return 1.0, ""
    fitting = {name: 1 / (step * SECONDS_PER[name]) for name in ("s", "ms", "us", "ns")}
    if rate_hz:
        for name, found_hz in fitting.items():
            if abs(found_hz / rate_hz - 1) < 0.25:
                return SECONDS_PER[name], ""
        return (1 / rate_hz, "The time column counts samples.") if step == 1 else (1.0, "")
    if step < (1 / 20 if is_emg else 1):
        return 1.0, ""
    likely = [name for name, hz in fitting.items() if _EMG_RATES_HZ[0] <= hz < _EMG_RATES_HZ[1]]
    if not is_emg or step == 1 or len(likely) != 1:
        raise InputError(
            f"{origin}: the time column steps by {step:g} and has no unit. Add --time-unit s, ms"
            " or us; or, if it counts samples, --rate HZ."
        )
    note = f"The time column has no unit. It was read as {likely[0]}, the only one that suits sEMG."
    return SECONDS_PER[likely[0]], note


def stamped_clock(
    origin: str,
    stamps: Spool,
    scale: float,
    stated_hz: float | None,
    *,
    is_emg: bool,
    is_exact: bool = False,
    restarts: Collection[int] = (),
) -> Clock:
    """`stamps * scale` is seconds. Time may start again at the rows in `restarts`."""
    step, longest, repeats = _usual_step(stamps)
    if not step and not stated_hz:
        raise InputError(f"{origin} has too few different times to show its rate. Add --rate HZ.")
    if stated_hz and is_exact:
        step, longest = 1 / stated_hz / scale, 1.5 / stated_hz / scale
    runs = _runs(origin, stamps, step, longest or math.inf, restarts)
    if stated_hz and abs((runs[-1][2] - runs[0][1]) * scale * stated_hz - (stamps.rows - 1)) < 0.9:
        runs = _runs(origin, stamps, step, math.inf, restarts)  # every row is there
    rows, first, last = (np.array(part) for part in zip(*runs, strict=True))
    counts = np.diff(rows, append=stamps.rows)
    elapsed_s = float((last - first).sum() * scale)
    steps = int((counts - 1).sum())
    rate_hz, shown_hz = stated_hz or 0.0, None
    if elapsed_s:
        # Each run's ends are uncertain by the stamps' own rounding or jitter.
        doubt_s = _jitter(stamps, step, longest) * scale * math.sqrt(len(runs))
        doubt = doubt_s / elapsed_s + 1e-9
        is_coarse = repeats and stamps.rows <= _SAMPLED_STEPS and len(runs) == 1
        measured_hz = 1 / (step * scale) if is_coarse else steps / elapsed_s
        if stated_hz and abs(measured_hz / stated_hz - 1) > RATE_TOLERANCE + doubt:
            shown_hz = measured_hz
        rate_hz = stated_hz or _roundest(measured_hz, min(doubt, 0.005))
    period_s = 1 / check_rate(origin, rate_hz)

    pauses_s = (first[1:] - last[:-1]) * scale
    jumps_s = np.where(pauses_s > 0, pauses_s, period_s)  # a restart follows on with no gap
    lengths_s = (last - first) * scale
    if lengths_s.sum() + jumps_s.sum() > MAX_DURATION_S:
        raise InputError(f"{origin}: its times span over a year. Check them, and --time-unit.")
    lost = np.maximum(np.rint(jumps_s * rate_hz).astype(np.int64) - 1, 0)
    # A converter samples evenly, whatever the stamps' rounding; other streams keep their times.
    is_even = is_emg or repeats or not step
    periods_s = np.full(len(runs), period_s)
    if is_even:
        drifts = np.abs(lengths_s - (counts - 1) * period_s) > max(period_s, longest * scale)
        drifts &= counts > 1
        periods_s[drifts] = lengths_s[drifts] / (counts[drifts] - 1)
        lengths_s = (counts - 1) * periods_s
        jumps_s = (lost + 1) * period_s
        if (pauses_s > 0).all():  # so that rounding does not add up over many gaps
            wanted_s = (first[1:] - first[0]) * scale
            late_s = np.cumsum(lengths_s[:-1] + jumps_s) - wanted_s
            jumps_s = np.maximum(jumps_s - np.diff(late_s, prepend=0.0), period_s)
    starts_s = np.concatenate([[0.0], np.cumsum(lengths_s[:-1] + jumps_s)])

    times_ns = stamps.sibling()
    for batch in stamps:
        row = np.arange(times_ns.rows, times_ns.rows + len(batch))
        run = rows.searchsorted(row, side="right") - 1
        into_s = (row - rows[run]) * periods_s[run] if is_even else (batch - first[run]) * scale
        times_ns.append(np.rint((starts_s[run] + into_s) * NS_PER_S).astype(np.int64))
    end_ns = round((starts_s[-1] + lengths_s[-1] + period_s) * NS_PER_S)
    gaps = {int(row): int(count) for row, count in zip(rows[1:], lost, strict=True) if count}
    return Clock(rate_hz, float(first[0] * scale), times_ns, end_ns, gaps, shown_hz)


def _first_steps(stamps: Spool) -> Array:
    taken = itertools.accumulate(map(len, stamps), initial=0)
    counts = itertools.takewhile(lambda count: count < _SAMPLED_STEPS, taken)
    batches = [batch for _, batch in zip(counts, stamps, strict=False)]
    return np.diff(np.concatenate(batches)[:_SAMPLED_STEPS])


def _usual_step(stamps: Spool) -> tuple[float, float, bool]:
    """The mean step, the longest that is not a gap, and whether stamps repeat."""
    steps = _first_steps(stamps)
    rises = np.flatnonzero(steps > 0)
    if not len(rises):
        return 0.0, 0.0, False
    repeats = bool(np.count_nonzero(steps == 0) > len(steps) / 100)
    longest = _longest_step(steps, repeats)
    if not repeats or len(rises) < 2:
        return float(steps[(steps >= 0) & (steps <= longest)].mean()), longest, repeats
    # Each rise is shared among the rows that follow it. The last stamp may have had more rows.
    leaps, rows = steps[rises[:-1]], np.diff(rises)
    is_no_gap = (leaps <= longest) | (leaps / rows <= 2 * np.median(leaps / rows))
    return float(leaps[is_no_gap].sum() / rows[is_no_gap].sum()), longest, repeats


def _longest_step(steps: Array, repeats: bool) -> float:
    rising = steps[steps > 0]
    usual = float(np.quantile(rising, 0.5, method="lower"))
    multiples = rising / usual
    if not repeats and np.abs(multiples - np.rint(multiples).clip(min=1)).max() < 0.02:
        # Whole milliseconds at 960 Hz step by two now and then, at even intervals; losses do not.
        intervals = np.diff(np.flatnonzero(multiples > 1.5))
        is_even = (
            len(intervals) >= 10 and np.mean(np.abs(intervals - np.median(intervals)) <= 1) > 0.95
        )
        is_last_digit = abs(math.log10(usual) - round(math.log10(usual))) < 0.01
        longest = usual * (2.5 if is_even and is_last_digit else 1.5)
    else:
        # Stamps that are rounded, or taken on arrival, wander; a gap must stand clear of that.
        low, high = np.quantile(rising, [0.1, 0.9], method="nearest")
        wanders = repeats or (len(rising) >= 20 and high - low > usual / 4)
        longest = max(usual * 1.5, float(2 * high - low) * 1.25 if wanders else 0)
    pauses = rising[rising > longest]
    if len(pauses) >= max(20, len(steps) / _LONGEST_BURST) and pauses.sum() > 0.8 * rising.sum():
        return 3 * float(np.median(pauses))  # rows arrive in bursts
    return longest


def _jitter(stamps: Spool, step: float, longest: float) -> float:
    steps = _first_steps(stamps)
    return float(2 * np.abs(steps[(steps >= 0) & (steps <= longest)] - step).max())


def _runs(
    origin: str, stamps: Spool, step: float, longest: float, restarts: Collection[int]
) -> list[tuple[int, float, float]]:
    """(first row, first stamp, last stamp) of each stretch with no gap."""
    runs: list[tuple[int, float, float]] = []
    rows, values = np.empty(0, np.int64), np.empty(0)  # where the stamp changes, and to what
    count = start_row = 0
    start = float(next(iter(stamps))[0])
    for batch in itertools.chain(stamps, [np.array([math.inf])]):
        changes = np.flatnonzero(np.diff(batch, prepend=values[-1] if count else math.nan) != 0)
        rows = np.concatenate([rows[-2:], changes + count])
        values = np.concatenate([values[-2:], batch[changes]])
        count += len(batch)
        jumps, spanned = np.diff(values)[:-1], rows[2:] - rows[:-2]
        # Coarse stamps stand still and then leap, with no row missing.
        is_made_up = (spanned > 2) & (jumps <= (spanned + 1) * step)
        for at in np.flatnonzero((jumps < 0) | (jumps > longest) & ~is_made_up).tolist():
            row, before, after = int(rows[at + 1]), float(values[at]), float(values[at + 1])
            if after < before and row not in restarts:
                raise InputError(
                    f"{origin}: time runs backwards at data row {row + 1}, from {before:.15g} to"
                    f" {after:.15g}. Sort the rows by time, or add a 'trial' column if a new trial"
                    " starts there."
                )
            runs.append((start_row, start, before))
            start_row, start = row, after
        if len(runs) > _MAX_GAPS:
            raise InputError(f"{origin}: its times have over {_MAX_GAPS} gaps. Check the column.")
    return [*runs, (start_row, start, float(values[-2]))]


def _roundest(value: float, doubt: float) -> float:
    """The number with the fewest digits that lies within `doubt`, a share, of `value`."""
    candidates = (float(f"{value:.{digits}g}") for digits in range(1, 11))
    return next((near for near in candidates if abs(near / value - 1) <= doubt), value)
