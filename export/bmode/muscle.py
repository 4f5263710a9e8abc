"""One muscle's measurements in each frame, from whatever was marked in the first."""

import math
from dataclasses import dataclass

import cv2
import numpy as np

from export.bmode.affine import carried
from export.bmode.block import BlockTracker
from export.bmode.flow import FEWEST_POINTS, FlowTracker
from export.bmode.marks import Marks, Muscle, Point
from firmware_bridge.errors import InputError
from firmware_bridge.streams import Array


@dataclass(frozen=True)
class Pose:
    """Where a muscle's marks are in one frame, (points, 2). None if lost or never marked."""

    muscle: Muscle
    blocks: Array | None
    fascicle: Array | None
    aponeurosis: Array | None

    @classmethod
    def marked(cls, muscle: Muscle) -> "Pose":
        blocks = (muscle.upper, muscle.lower) if muscle.upper else None
        lines = (blocks, muscle.fascicle, muscle.aponeurosis)
        return cls(muscle, *(None if line is None else np.array(line) for line in lines))


class MuscleTracker:
    def __init__(self, name: str, muscle: Muscle, marks: Marks, first: Array) -> None:
        self._muscle = muscle
        self._prefix = f"{name}_" if name else ""
        self._of = f" of '{name}'" if name else ""
        self._scale = np.resize(marks.mm_per_pixel or 1.0, 2)
        first = first.astype(np.float32)
        self._blocks = [
            self._block(key, centre, first, marks.min_correlation)
            for key, centre in (("upper", muscle.upper), ("lower", muscle.lower))
            if centre
        ]
        self._mask = self._belly(first) if muscle.outline() else None
        self._flow = None
        if muscle.fascicle and self._mask is not None:
            self._flow = FlowTracker(first, self._mask)
            if len(self._flow.first_points) < FEWEST_POINTS:
                raise InputError(
                    f"There is too little texture round the fascicle{self._of} to follow."
                    " Mark a larger 'region' in the muscle's belly."
                )
        self._rest = self._length(Pose.marked(muscle).blocks)
        length = "mm" if marks.mm_per_pixel else "px"
        quantities = (
            ("thickness", length, muscle.upper),
            ("deformation", "%", muscle.upper),
            ("fascicle_length", length, muscle.fascicle),
            ("pennation", "deg", muscle.aponeurosis),
            ("intensity", "grey", muscle.region),
        )
        self._quantities = [quantity for quantity, _, mark in quantities if mark]
        self.units = {self._prefix + quantity: unit for quantity, unit, mark in quantities if mark}

    def step(self, image: Array) -> tuple[dict[str, float], Pose]:
        """A value for each of `units`, NaN where lock is lost, and the marks' new places."""
        muscle, image = self._muscle, image.astype(np.float32)
        centres = [centre for block in self._blocks if (centre := block.step(image)) is not None]
        warp = self._flow.step(image) if self._flow else None
        fascicle, aponeurosis = (
            None if warp is None or line is None else carried(warp, line)
            for line in (muscle.fascicle, muscle.aponeurosis)
        )
        pose = Pose(muscle, np.array(centres) if len(centres) == 2 else None, fascicle, aponeurosis)
        thickness = self._length(pose.blocks) or math.nan
        values = {
            "thickness": thickness,
            "deformation": 100 * (thickness - self._rest) / thickness,
            "fascicle_length": self._length(fascicle),
            "pennation": self._angle_deg(fascicle, aponeurosis),
            "intensity": cv2.mean(image, self._mask)[0],
        }
        return {self._prefix + quantity: values[quantity] for quantity in self._quantities}, pose

    def _length(self, line: Array | None) -> float:
        return math.nan if line is None else math.dist(*(line * self._scale))

    def _angle_deg(self, first: Array | None, second: Array | None) -> float:
        """Between two lines, from 0 to 90, whichever way each was drawn."""
        if first is None or second is None:
            return math.nan
        one, other = (complex(*((line[1] - line[0]) * self._scale)) for line in (first, second))
        turn = one / other
        return math.degrees(math.atan2(abs(turn.imag), abs(turn.real)))

    def _block(self, key: str, centre: Point, first: Array, min_correlation: float) -> BlockTracker:
        block = BlockTracker(first, centre, self._muscle.block, min_correlation)
        where = f"The block '{key}'{self._of}, at ({centre[0]:g}, {centre[1]:g}),"
        if not block.fits(first, np.array(centre)):
            raise InputError(
                f"{where} is too far outside the {first.shape[1]} x {first.shape[0]} picture."
                " Give x, then y; --grid draws the coordinates."
            )
        if block.is_blank:
            raise InputError(f"{where} is blank. Put it on a boundary; --grid draws the marks.")
        return block

    def _belly(self, first: Array) -> Array:
        mask = np.zeros(first.shape, np.uint8)
        cv2.fillPoly(mask, [np.rint(self._muscle.outline()).astype(np.int32)], (1,))
        if not mask.any():
            raise InputError(
                f"The {'region' if self._muscle.region else 'fascicle'}{self._of} lies outside the"
                f" {first.shape[1]} x {first.shape[0]} picture. --grid draws the coordinates."
            )
        return mask
