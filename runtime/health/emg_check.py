"""Judges sEMG windows by their newest samples, so that a fault shows in its first window."""

import math
import statistics
from collections.abc import Sequence

import numpy as np

from firmware_bridge.streams import Array
from runtime.features.emg import EmgExtractor
from runtime.features.extractor import Row
from runtime.features.settings import EmgSettings, Input, whole_samples
from runtime.health.norms import EmgNorms, Trouble, Troubles
from runtime.health.rails import Rails

_NEWEST_MS, _FEWEST_NEWEST = 50.0, 16
_SHORTEST_RUN_MS, _FEWEST_IN_A_RUN = 20.0, 6  # a contraction may clip for less
_CHANCE_OF_A_RUN = 1e-9
_REMEMBERED_S = 2.0
_MAINS_HZ = (50, 60)

# Each is a multiple of the same figure in training. They are wide, since a wearer who trained
# gently may squeeze five times as hard, and skin changes from day to day.
_TOO_LOUD, _TOO_QUIET, _TOO_LONE, _TOO_ROUGH, _TOO_MUCH_HUM = 8.0, 0.1, 3.0, 1.5, 4.0
_LEAST_LONE = 12.0
_LOUD_HISS = 2.0  # times the loudest level; a poor contact crackles below this
_ACTIVE, _NOISY = 6.0, 3.0  # times the level at rest
_STRONG = 0.25  # of the loudest level
# Of the RMS. Motor units can fire in step near 50 Hz, so the lower must last for two windows.
_HUM_SHARE, _PURE_HUM_SHARE = 0.95, 0.99
_WHITE_SHARE = 0.75  # of white noise's roughness
_CLIPPED_SHARE = 0.4
_LEAP = 5.0  # times the level two windows ago
_ALIKE = 0.98
_JUMP = 10.0  # times the steps before it

_ZERO = np.float32(0)  # adding it makes -0.0 into 0.0
_BYTES = 4  # of a sample in single precision


