"""What a model remembers of a boundary's echo, and how that echo is found in a line.

Matching is by normalised cross-correlation of the envelope. The carrier would be more precise, but
it slips by whole cycles, and its phase does not survive a new session.
"""

import base64
import binascii
from dataclasses import dataclass

import msgspec
import numpy as np

from firmware_bridge.errors import InputError
from firmware_bridge.streams import Array

# A match is clear when no other place comes within this much of its correlation.
_CLEAR_LEAD = 0.08
_MOST_STRETCH = 0.05


class Landmark(msgspec.Struct, frozen=True, kw_only=True):
    """One boundary on one channel."""

    shallowest_mm: float  # where it is looked for
    deepest_mm: float
    faintest: float  # a block whose mean log envelope is below this is not the boundary
    templates: tuple[str, ...]  # its looks through a contraction: a byte a point, in base64


def pack_templates(blocks: Array) -> tuple[str, ...]:
    """(templates, points). Correlation ignores level and size, so each fills a byte's range."""
    raised = blocks - blocks.min(axis=1, keepdims=True)
    scaled = np.rint(255 * raised / (raised.max(axis=1, keepdims=True) + 1e-30)).astype(np.uint8)
    return tuple(base64.b64encode(row.tobytes()).decode() for row in scaled)


def unpack_templates(texts: tuple[str, ...], points: int) -> Array:
    try:
        rows = [np.frombuffer(base64.b64decode(text, validate=True), np.uint8) for text in texts]
    except (binascii.Error, ValueError):
        rows = []
    if not rows or any(len(row) != points for row in rows):
        raise InputError("The stored echoes of 'landmarks' do not fit the settings. Train again.")
    return np.array(rows, np.float64)


def contrast(log_envelope: Array) -> Array:
    """What is correlated: the envelope's root, in which boundaries outweigh speckle's nulls."""
    return np.exp(0.5 * log_envelope.astype(np.float64))


def cut_blocks(lines: Array, centres: Array, half: int) -> Array:
    """From lines (n, points), the blocks (n, 2 * half + 1) about fractional centres (n,)."""
    places = np.clip(centres[:, None] + np.arange(-half, half + 1), 0, lines.shape[1] - 1.001)
    below, rows = places.astype(np.intp), np.arange(len(lines))[:, None]
    blocks: Array = lines[rows, below] + (places % 1) * (
        lines[rows, below + 1] - lines[rows, below]
    )
    return blocks


@dataclass(frozen=True, slots=True)
class Matches:
    """The best match in each of n lines. Every array is (n,)."""

    centre: Array  # in points, fractional
    correlation: Array  # 0 where the best lies at an end of the search, and so may lie beyond
    lead: Array  # over the best other peak

    def clear(self, min_correlation: float) -> Array:
        found: Array = (self.correlation >= min_correlation) & (self.lead >= _CLEAR_LEAD)
        return found

    def only(self, min_correlation: float) -> tuple[float, float]:
        """Of a single line: the centre, or NaN if it is not clear, and the correlation."""
        centre = self.centre[0] if self.clear(min_correlation)[0] else np.nan
        return float(centre), float(self.correlation[0])


class Matcher:
    """Looks for any of some templates, (templates, odd points), centred from `first` to `last`."""

    def __init__(self, templates: Array, first: float, last: float, line_points: int) -> None:
        points = templates.shape[1]
        half = points // 2
        self._first = min(max(int(first), half), line_points - half - 3)
        self._count = max(min(int(last) + 1, line_points - half - 1) - self._first + 1, 3)
        self._span = slice(self._first - half, self._first + self._count + half)
        self._size = 64 * -(-(self._count + points) // 64)
        # Tapered, so that a strong echo enters the block gradually.
        weights = np.sin(np.pi * (np.arange(points) + 0.5) / points)
        weights /= weights.sum()
        centred = templates - (templates @ weights)[:, None]
        kernels = weights * centred / np.sqrt(centred**2 @ weights + 1e-30)[:, None]
        self._spectra = np.fft.rfft(np.vstack((weights, kernels)), self._size).conj()
        self._half = half
        self._fitters = _fitters(centred, weights)

    def __call__(self, lines: Array) -> Matches:
        """`lines` is (n, points), after `contrast`."""
        part = lines[:, self._span]
        sums = np.fft.irfft(np.fft.rfft(part, self._size)[:, None] * self._spectra, self._size)
        squares = np.fft.irfft(np.fft.rfft(part**2, self._size) * self._spectra[0], self._size)
        mean, products = sums[:, 0, : self._count], sums[:, 1:, : self._count]
        variance = np.maximum(squares[:, : self._count] - mean**2, 1e-6 * mean**2 + 1e-30)
        each = products / np.sqrt(variance)[:, None]  # (n, templates, places)
        curve = each.max(axis=1)

        rows, best = np.arange(len(lines)), curve.argmax(axis=1)
        place = best.clip(1, self._count - 2)
        template = each[rows, :, place].argmax(axis=1)
        before, top, after = (each[rows, template, place + step] for step in (-1, 0, 1))
        offset = np.clip(
            0.5 * (before - after) / np.minimum(before - 2 * top + after, -1e-12), -1, 1
        )

        inner = curve[:, 1:-1]
        is_rival = (inner >= curve[:, :-2]) & (inner > curve[:, 2:])
        is_rival &= np.abs(np.arange(1, self._count - 1) - place[:, None]) > 2
        rival = np.where(is_rival, inner, 0).max(axis=1)
        centre = self._unstretched(lines, self._first + place + offset, template)
        return Matches(centre, np.where(best == place, top, 0), top - rival)

    def _unstretched(self, lines: Array, centre: Array, template: Array) -> Array:
        """Correlation follows a stretched block's sharpest echo. This gives its middle instead."""
        blocks = cut_blocks(lines, centre, self._half)
        size, shift = np.einsum("nkp,np->kn", self._fitters[template], blocks)
        most = _MOST_STRETCH * self._half
        middle: Array = centre - np.clip(shift / np.maximum(size, 1e-30), -most, most)
        return middle


def _fitters(templates: Array, weights: Array) -> Array:
    """(templates, 2, points): least squares for a block's size and shift, allowing it a stretch."""
    slopes = np.gradient(templates, axis=1)
    from_middle = np.linspace(-1, 1, templates.shape[1])
    terms = np.stack((templates, slopes, slopes * from_middle, np.ones_like(slopes)), axis=2)
    root = np.sqrt(weights)
    fitters: Array = np.linalg.pinv(terms * root[:, None])[:, :2] * root
    return fitters
