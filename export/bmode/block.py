"""Follows one block of the image by normalised cross-correlation, after Shi et al.

The template is renewed every frame. Alone, that adds up its errors, so wherever the first frame's
block still matches, allowing for stretch, shear and rotation, that match sets the position.
"""

from dataclasses import dataclass

import cv2
import numpy as np

from export.bmode.affine import carried, refined, sampled, translation
from export.bmode.marks import Point
from firmware_bridge.streams import Array

# Alone, the first frame's block must match better than this, since one band resembles another.
_RELOCK_CORRELATION = 0.95
_BETTER_BY = 0.02
_MOST_DRIFT_PX = 4.0
_LEAST_CONTRAST = 0.2  # of the first frame's; correlation is blind to a picture that fades


@dataclass(frozen=True)
class _Place:
    centre: Array
    distortion: Array  # of the first frame's block; only its linear part counts
    likeness: float  # the correlation with that block; 0 if it did not set this place


class BlockTracker:
    def __init__(
        self, first: Array, centre: Point, size: tuple[int, int], min_correlation: float
    ) -> None:
        self._min_correlation = min_correlation
        self._shape = size[1], size[0]
        self._middle = (np.array(size) - 1) / 2
        self._marked = self._centre = np.array(centre)
        self._distortion = np.eye(3)
        self._original = self._renewed = sampled(first, self._placed(self._centre), self._shape)

    @property
    def is_blank(self) -> bool:
        return bool(self._original.std() < 0.5)

    def step(self, image: Array) -> Array | None:
        """The block's centre in the next frame, or None while lock is lost."""
        found = followed = self._by_renewed(image)
        if followed is None or followed.likeness < 1 - _BETTER_BY:
            # A block can slip along its band and match well there, so look where it began too.
            guess = self._search(self._original, image, self._marked)
            afresh = self._by_original(image, guess, np.eye(3))
            rival = followed.likeness + _BETTER_BY if followed else self._min_correlation
            found = afresh if afresh.likeness >= max(rival, _RELOCK_CORRELATION) else followed
        if found is None or not self.fits(image, found.centre):
            return None
        block = sampled(image, self._placed(found.centre), self._shape)
        if block.std() < _LEAST_CONTRAST * self._original.std():
            return None
        self._centre, self._distortion, self._renewed = found.centre, found.distortion, block
        return found.centre

    def fits(self, image: Array, centre: Array) -> bool:
        """Most of the block must lie in the picture."""
        reach = self._middle / 2
        return bool(np.all(centre >= reach) and np.all(centre + reach < image.shape[::-1]))

    def _by_renewed(self, image: Array) -> _Place | None:
        guess = self._search(self._renewed, image, self._centre)
        warp, correlation = refined(self._renewed, image, self._placed(guess))
        if correlation < self._min_correlation:
            return None
        centre, distortion = carried(warp, self._middle), warp @ self._distortion
        anchored = self._by_original(image, centre, distortion)
        is_near = np.hypot(*(anchored.centre - centre)) <= _MOST_DRIFT_PX
        if is_near and anchored.likeness >= self._min_correlation:
            return anchored
        return _Place(centre, distortion, 0.0)

    def _by_original(self, image: Array, centre: Array, distortion: Array) -> _Place:
        guess = distortion.copy()
        guess[:2, 2] = centre - distortion[:2, :2] @ self._middle
        warp, correlation = refined(self._original, image, guess)
        return _Place(carried(warp, self._middle), warp, correlation)

    def _search(self, template: Array, image: Array, around: Array) -> Array:
        """The best whole-pixel move, of up to a block's height either way."""
        rows, columns = self._shape
        area = sampled(image, self._placed(around - rows), (3 * rows, columns + 2 * rows))
        best = cv2.minMaxLoc(cv2.matchTemplate(area, template, cv2.TM_CCOEFF_NORMED))[3]
        centre: Array = around - rows + np.array(best)
        return centre

    def _placed(self, centre: Array) -> Array:
        return translation(*(centre - self._middle))