class EmgCheck:
    def __init__(self, source: Input, norms: EmgNorms, rails: Rails) -> None:
        assert isinstance(source.settings, EmgSettings)
        self._norms = norms
        self._rails = rails
        self._gauge = gauge = _Gauge(source)
        self._discounts = _discounts(norms.quiet)
        self._usual_quiet = statistics.median(norms.quiet)
        self._active = [_ACTIVE * max(quiet, self._usual_quiet) for quiet in norms.quiet]
        self._least_active = _HUM_SHARE * min(self._active)
        self._loud = _TOO_LOUD * norms.loudest
        # A coarse converter can give a true rest that is still for longer than the newest samples.
        live = [quiet for quiet in norms.quiet if quiet > _TOO_QUIET * self._usual_quiet]
        self._silent = _TOO_QUIET * min(live, default=0.0) * (norms.run <= gauge.newest)
        self._lone = max(_TOO_LONE * norms.lone, _LEAST_LONE)
        self._hum = max(_TOO_MUCH_HUM * norms.hum, _STRONG * norms.loudest)
        self._step = min(
            whole_samples(source.settings.step_ms, source.stream.rate_hz), gauge.window
        )
        self._mixer = np.sqrt(np.arange(2.0, source.stream.channels + 2))
        self._earlier: tuple[list[float], ...] = ()  # the last two windows' levels
        self._hummed: set[int] = set()
        self._humming: set[int] = set()
        self._trace = bytearray()
        self._trace_bytes = _BYTES * round(_REMEMBERED_S * source.stream.rate_hz)
        self.settling_s = _settling_s(source.settings)

    def __call__(self, row: Row) -> Troubles:
        self._hummed, self._humming = self._humming, set()
        found = self._by_samples(row.signal)
        found = self._by_level(row, any_lost=bool(found)) | found
        if row.lead_off:
            channels = range(len(row.signal))
            found |= {c: Trouble.LEAD_OFF for c in channels if row.lead_off >> c & 1}
        return found

    def _by_level(self, row: Row, any_lost: bool) -> Troubles:
        found: Troubles = {}
        gauge, norms = self._gauge, self._norms
        levels = gauge.levels(row)
        earlier, self._earlier = self._earlier, (*self._earlier[-1:], levels)
        if self._silent <= min(levels) and max(levels) <= self._least_active:
            return found
        for channel, level in enumerate(levels):
            if level < self._silent:
                found[channel] = Trouble.FLAT
            elif level > self._loud:
                found[channel] = Trouble.UNLIKE
        active = [c for c, level in enumerate(levels) if level > self._active[c]]
        if not active:
            return found
        loudest, ratio = _lone(levels, self._discounts, self._usual_quiet)
        # The channel that is lost may be the neighbour that this one is measured against.
        ratio /= _TOO_LONE if found or any_lost else 1
        before = earlier[0] if earlier else levels
        if ratio > (self._lone / 2 if levels[loudest] > _LEAP * before[loudest] else self._lone):
            found[loudest] = Trouble.UNLIKE
        leapt = [channel for channel in active if levels[channel] > _LEAP * before[channel]]
        if len(leapt) > max(len(levels) / 2, 2) and _are_alike(
            gauge.newest_of(row.processed)[leapt]
        ):
            found |= dict.fromkeys(leapt, Trouble.UNLIKE)
        if max(levels) > _LOUD_HISS * norms.loudest:
            roughness = _roughness(gauge.newest_of(row.processed))
            hissing = [channel for channel in active if roughness[channel] > norms.roughness]
            if any(levels[channel] > _LOUD_HISS * norms.loudest for channel in hissing):
                found |= dict.fromkeys(hissing, Trouble.UNLIKE)
        for channel, hum in gauge.hums_over(self._least_active, row.processed):
            if channel in active and self._is_hum(channel, hum / levels[channel]):
                found[channel] = Trouble.MAINS
        for channel in active:
            if levels[channel] > self._rails.span / 8 and self._is_clipped(row.signal[channel]):
                found[channel] = Trouble.CLIPPED
        return found

    def _by_samples(self, signal: Array) -> Troubles:
        found: Troubles = {}
        # A notch can hide the hum of an electrode that picks up nothing else.
        for channel, hum in self._gauge.hums_over(self._hum, signal):
            if self._is_hum(
                channel, hum / (self._gauge.newest_of(signal)[channel].std() or math.inf)
            ):
                found[channel] = Trouble.MAINS
        # Searching bytes is many times quicker than comparing arrays at every lag.
        single = signal.astype(np.float32)
        single += _ZERO
        data = single.tobytes()
        line, run = _BYTES * signal.shape[1], _BYTES * self._norms.run
        low, high, find, end, moving = self._rails.low, self._rails.high, data.rfind, 0, []
        for channel, (before, last) in enumerate(signal[:, -2:].tolist()):
            end += line
            at = find(data[end - run : end], end - line, end - _BYTES)
            if at == end - run - _BYTES or (before == last and self._has_stuck(signal, channel)):
                found[channel] = Trouble.CLIPPED if self._rails.holds(last) else Trouble.FLAT
                continue
            moving.append(channel)
            if at >= 0:
                found[channel] = Trouble.REPEATED
            elif not low < last < high and self._is_clipped(signal[channel]):
                found[channel] = Trouble.CLIPPED
        if self._has_come_before(signal[moving] if found else signal, run):
            found |= dict.fromkeys(moving, Trouble.REPEATED)
        return found

    def _has_come_before(self, signal: Array, run: int) -> bool:
        """Whether all channels together repeat something that may be older than the window."""
        trace = self._trace
        mixed = (self._mixer[: len(signal)] @ signal[:, -self._step :]).astype(np.float32)
        trace += mixed.tobytes()
        del trace[: -self._trace_bytes]
        is_known = len(trace) > run and math.isfinite(mixed[-1])
        return is_known and trace.find(trace[-run:], 0, -_BYTES) >= 0

    def _has_stuck(self, signal: Array, channel: int) -> bool:
        """Whether it has just leapt to one value and stayed, too lately to make a whole run."""
        values = signal[channel, -self._norms.run - 1 :].tolist()
        last = values[-1]
        while values and values[-1] == last:
            values.pop()
        if not values or (jump := abs(last - values[-1])) < _JUMP * self._norms.quiet[channel]:
            return False
        earlier = signal[channel, : len(values) - self._norms.run - 1]
        return len(earlier) > 2 and bool(jump > _JUMP * np.abs(np.diff(earlier)).max())

    def _is_hum(self, channel: int, share: float) -> bool:
        if share > _HUM_SHARE:
            self._humming.add(channel)
        return share > _PURE_HUM_SHARE or (share > _HUM_SHARE and channel in self._hummed)

    def _is_clipped(self, values: Array) -> bool:
        return self._rails.share(values) >= _CLIPPED_SHARE


class _Gauge:
    """Measures the newest samples of a window, a figure for each channel."""

    def __init__(self, source: Input) -> None:
        assert isinstance(source.settings, EmgSettings)
        rate_hz = source.stream.rate_hz
        self.window = whole_samples(source.settings.window_ms, rate_hz)
        self.newest = min(max(whole_samples(_NEWEST_MS, rate_hz), _FEWEST_NEWEST), self.window)
        self._tones = np.zeros((self.newest, 2 * len(_MAINS_HZ)))
        for index, hz in enumerate(_MAINS_HZ):
            if self.newest >= max(_FEWEST_NEWEST, 2 * rate_hz / hz) and rate_hz > 2.2 * hz:
                angle = 2 * np.pi * hz * np.arange(self.newest) / rate_hz
                waves = np.column_stack((np.ones(self.newest), np.sin(angle), np.cos(angle)))
                self._tones[:, 2 * index : 2 * index + 2] = np.linalg.qr(waves)[0][:, 1:]
        self._tones /= math.sqrt(self.newest)

    def newest_of(self, signal: Array) -> Array:
        return signal[:, -self.newest :]

    def levels(self, row: Row) -> list[float]:
        newest, count = self.newest_of(row.processed), self.newest
        energies = np.einsum("ij,ij->i", newest, newest).tolist()
        return [math.sqrt(energy / count) for energy in energies]

    def hums(self, signal: Array) -> list[float]:
        """The RMS at whichever mains frequency is stronger."""
        return _stronger(self.newest_of(signal) @ self._tones)

    def hums_over(self, least: float, signal: Array) -> list[tuple[int, float]]:
        """The same with their channels, and quickly if there are none."""
        parts = signal[:, -self.newest :] @ self._tones
        if np.vdot(parts, parts) <= least * least:
            return []
        return [(channel, hum) for channel, hum in enumerate(_stronger(parts)) if hum > least]


