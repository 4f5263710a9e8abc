"""Affine maps of the image plane, as 3 x 3 matrices that act on (x, y, 1)."""

import cv2
import numpy as np
from numpy.typing import ArrayLike

from firmware_bridge.streams import Array

_MOST_STRETCH = 2.0
_REFINING = (cv2.TERM_CRITERIA_COUNT | cv2.TERM_CRITERIA_EPS, 30, 1e-5)


def translation(x: float, y: float) -> Array:
    return np.array([[1, 0, x], [0, 1, y], [0, 0, 1]], np.float64)


def carried(warp: Array, points: ArrayLike) -> Array:
    """Where points, (2,) or (n, 2), go."""
    moved: Array = np.asarray(points, np.float64) @ warp[:2, :2].T + warp[:2, 2]
    return moved


def sampled(image: Array, warp: Array, shape: tuple[int, ...]) -> Array:
    """A picture of `shape` whose pixel p is the image's at warp(p)."""
    flags = cv2.INTER_LINEAR | cv2.WARP_INVERSE_MAP
    size = (shape[1], shape[0])
    return cv2.warpAffine(image, warp[:2], size, flags=flags, borderMode=cv2.BORDER_REPLICATE)


def is_plausible(warp: Array) -> bool:
    """Tissue neither folds over nor doubles in length."""
    if not np.isfinite(warp).all() or np.linalg.det(warp) <= 0:
        return False
    most, least = np.linalg.svd(warp[:2, :2], compute_uv=False)
    return bool(least > 1 / _MOST_STRETCH and most < _MOST_STRETCH)


def refined(template: Array, image: Array, guess: Array) -> tuple[Array, float]:
    """The map from the template into the image that correlates best, and that correlation."""
    rows, columns = template.shape
    margin = max(rows, columns) // 2
    corners = carried(guess, [(0, 0), (columns, 0), (0, rows), (columns, rows)])
    left, top = np.maximum(corners.min(axis=0) - margin, 0).astype(int)
    right, bottom = np.maximum(corners.max(axis=0) + margin, 0).astype(int)
    start = (translation(-left, -top) @ guess)[:2].astype(np.float32)
    try:
        correlation, found = cv2.findTransformECC(
            template, image[top:bottom, left:right], start, cv2.MOTION_AFFINE, _REFINING
        )
    except cv2.error:  # how it says that it did not converge
        return guess, 0.0
    warp = translation(left, top) @ np.vstack((found, (0, 0, 1)))
    return (warp, correlation) if is_plausible(warp) else (guess, 0.0)
