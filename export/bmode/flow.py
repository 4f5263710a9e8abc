"""Follows a muscle's belly by affine optical flow.

Lucas-Kanade flow at many points is fitted with one affine map from each frame to the next. The
product of those maps drifts, so each frame is also mapped back onto the first, and while the two
still look alike, the flow that is left between them corrects the product.
"""

import cv2
import numpy as np

from export.bmode.affine import carried, is_plausible, sampled
from firmware_bridge.streams import Array

FEWEST_POINTS = 12
_MOST_POINTS = 150
_WINDOW_PX = (21, 21)
_OUTLIER_PX = 2.0
_LEAST_AGREEMENT = 0.4  # the share of points that must fit one map
_STEP_CORRELATION = 0.6
_ANCHOR_CORRELATION = 0.85


class FlowTracker:
    def __init__(self, first: Array, mask: Array) -> None:
        """`mask` is 1 in the belly, and 0 elsewhere."""
        self._mask = mask
        # Flow needs 8 bits, of which a dim 16-bit picture would fill too few.
        self._gain = 255 / max(float(first.max()), 1.0) if first.max() < 64 else 1.0
        self._first = self._previous = self._bytes(first)
        self._warp = np.eye(3)
        self.first_points = _corners(self._first, mask)

    def step(self, image: Array) -> Array | None:
        """The map from the first frame to the next one, or None while lock is lost."""
        image = self._bytes(image)
        mask = sampled(self._mask, np.linalg.inv(self._warp), image.shape)
        points = _corners(self._previous, mask)
        step = _flow(self._previous, image, points, mask, _STEP_CORRELATION)
        if step is None:
            guesses = (self._anchored(image, guess) for guess in (self._warp, np.eye(3)))
            warp = next((guess for guess in guesses if guess is not None), None)
        else:
            anchored = self._anchored(image, step @ self._warp)
            warp = step @ self._warp if anchored is None else anchored
        if warp is None or not is_plausible(warp):
            return None
        self._previous, self._warp = image, warp
        return warp

    def _anchored(self, image: Array, guess: Array) -> Array | None:
        undone = sampled(image, guess, image.shape)
        rest = _flow(self._first, undone, self.first_points, self._mask, _ANCHOR_CORRELATION)
        return None if rest is None else guess @ rest

    def _bytes(self, image: Array) -> Array:
        return cv2.convertScaleAbs(image, alpha=self._gain)


def _corners(image: Array, mask: Array) -> Array:
    """(n, 2) points with texture enough to follow, spread over the mask."""
    left, top, width, height = cv2.boundingRect(mask)
    if not width:
        return np.empty((0, 2), np.float32)
    box = np.s_[top : top + height, left : left + width]
    spacing = 0.6 * (np.count_nonzero(mask) / _MOST_POINTS) ** 0.5
    found = cv2.goodFeaturesToTrack(image[box], _MOST_POINTS, 0.01, spacing, mask=mask[box])
    points = np.empty((0, 2)) if found is None else found.reshape(-1, 2)
    return np.add(points, (left, top), dtype=np.float32)


def _flow(
    before: Array, after: Array, points: Array, mask: Array, min_correlation: float
) -> Array | None:
    if len(points) < FEWEST_POINTS:
        return None
    moved, status, _ = cv2.calcOpticalFlowPyrLK(
        before, after, points, points.copy(), winSize=_WINDOW_PX, maxLevel=3
    )
    found = status.ravel() == 1
    if found.sum() < FEWEST_POINTS:
        return None
    fit, agrees = cv2.estimateAffine2D(
        points[found], moved[found], ransacReprojThreshold=_OUTLIER_PX
    )
    if fit is None or agrees.sum() < max(FEWEST_POINTS, _LEAST_AGREEMENT * len(points)):
        return None
    warp = np.vstack((fit, (0, 0, 1)))
    # Every other pixel is plenty, and those that have left the picture say nothing.
    inside = 2 * np.argwhere(mask[::2, ::2])[:, ::-1]
    landed = carried(warp, inside)
    x, y = inside[((landed >= 0) & (landed < after.shape[::-1])).all(axis=1)].T
    was, now = before[y, x], sampled(after, warp, before.shape)[y, x]
    if 2 * len(was) < len(inside) or not (was.std() and now.std()):
        return None
    return warp if np.corrcoef(was, now)[0, 1] >= min_correlation else None