def _stronger(parts: Array) -> list[float]:
    return [max(math.hypot(a, b), math.hypot(c, d)) for a, b, c, d in parts.tolist()]


def emg_norms(source: Input, rows: Sequence[Row]) -> EmgNorms:
    assert isinstance(source.settings, EmgSettings)
    gauge = _Gauge(source)
    measured = [
        (gauge.levels(row), _roughness(gauge.newest_of(row.processed)), gauge.hums(row.signal))
        for row in rows
    ]
    levels, roughness, hums = np.array(measured).swapaxes(0, 1)
    quiet = np.percentile(levels, 10, axis=0).tolist()
    loudest = float(np.percentile(levels.max(axis=1), 99))
    discounts, usual_quiet = _discounts(quiet), statistics.median(quiet)
    lone = [_lone(each, discounts, usual_quiet)[1] for each in levels.tolist()]
    strong = roughness[levels >= _STRONG * loudest]

    noise = np.random.default_rng(0).normal(size=(source.stream.channels, gauge.window))
    white = EmgExtractor(source.stream, source.settings).once(noise).processed
    white_roughness = float(_roughness(white).mean())
    # Where muscle is nearly as rough as white noise, as at a low rate, roughness tells nothing.
    rough = _TOO_ROUGH * float(np.percentile(strong, 75))

    same = np.array([(np.diff(row.signal) == 0).mean(axis=1) for row in rows])
    # The root allows for a quieter day. Dead channels say nothing of the converter.
    chance = math.sqrt(np.percentile(same[same < 1], 98)) if (same < 1).any() else 0.0
    run = max(
        math.ceil(math.log(_CHANCE_OF_A_RUN) / math.log(chance)) if chance else 0,
        whole_samples(_SHORTEST_RUN_MS, source.stream.rate_hz),
        _FEWEST_IN_A_RUN,
    )
    return EmgNorms(
        quiet=tuple(quiet),
        loudest=loudest,
        lone=float(np.percentile(lone, 99)),
        roughness=max(rough, _WHITE_SHARE * white_roughness)
        if rough < white_roughness
        else math.inf,
        hum=float(np.median(hums, axis=0).max()),
        run=min(run, gauge.window - 1),
    )


def _roughness(signal: Array) -> Array:
    """Of each channel: 0 if it is steady, and 2 for white noise."""
    return np.asarray((np.diff(signal) ** 2).mean(axis=1) / ((signal**2).mean(axis=1) + 1e-300))


def _are_alike(signal: Array) -> bool:
    """Whether all channels carry one waveform: interference does that, and muscle does not."""
    shapes = signal / np.linalg.norm(signal, axis=1, keepdims=True)
    return bool(np.linalg.norm(shapes.mean(axis=0)) > _ALIKE)


def _discounts(quiet: Sequence[float]) -> list[float]:
    """A channel that is noisy even at rest must not hide another that stands out."""
    noisy = _NOISY * statistics.median(quiet)
    return [noisy / level if level > noisy > 0 else 1.0 for level in quiet]


def _lone(levels: list[float], discounts: list[float], floor: float) -> tuple[int, float]:
    """The loudest channel, and how far above the next it is. Muscle reaches its neighbours too."""
    fair = [level * discount for level, discount in zip(levels, discounts, strict=True)]
    *others, top = sorted(fair)
    beside = max(others[-1], floor) if others else 0.0
    return fair.index(top), top / beside if beside else 1.0


def _settling_s(settings: EmgSettings) -> float:
    """How long a fault stays in the features: in the filter, the window and the smoothing."""
    slowest_s = 1 / (math.pi * settings.notch_width_hz) if settings.mains_hz.isdigit() else 0.0
    if settings.high_pass_hz:
        damping = math.sin(math.pi / (2 * settings.filter_order))
        slowest_s = max(slowest_s, 1 / (2 * math.pi * settings.high_pass_hz * damping))
    # After eight time constants, a step from a 24-bit converter's rail is lost in the noise.
    return 8 * slowest_s + (settings.window_ms + 5 * settings.smoothing_ms) / 1000
