"""Signals as a page draws them: a few hundred points a channel, and a verdict on each."""

import time
from collections import deque
from collections.abc import Sequence
from typing import Any

import numpy as np

from firmware_bridge.streams import NS_PER_S, Array, Block, StreamSpec
from runtime.health.recent import RecentSignals
from runtime.health.verdicts import Verdict

TRACE_S = 3
DRAWN_CHANNELS = 32  # of a stream; all get a verdict

_TRACE_POINTS = 150
_DEPTH_POINTS = 200
_ECHO_RANGE_DB = 50.0
_JUDGE_EVERY_S = 0.7
_MOST_BLOCKS = 8192


def echo_brightness(spec: StreamSpec, frame: Array, points: int) -> Array:
    """A frame (channels, samples) as its envelope, (channels, points or fewer), from 0 to 255."""
    assert spec.echo
    lines = np.nan_to_num(frame[:DRAWN_CHANNELS].astype(np.float64), posinf=0, neginf=0)
    if spec.echo.is_envelope:
        envelope = lines - lines.min(axis=1, keepdims=True)
    else:
        # Without the padding and the taper, the pulse would smear over the whole depth.
        samples = lines.shape[1]
        spectrum = np.fft.rfft(lines - lines.mean(axis=1, keepdims=True), 2 * samples)
        hz = np.fft.rfftfreq(2 * samples, 1 / spec.echo.sampling_hz)
        edge_hz = min(spec.echo.transducer_hz, hz[-1] / 2) / 2
        spectrum *= np.sin(np.pi / 2 * np.minimum(np.minimum(hz, hz[-1] - hz) / edge_hz, 1)) ** 2
        envelope = 2 * np.abs(np.fft.ifft(spectrum, 2 * samples)[:, :samples])
    peaks = np.maximum.reduceat(envelope, _edges(lines.shape[1], points), axis=1)
    full = (spec.clip[1] - spec.clip[0]) / 2 if spec.clip else peaks.max()
    decibels = 20 * np.log10(np.maximum(peaks / (full or 1.0), 1e-9))
    brightness: Array = (255 * np.clip(1 + decibels / _ECHO_RANGE_DB, 0, 1)).astype(np.uint8)
    return brightness


def depth_range_mm(spec: StreamSpec) -> tuple[float, float] | None:
    return tuple(spec.echo.depth_mm()[[0, -1]].tolist()) if spec.echo else None


class Scope:
    def __init__(self, streams: Sequence[StreamSpec]) -> None:
        self._recent = RecentSignals(streams)
        self._blocks = {name: deque[Block](maxlen=_MOST_BLOCKS) for name in self._recent.specs}
        self._verdicts: dict[str, list[Verdict]] = {}
        self._judged_s = 0.0

    def add(self, now_ns: int, blocks: Sequence[Block]) -> None:
        self._recent.add(blocks)
        for block in blocks:
            if block.stream in self._blocks:
                self._blocks[block.stream].append(block)
        for name, kept in self._blocks.items():
            if kept and kept[-1].end_ns < now_ns - NS_PER_S:  # a silent board is not a good one
                kept.clear()
                self._recent.forget([name])
            while kept and kept[0].end_ns < now_ns - TRACE_S * NS_PER_S:
                kept.popleft()

    def latest(self, stream: str, channel: int) -> float | None:
        if not (kept := self._blocks.get(stream)):
            return None
        return float(self._recent.specs[stream].physical(kept[-1].data[-1])[channel])

    def verdicts(self) -> dict[str, list[Verdict]]:
        if time.monotonic() - self._judged_s > _JUDGE_EVERY_S:
            self._verdicts, self._judged_s = self._recent.verdicts(), time.monotonic()
        return self._verdicts

    def pictures(self) -> dict[str, dict[str, Any]]:
        """By stream: `echoes`, or the `low` and `high` edges of a trace, each by channel."""
        specs = self._recent.specs
        return {name: _picture(specs[name], kept) for name, kept in self._blocks.items() if kept}


def _picture(spec: StreamSpec, blocks: deque[Block]) -> dict[str, Any]:
    if spec.echo:
        lines = echo_brightness(spec, blocks[-1].data[-1], _DEPTH_POINTS)
        return {"echoes": [line.tobytes() for line in lines]}
    values = spec.physical(np.concatenate([block.data for block in blocks])[:, :DRAWN_CHANNELS])
    values = np.nan_to_num(values, posinf=0, neginf=0)
    share = min(len(values) / (spec.rate_hz * TRACE_S), 1.0)
    edges = _edges(len(values), max(round(share * _TRACE_POINTS), 1))
    if spec.kind == "emg":
        values -= values.mean(axis=0)
    low, high = (pick.reduceat(values, edges).T.astype("<f4") for pick in (np.minimum, np.maximum))
    return {
        "share": share,  # of the width that there are samples for
        "low": [row.tobytes() for row in low],
        "high": [row.tobytes() for row in high],
    }


def _edges(count: int, points: int) -> Array:
    return np.linspace(0, count, min(points, count), endpoint=False).astype(int)
