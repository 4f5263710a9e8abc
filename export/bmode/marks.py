"""What the user marks in the first frame. Points are [x, y] in pixels, from the top left."""

import math
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Annotated, Literal

import msgspec
from msgspec import Meta

from firmware_bridge.errors import InputError
from runtime.files.yaml_file import load_yaml

MAX_MUSCLES = 16
_SHORTEST_LINE_PX = 8

Coordinate = Annotated[float, Meta(ge=-1e5, le=1e5)]
Point = tuple[Coordinate, Coordinate]
Side = Annotated[int, Meta(ge=8, le=2000)]


class Muscle(msgspec.Struct, frozen=True, kw_only=True):
    upper: Point | None = None  # the centres of the two blocks
    lower: Point | None = None
    block: tuple[Side, Side] = (64, 40)  # width and height
    fascicle: tuple[Point, Point] | None = None  # its ends, which may lie outside the picture
    aponeurosis: tuple[Point, Point] | None = None  # two points on the deep one
    region: tuple[Point, ...] = ()  # the belly: two opposite corners, or a polygon

    def __post_init__(self) -> None:
        if (self.upper is None) != (self.lower is None):
            raise InputError("Thickness needs both 'upper' and 'lower'. Mark the other one too.")
        if self.aponeurosis and not self.fascicle:
            raise InputError("Pennation needs a 'fascicle' as well as 'aponeurosis'. Mark one.")
        lines = {
            "'upper' and 'lower'": (self.upper, self.lower) if self.upper and self.lower else None,
            "The points of 'fascicle'": self.fascicle,
            "The points of 'aponeurosis'": self.aponeurosis,
        }
        for name, line in lines.items():
            if line and math.dist(*line) < _SHORTEST_LINE_PX:
                raise InputError(f"{name} must be at least {_SHORTEST_LINE_PX} pixels apart.")
        if len(self.region) == 1:
            raise InputError("'region' needs two opposite corners, or a polygon's three or more.")

    @property
    def is_marked(self) -> bool:
        return bool(self.upper or self.fascicle or self.region)

    def outline(self) -> tuple[Point, ...]:
        """The belly's polygon: `region`, or else the rectangle that the fascicle crosses."""
        corners = self.region or self.fascicle or ()
        if len(corners) != 2:
            return corners
        (left, top), (right, bottom) = corners
        return (left, top), (right, top), (right, bottom), (left, bottom)


class Marks(Muscle, frozen=True, kw_only=True):
    """One muscle's marks at the top, or several under `muscles`."""

    format: Literal[1] = 1
    rate_hz: Annotated[float, Meta(ge=0.01, le=1e5)] | None = None
    # One number, or two if pixels are not square: across, then down.
    mm_per_pixel: tuple[Annotated[float, Meta(gt=0, le=100)], ...] = ()
    min_correlation: Annotated[float, Meta(ge=0.3, le=0.99)] = 0.9  # of a block, frame to frame
    muscles: dict[str, Muscle] = msgspec.field(default_factory=dict)

    def __post_init__(self) -> None:
        super().__post_init__()
        if len(self.mm_per_pixel) > 2:
            raise InputError("'mm_per_pixel' is one number, or two: across, then down.")
        if len(self.muscles) > MAX_MUSCLES:
            raise InputError(f"At most {MAX_MUSCLES} muscles can be marked. Remove some.")
        for name, muscle in self.muscles.items():
            if not name or not muscle.is_marked:
                raise InputError(f"Muscle '{name}' needs a name and some marks. Or remove it.")

    def each(self) -> Iterator[tuple[str, Muscle]]:
        """The marked muscles by name. The one at the top has none."""
        if self.is_marked:
            yield "", self
        yield from self.muscles.items()


def load_marks(path: Path | None, **flags: object) -> Marks:
    """Flags that are given replace the file's keys."""
    marks = load_yaml(path, Marks, "marks file") if path else Marks()
    given = {key: value for key, value in flags.items() if value not in (None, ())}
    try:
        return msgspec.convert(msgspec.to_builtins(marks) | given, Marks)
    except msgspec.ValidationError as error:
        what, _, key = str(error).partition(" - at `$.")
        key, what = re.split(r"\W", key)[0], re.sub("`(int|float)`", "a number", what)
        raise InputError(
            f"The flag for '{key}' is out of range. {what}." if key else what
        ) from error
