"""Follows one block of the image by normalised cross-correlation, after Shi et al.

The template is renewed every frame. Alone, that adds up its errors, so wherever the first frame's
block still matches, allowing for stretch, shear and rotation, that match sets the position.
"""

import cv2
import numpy as np

from export.bmode.affine import carried, refined, sampled, translation
from export.bmode.marks import Point
from firmware_bridge.streams import Array

# Alone, the first frame's block must match better than this, since one band resembles another.
_RELOCK_CORRELATION = 0.95
_MOST_DRIFT_PX = 4.0


class BlockTracker:
    def __init__(
        self, first: Array, centre: Point, size: tuple[int, int], min_correlation: float
    ) -> None:
        self._min_correlation = min_correlation
        self._shape = size[1], size[0]
        self._middle = (np.array(size) - 1) / 2
        self._marked = self._centre = np.array(centre)
        self._distortion = np.eye(3)  # of the first frame's block, about its middle
        self._original = self._renewed = self._cut(first)

    @property
    def is_blank(self) -> bool:
        return bool(self._original.std() < 0.5)

    def step(self, image: Array) -> Array | None:
        """The block's centre in the next frame, or None while lock is lost."""
        guess = self._search(self._renewed, image, self._centre)
        warp, correlation = refined(self._renewed, image, self._placed(guess))
        centre = carried(warp, self._middle)
        if correlation >= self._min_correlation:
            distortion = warp @ self._distortion
            anchored, anchor, correlation = self._by_original(image, centre, distortion)
            is_near = np.hypot(*(anchored - centre)) <= _MOST_DRIFT_PX
            if correlation >= (self._min_correlation if is_near else _RELOCK_CORRELATION):
                centre, distortion = anchored, anchor
        else:
            guess = self._search(self._original, image, self._marked)
            centre, distortion, correlation = self._by_original(image, guess, np.eye(3))
            if correlation < max(self._min_correlation, _RELOCK_CORRELATION):
                return None
        if not self.fits(image, centre):
            return None
        self._centre, self._distortion = centre, distortion
        self._renewed = self._cut(image)
        return centre

    def fits(self, image: Array, centre: Array) -> bool:
        """Most of the block must lie in the picture."""
        reach = self._middle / 2
        return bool(np.all(centre >= reach) and np.all(centre + reach < image.shape[::-1]))

    def _by_original(
        self, image: Array, centre: Array, distortion: Array
    ) -> tuple[Array, Array, float]:
        guess = distortion.copy()
        guess[:2, 2] = centre - distortion[:2, :2] @ self._middle
        warp, correlation = refined(self._original, image, guess)
        return carried(warp, self._middle), warp, correlation

    def _search(self, template: Array, image: Array, around: Array) -> Array:
        """The best whole-pixel move, of up to a block's height either way."""
        rows, columns = self._shape
        area = sampled(image, self._placed(around - rows), (3 * rows, columns + 2 * rows))
        best = cv2.minMaxLoc(cv2.matchTemplate(area, template, cv2.TM_CCOEFF_NORMED))[3]
        return np.add(around - rows, best)

    def _placed(self, centre: Array) -> Array:
        return translation(*(centre - self._middle))

    def _cut(self, image: Array) -> Array:
        return sampled(image, self._placed(self._centre), self._shape)
