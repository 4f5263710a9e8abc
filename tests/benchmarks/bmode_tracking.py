"""Worst errors of B-mode tracking when known motion is applied to real images.

python -m tests.benchmarks.bmode_tracking FOLDER_OF_TIMTRACK_IMAGES
"""

import sys
from pathlib import Path

import cv2
import numpy as np

from tests.export.bmode.clips import MOTIONS, TIMTRACK, errors


def report(name, rows):
    point, thickness, length, angle = np.nanmax(rows, axis=0)
    print(
        f"{name:12} any point {point:.2f} px  thickness {thickness:.2f} px  length {length:.2f} px"
        f"  pennation {angle:.3f} deg  lost {np.isnan(rows[:, 0]).sum()} of {len(rows)} frames"
    )


def main(folder):
    paths = sorted(Path(folder).rglob("*.png"))[::3]
    pictures = [cv2.imread(str(path), cv2.IMREAD_GRAYSCALE) for path in paths]
    print(f"{len(pictures)} images")
    for name, motion in MOTIONS.items():
        shares = np.arange(1, 5) / 4
        report(name, np.vstack([errors(each, TIMTRACK, motion, shares) for each in pictures]))
    report("20 cycles", errors(pictures[0], TIMTRACK, MOTIONS["all"], np.sin(np.arange(400) / 3.2)))


if __name__ == "__main__":
    main(sys.argv[1])
