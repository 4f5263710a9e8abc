"""B-mode clips whose true motion is known."""

import math

import cv2
import numpy as np
from scipy import ndimage

from export.bmode.marks import Marks
from export.bmode.muscle import MuscleTracker

SMALL = {
    "upper": (120, 40),
    "lower": (120, 160),
    "fascicle": ((200, 50), (40, 150)),
    "aponeurosis": ((40, 160), (200, 160)),
    "region": ((40, 60), (200, 140)),
}
TIMTRACK = {
    "upper": (256, 60),
    "lower": (256, 335),
    "fascicle": ((470, 130), (50, 290)),
    "aponeurosis": ((50, 330), (470, 350)),
}
MOTIONS = {
    "translation": {"shift": (14.3, -9.6)},
    "stretch": {"stretch": (0.9, 1.12)},
    "shear": {"shear": 0.15},
    "rotation": {"turn_deg": 8},
    "all": {"shift": (-6.4, 5.2), "stretch": (0.94, 1.08), "shear": -0.08, "turn_deg": -4},
}


def muscle_picture(seed=0):
    """240 x 200: speckle over slanting fascicles, between two bright bands."""
    y, x = np.mgrid[:200, :240]
    bands = np.exp(-(((y - 40) / 4) ** 2)) + np.exp(-(((y - 160) / 4) ** 2))
    speckle = ndimage.gaussian_filter(np.random.default_rng(seed).normal(size=y.shape), (1.2, 2))
    grey = 80 + 110 * bands + 12 * np.sin((y + 0.625 * x) / 3) + 25 * speckle / speckle.std()
    return grey.clip(0, 255).astype(np.uint8)


def warp_of(shape, share, shift=(0, 0), stretch=(1, 1), shear=0, turn_deg=0):
    """2 x 3: this share of the motion, about the picture's middle."""
    turn = math.radians(share * turn_deg)
    linear = np.array([[math.cos(turn), -math.sin(turn)], [math.sin(turn), math.cos(turn)]])
    linear = linear @ [[1, share * shear], [0, 1]] @ np.diag(np.power(stretch, share))
    middle = np.array(shape[::-1]) / 2
    return np.column_stack((linear, middle - linear @ middle + share * np.array(shift)))


def warped(picture, warp, rng=None):
    moved = cv2.warpAffine(
        picture, warp, picture.shape[::-1], flags=cv2.INTER_CUBIC, borderMode=cv2.BORDER_REFLECT
    )
    noise = rng.normal(0, 3, moved.shape) if rng else 0
    return np.rint(moved + noise).clip(0, 255).astype(np.uint8)


def true_points(marks, warp):
    """Both block centres, then the ends of the fascicle and of the aponeurosis: (6, 2)."""
    points = np.array([marks["upper"], marks["lower"], *marks["fascicle"], *marks["aponeurosis"]])
    return points @ warp[:, :2].T + warp[:, 2]


def true_values(marks, warp, scale=1.0):
    blocks, fascicle, aponeurosis = np.diff(
        (scale * true_points(marks, warp)).reshape(3, 2, 2), axis=1
    )[:, 0]
    cosine = abs(fascicle @ aponeurosis) / np.hypot(*fascicle) / np.hypot(*aponeurosis)
    return np.hypot(*blocks), np.hypot(*fascicle), math.degrees(math.acos(cosine))


def errors(picture, marks, motion, shares):
    """For each noisy frame: of the worst point, thickness, fascicle length (px) and pennation."""
    rng = np.random.default_rng(0)
    tracker = MuscleTracker("", Marks(**marks), Marks(), picture)
    rows = []
    for share in shares:
        warp = warp_of(picture.shape, share, **motion)
        values, pose = tracker.step(warped(picture, warp, rng))
        found = [values[name] for name in ("thickness", "fascicle_length", "pennation")]
        point = np.nan
        if np.isfinite(found).all():
            points = np.vstack((pose.blocks, pose.fascicle, pose.aponeurosis))
            point = np.hypot(*(points - true_points(marks, warp)).T).max()
        rows.append([point, *np.abs(np.subtract(found, true_values(marks, warp)))])
    return np.array(rows)
