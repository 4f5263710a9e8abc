"""Works out a table's rate, its gaps and each row's time from its time stamps."""

import itertools
import math
from collections.abc import Iterable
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


@dataclass(frozen=True)
class Clock:
    rate_hz: float
    start_s: float  # of the first row, on the file's own clock
    times_ns: Spool  # from the first row
    end_ns: int  # where the last row's period ends
    gaps: dict[int, int]  # row -> samples missing just before it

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
    restarts: set[int],
    is_emg: bool,
) -> Clock:
    """`stamps * scale` is seconds. Time may start again at the rows in `restarts`."""
    step, longest, repeats = _usual_step(stamps)
    if not step and not stated_hz:
        raise InputError(f"{origin} has too few different times to show its rate. Add --rate HZ.")
    runs = _runs(origin, stamps, longest or math.inf, restarts)
    rows, first, last = (np.array(part) for part in zip(*runs, strict=True))
    counts = np.diff(rows, append=stamps.rows)
    elapsed_s = float((last - first).sum() * scale)
    steps = int((counts - 1).sum())
    rate_hz = stated_hz or 0.0
    if elapsed_s:
        # Each run's ends are uncertain by the stamps' own rounding or jitter.
        doubt_s = _jitter(stamps, step, longest) * scale * math.sqrt(len(runs))
        doubt = doubt_s / elapsed_s + 1e-9
        measured_hz = steps / elapsed_s
        if stated_hz and abs(measured_hz / stated_hz - 1) > RATE_TOLERANCE + doubt:
            raise InputError(
                f"{origin}: its times show {measured_hz:.6g} Hz, but its rate is given as"
                f" {stated_hz:g} Hz. Check --rate and --time-unit."
            )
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
        periods_s[drifts] = lengths_s[drifts] / (counts[drifts] - 1)
        lengths_s = (counts - 1) * periods_s
        jumps_s = (lost + 1) * period_s
    starts_s = np.concatenate([[0.0], np.cumsum(lengths_s[:-1] + jumps_s)])

    times_ns = stamps.sibling()
    for batch in stamps:
        row = np.arange(times_ns.rows, times_ns.rows + len(batch))
        run = rows.searchsorted(row, side="right") - 1
        into_s = (row - rows[run]) * periods_s[run] if is_even else (batch - first[run]) * scale
        times_ns.append(np.rint((starts_s[run] + into_s) * NS_PER_S).astype(np.int64))
    end_ns = round((starts_s[-1] + lengths_s[-1] + period_s) * NS_PER_S)
    gaps = {int(row): int(count) for row, count in zip(rows[1:], lost, strict=True) if count}
    return Clock(rate_hz, float(first[0] * scale), times_ns, end_ns, gaps)


def _first_steps(stamps: Spool) -> Array:
    taken = itertools.accumulate(map(len, stamps), initial=0)
    counts = itertools.takewhile(lambda count: count < _SAMPLED_STEPS, taken)
    batches = [batch for _, batch in zip(counts, stamps, strict=False)]
    return np.diff(np.concatenate(batches)[:_SAMPLED_STEPS])


def _usual_step(stamps: Spool) -> tuple[float, float, bool]:
    """The mean step, the longest that is not a gap, and whether stamps repeat."""
    steps = _first_steps(stamps)
    rising = steps[steps > 0]
    if not len(rising):
        return 0.0, 0.0, False
    usual = float(np.quantile(rising, 0.5, method="lower"))
    repeats = bool(np.count_nonzero(steps == 0) > len(steps) / 100)
    low, high = np.quantile(rising, [0.1, 0.9], method="nearest")
    # Stamps that are rounded, or taken on arrival, wander; a gap must stand clear of that.
    wanders = len(rising) >= 20 and high - low > usual / 4
    longest = max(usual * 1.5, (high + (high - low)) * 1.25 if wanders or repeats else 0)
    return float(steps[(steps >= 0) & (steps <= longest)].mean()), float(longest), repeats


def _jitter(stamps: Spool, step: float, longest: float) -> float:
    steps = _first_steps(stamps)
    return float(2 * np.abs(steps[(steps >= 0) & (steps <= longest)] - step).max())


def _runs(
    origin: str, stamps: Spool, longest: float, restarts: set[int]
) -> list[tuple[int, float, float]]:
    """(first row, first stamp, last stamp) of each stretch with no gap."""
    runs: list[tuple[int, float, float]] = []
    row = start_row = 0
    start = previous = math.nan
    for batch in stamps:
        if not len(batch):
            continue
        if not row:
            start = previous = float(batch[0])
        before = np.concatenate([[previous], batch[:-1]])
        steps = batch - before
        for at in np.flatnonzero((steps < 0) | (steps > longest)).tolist():
            if steps[at] < 0 and row + at not in restarts:
                raise InputError(
                    f"{origin}: time runs backwards at data row {row + at + 1}, from"
                    f" {before[at]:.15g} to {batch[at]:.15g}. Sort the rows by time, or add a"
                    " 'trial' column if a new trial starts there."
                )
            runs.append((start_row, start, float(before[at])))
            start_row, start = row + at, float(batch[at])
        row, previous = row + len(batch), float(batch[-1])
    return [*runs, (start_row, start, previous)]


def _roundest(value: float, doubt: float) -> float:
    """The number with the fewest digits that lies within `doubt`, a share, of `value`."""
    candidates = (float(f"{value:.{digits}g}") for digits in range(1, 11))
    return next((near for near in candidates if abs(near / value - 1) <= doubt), value)
