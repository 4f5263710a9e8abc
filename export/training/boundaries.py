"""Finds a muscle's two boundaries in A-mode training data, and learns how their echoes look.

A boundary starts as one template, cut from the first frame. Each round matches the templates with
every frame, keeps the clear matches that lie close to the depths known so far, and renews the
templates as averages of those. So the known range grows a little at a time, and speckle, which
changes from frame to frame, is averaged away.
"""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import msgspec
import numpy as np

from firmware_bridge.errors import InputError
from firmware_bridge.streams import Array, StreamSpec
from runtime.features.echo_boundary import DepthLines
from runtime.features.echo_landmark import Landmark, Matcher, contrast, cut_blocks, pack_templates
from runtime.features.matching import match_streams
from runtime.features.settings import EchoSettings
from runtime.recording.reader import Recording

_MOST_FRAMES = 400
_TEMPLATES = 8
_MOST_ROUNDS = 12
_SPARE_MM = 2.0  # searched beyond the known range, for a stronger contraction or another fit
_MOST_STRAIN = 0.3
_FAINTER_NEPERS = 1.2  # about 10 dB below training
_SKIN_MM = 3.0  # above this there is only skin and the transducer's ringing
_MOST_CANDIDATES = 8
_GOOD_SHARE, _LEAST_SHARE = 0.97, 0.6  # of frames matched with no help from the frame before


@dataclass(frozen=True)
class _Learnt:
    depth_mm: float  # in the first frame
    landmark: Landmark
    share: float


def with_boundaries(
    spec: StreamSpec, settings: EchoSettings, recordings: Sequence[Recording]
) -> EchoSettings:
    """The settings with both depths for every channel, and the landmarks if they are tracked."""
    grid = DepthLines(spec, settings)
    uppers = _given(spec, grid, "upper_mm", settings.upper_mm)
    lowers = _given(spec, grid, "lower_mm", settings.lower_mm)
    if not settings.tracks and uppers and lowers:
        return msgspec.structs.replace(settings, upper_mm=uppers, lower_mm=lowers, landmarks=())
    lines = _lines(spec, grid, recordings)
    pairs = [
        _Channel(f"channel {c + 1} of '{spec.name}'", lines[:, c], grid, settings).boundaries(
            uppers[c : c + 1], lowers[c : c + 1]
        )
        for c in range(spec.channels)
    ]
    return msgspec.structs.replace(
        settings,
        upper_mm=tuple(upper.depth_mm for upper, _ in pairs),
        lower_mm=tuple(lower.depth_mm for _, lower in pairs),
        landmarks=tuple((u.landmark, lo.landmark) for u, lo in pairs if settings.tracks),
    )


def _given(
    spec: StreamSpec, grid: DepthLines, key: str, depths_mm: tuple[float, ...]
) -> tuple[float, ...]:
    if len(depths_mm) not in (0, 1, spec.channels):
        raise InputError(
            f"'{key}' has {len(depths_mm)} depths, but '{spec.name}' has {spec.channels} channels."
            " Give one depth for all, or one for each."
        )
    low_mm, high_mm = _usable_mm(grid)
    for depth_mm in depths_mm:
        if not low_mm <= depth_mm <= high_mm:
            raise InputError(
                f"'{key}' is {depth_mm:g}, but in '{spec.name}' a block fits only from"
                f" {low_mm:.1f} to {high_mm:.1f} mm. Change it, or shorten block_mm."
            )
    return depths_mm * spec.channels if len(depths_mm) == 1 else depths_mm


def _usable_mm(grid: DepthLines) -> tuple[float, float]:
    return grid.depth_mm(grid.half_block + 1), grid.depth_mm(grid.points - grid.half_block - 2)


def _lines(spec: StreamSpec, grid: DepthLines, recordings: Sequence[Recording]) -> Array:
    """(frames, channels, points): the first frame, and others spread evenly over all the rest."""
    matches = [
        match_streams([spec], each.streams.values(), recordings[0].name, each.name)[0]
        for each in recordings
    ]
    pairs = list(zip(recordings, matches, strict=True))
    every = max(1.0, sum(each.summary.samples[m.found.name] for each, m in pairs) / _MOST_FRAMES)
    frames = (
        frame
        for each, match in pairs
        for block in each.blocks([match.found.name])
        for frame in match.convert(block.data)
    )
    lines: list[Array] = []
    for index, frame in enumerate(frames):
        if index >= len(lines) * every and np.isfinite(frame).all():
            lines.append(grid.envelope(frame))
    if not lines:
        raise InputError(f"'{spec.name}' holds no whole frame. Check it with 'echolimb info'.")
    return np.array(lines)


