"""Follows one boundary's echo from frame to frame.

A template that is renewed every frame follows a changing echo, but adds up its small errors for
ever, and cannot find the echo again once it is gone. So the model's stored templates decide
wherever they match clearly, which needs no past and cannot drift. The renewed template chooses
between doubtful matches, vetoes a weak one that jumps, and carries on alone for a short while
where there is none.
"""

import math

import numpy as np

from firmware_bridge.errors import InputError
from firmware_bridge.streams import NS_PER_MS, SOUND_SPEED_M_S, Array, StreamSpec
from runtime.features.echo_landmark import Landmark, Matcher, contrast, cut_blocks, unpack_templates
from runtime.features.envelope import Envelope, longest_stride
from runtime.features.settings import EchoSettings

_SURE_CORRELATION = 0.9  # Shi's, between one frame and the next
_LONGEST_COAST_NS = 500 * NS_PER_MS
# A shorter block holds too few echoes to be told from another.
_BLOCK_MM, _BLOCK_WAVELENGTHS = 4.0, 10
_FEWEST_POINTS_EACH_SIDE = 4


class DepthLines:
    """Turns frames into whole lines of log envelope, and relates their points to depth."""

    def __init__(self, spec: StreamSpec, settings: EchoSettings) -> None:
        assert spec.echo is not None
        echo = spec.echo
        stride = longest_stride(echo, settings)
        self.points = echo.samples // stride
        self.mm_per_point = stride * echo.mm_per_sample
        self._first_mm = float(echo.depth_mm()[0]) + (stride - 1) / 2 * echo.mm_per_sample
        wavelength_mm = 1e3 * SOUND_SPEED_M_S / echo.transducer_hz
        self.block_mm = settings.block_mm or max(_BLOCK_MM, _BLOCK_WAVELENGTHS * wavelength_mm)
        self.half_block = max(
            _FEWEST_POINTS_EACH_SIDE, round(self.block_mm / 2 / self.mm_per_point)
        )
        if self.points < 4 * self.half_block + 8:
            raise InputError(
                f"'{spec.name}' is {echo.samples * echo.mm_per_sample:.1f} mm deep, too little to"
                f" track two blocks of {self.block_mm:.1f} mm. Shorten block_mm."
            )
        self.envelope = Envelope(spec.channels, echo, settings, 0, stride, self.points)

    def point(self, depth_mm: float) -> float:
        return (depth_mm - self._first_mm) / self.mm_per_point

    def depth_mm(self, point: float) -> float:
        return self._first_mm + point * self.mm_per_point


class Boundary:
    def __init__(self, landmark: Landmark, lines: DepthLines, min_correlation: float) -> None:
        self._lines = lines
        self._faintest = landmark.faintest
        self._min_correlation = min_correlation
        self._templates = unpack_templates(landmark.templates, 2 * lines.half_block + 1)
        self._range = lines.point(landmark.shallowest_mm), lines.point(landmark.deepest_mm)
        self._stored = Matcher(self._templates, *self._range, lines.points)
        self._previous: tuple[Array, float] | None = None  # the last line, and the centre in it
        self._confirmed_ns = 0
        self._near = max(2, lines.half_block // 8)  # two matches this close are the same echo

    def find(self, line: Array) -> float:
        """The depth in mm from this line of log envelope alone, or NaN."""
        centre, _ = self._by_stored(contrast(line[None]))
        return self._lines.depth_mm(self._if_strong(line, centre))

    def follow(self, line: Array, time_ns: int) -> float:
        """The same for the next line of a stream, with the help of the last that was locked."""
        shaped = contrast(line[None])
        centre, correlation = self._by_stored(shaped)
        is_confirmed = True
        if self._previous and 0 <= time_ns - self._confirmed_ns <= _LONGEST_COAST_NS:
            previous, was_at = self._previous
            if math.isnan(centre):
                centre, is_confirmed = self._carry_on(shaped, previous, was_at)
            elif correlation < _SURE_CORRELATION and abs(centre - was_at) > self._near:
                # A weak match that jumps may be a neighbour's echo.
                renewed_centre, _ = self._by_renewed(shaped, previous, was_at)
                centre = math.nan if abs(renewed_centre - centre) > self._near else centre
        if not math.isnan(centre := self._if_strong(line, centre)):
            self._previous = shaped, centre
            self._confirmed_ns = time_ns if is_confirmed else self._confirmed_ns
        return self._lines.depth_mm(centre)

    def _by_stored(self, shaped: Array) -> tuple[float, float]:
        return self._stored(shaped).only(self._min_correlation)

    def _by_renewed(self, shaped: Array, previous: Array, was_at: float) -> tuple[float, float]:
        half = self._lines.half_block
        renewed = cut_blocks(previous, np.array([was_at]), half)
        first, last = max(was_at - half, self._range[0]), min(was_at + half, self._range[1])
        return Matcher(renewed, first, last, self._lines.points)(shaped).only(self._min_correlation)

    def _carry_on(self, shaped: Array, previous: Array, was_at: float) -> tuple[float, bool]:
        """The centre by the renewed template, and whether a stored one confirms it."""
        centre, correlation = self._by_renewed(shaped, previous, was_at)
        if math.isnan(centre):
            return centre, False
        first, last = centre - self._near, centre + self._near
        stored = Matcher(self._templates, first, last, self._lines.points)(shaped)
        if stored.correlation[0] >= self._min_correlation:
            return float(stored.centre[0]), True
        return (centre if correlation >= _SURE_CORRELATION else math.nan), False

    def _if_strong(self, line: Array, centre: float) -> float:
        """Correlation is blind to level, and noise alone will match now and then."""
        if math.isnan(centre):
            return centre
        middle, half = round(centre), self._lines.half_block
        level = line[max(middle - half, 0) : middle + half + 1].mean()
        return centre if level >= self._faintest else math.nan