class _Channel:
    def __init__(self, name: str, lines: Array, grid: DepthLines, settings: EchoSettings) -> None:
        self._name, self._lines, self._grid, self._settings = name, lines, grid, settings
        self._shaped = contrast(lines)

    def boundaries(
        self, upper_mm: Sequence[float], lower_mm: Sequence[float]
    ) -> tuple[_Learnt, _Learnt]:
        """Where no depth is given: the most marked deep echo, and the shallowest that holds."""
        top_mm, bottom_mm = _usable_mm(self._grid)
        top_mm, gap_mm = max(top_mm, _SKIN_MM), self._grid.block_mm
        below_mm = upper_mm[0] + gap_mm if upper_mm else top_mm + 2 * gap_mm
        lower = self._best("lower", lower_mm or self._peaks_mm(below_mm, bottom_mm))
        upper = self._best(
            "upper", upper_mm or sorted(self._peaks_mm(top_mm, (top_mm + lower.depth_mm) / 2))
        )
        return upper, lower

    def _peaks_mm(self, top_mm: float, bottom_mm: float) -> list[float]:
        """Echoes of the first frame, those that stand out most from their surroundings first."""
        grid, line = self._grid, self._lines[0]
        height = _smoothed(line, grid.half_block // 2) - _smoothed(line, 4 * grid.half_block)
        peaks = 1 + np.flatnonzero((height[1:-1] > height[:-2]) & (height[1:-1] >= height[2:]))
        chosen: list[float] = []
        for peak in peaks[np.argsort(-height[peaks])].tolist():
            depth_mm = round(grid.depth_mm(peak), 3)
            is_apart = all(abs(depth_mm - mm) > grid.block_mm / 4 for mm in chosen)
            if top_mm <= depth_mm <= bottom_mm and is_apart:
                chosen.append(depth_mm)
        return chosen[:_MOST_CANDIDATES]

    def _best(self, which: str, depths_mm: Iterable[float]) -> _Learnt:
        tried = []
        for depth_mm in depths_mm:
            tried.append(self._learn(depth_mm))
            if tried[-1].share >= _GOOD_SHARE:
                break
        best = max(tried, key=lambda learnt: learnt.share, default=None)
        if best is None or best.share < _LEAST_SHARE:
            found = (
                f"the echo at {best.depth_mm:.1f} mm is found in only {best.share:.0%} of frames"
                if best
                else "there is no echo to follow"
            )
            raise InputError(
                f"The muscle's {which} boundary cannot be tracked on {self._name}: {found}. Look"
                f" for a steady line in 'echolimb plot' and give its depth as {which}_mm, or"
                " lengthen block_mm. If there is none, check the transducer's gel."
            )
        return best

    def _learn(self, depth_mm: float) -> _Learnt:
        grid, half = self._grid, self._grid.half_block
        start, growth = grid.point(depth_mm), half / 2
        reach = (_MOST_STRAIN * depth_mm + _SPARE_MM) / grid.mm_per_point
        kept, centres = np.array([0]), np.array([start])
        templates = cut_blocks(self._shaped[kept], centres, half)
        for _ in range(_MOST_ROUNDS):
            found = Matcher(templates, start - reach, start + reach, grid.points)(self._shaped)
            is_near = (found.centre > centres.min() - growth) & (
                found.centre < centres.max() + growth
            )
            now_kept = np.flatnonzero(found.clear(self._settings.min_correlation) & is_near)
            if not len(now_kept):
                break
            is_settled = len(now_kept) <= len(kept)
            # Against drift: whatever the templates have become, the first frame keeps its depth.
            drift = found.centre[0] - start if now_kept[0] == 0 else 0.0
            kept, centres = now_kept, found.centre[now_kept] - drift
            templates = _typical(cut_blocks(self._shaped[kept], centres, half), centres)
            if is_settled:
                break
        levels = cut_blocks(self._lines[kept], centres, half).mean(axis=1)
        landmark = Landmark(
            shallowest_mm=round(grid.depth_mm(float(centres.min())) - _SPARE_MM, 3),
            deepest_mm=round(grid.depth_mm(float(centres.max())) + _SPARE_MM, 3),
            faintest=round(float(np.percentile(levels, 2)) - _FAINTER_NEPERS, 3),
            templates=pack_templates(templates),
        )
        return _Learnt(depth_mm, landmark, len(kept) / len(self._lines))


def _typical(blocks: Array, centres: Array) -> Array:
    """A few averages of like blocks, by k-means, begun from groups at like depths."""
    blocks = blocks - blocks.mean(axis=1, keepdims=True)
    blocks /= np.linalg.norm(blocks, axis=1, keepdims=True) + 1e-30
    count = min(_TEMPLATES, math.ceil(len(blocks) / 4))
    group = centres.argsort().argsort() * count // len(blocks)
    for _ in range(5):
        means = np.array([blocks[group == each].mean(axis=0) for each in np.unique(group)])
        group = (blocks @ means.T / (np.linalg.norm(means, axis=1) + 1e-30)).argmax(axis=1)
    return means


def _smoothed(line: Array, half: int) -> Array:
    weights = np.hanning(2 * half + 3)[1:-1]
    return np.convolve(np.pad(line, half, mode="edge"), weights / weights.sum(), "valid")
