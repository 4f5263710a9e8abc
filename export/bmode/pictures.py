"""Pictures for the eye: the first frame under a pixel grid, and the marks as they were tracked."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import cv2
import numpy as np
from numpy.typing import ArrayLike

from export.bmode.muscle import Pose
from firmware_bridge.errors import InputError
from firmware_bridge.streams import Array
from runtime.files.atomic import atomic_output, check_output

# Blue, green, red; told apart with any colour vision.
_ORANGE, _SKY, _YELLOW, _GREEN = (0, 159, 230), (233, 180, 86), (66, 228, 240), (115, 200, 0)
_WHITE, _RED = (255, 255, 255), (60, 90, 255)
_PANELS, _COLUMNS, _PANEL_WIDTH_PX = 6, 3, 520
_GRID_WIDTH_PX, _MARGIN_PX = 1000, 44


@dataclass(frozen=True)
class Shot:
    index: int
    time_s: float
    image: Array
    poses: Sequence[Pose]
    is_lost: bool


class Overlay:
    """Keeps a few frames, spread over a clip of unknown length, and the first that lost lock."""

    def __init__(self) -> None:
        self._spread: list[Shot] = []
        self._every = 1
        self._first_lost: list[Shot] = []
        self._last: list[Shot] = []

    def add(self, shot: Shot) -> None:
        self._last = [shot]
        if shot.is_lost and not self._first_lost:
            self._first_lost = [shot]
        if shot.index % self._every == 0:
            self._spread.append(shot)
        if len(self._spread) > 2 * _PANELS:
            self._spread, self._every = self._spread[::2], 2 * self._every

    def picture(self) -> Array:
        places = np.linspace(0, len(self._spread), _PANELS - len(self._first_lost)).round()
        kept = self._spread + self._last
        shots = {s.index: s for s in [kept[int(place)] for place in places] + self._first_lost}
        panels = [_panel(shots[index]) for index in sorted(shots)]
        columns = min(_COLUMNS, len(panels))
        panels += [np.zeros_like(panels[0])] * (-len(panels) % columns)
        rows = [np.hstack(panels[at : at + columns]) for at in range(0, len(panels), columns)]
        return np.vstack(rows)


def grid_picture(image: Array, poses: Sequence[Pose]) -> Array:
    zoom = _GRID_WIDTH_PX / max(image.shape)
    step = next((px for px in (5, 10, 20, 50, 100, 200) if px * zoom >= 45), 500)
    plain = _drawn(image, poses, zoom)
    ruled = plain.copy()
    xs, ys = (range(0, side, step) for side in image.shape[::-1])
    for x in xs:
        ruled[:, int((x + 0.5) * zoom)] = _SKY
    for y in ys:
        ruled[int((y + 0.5) * zoom)] = _SKY
    margins = ((_MARGIN_PX, _MARGIN_PX), (_MARGIN_PX, _MARGIN_PX), (0, 0))
    picture = np.pad(cv2.addWeighted(plain, 0.5, ruled, 0.5, 0), margins)
    for x in xs:
        _write(picture, str(x), _MARGIN_PX + int(x * zoom) - 4 * len(str(x)), _MARGIN_PX - 8)
    for y in ys:
        _write(picture, str(y), 3, _MARGIN_PX + int(y * zoom) + 5)
    _write(picture, "x runs across and y down, in pixels of the frame", _MARGIN_PX, 16)
    return picture


def check_picture_path(path: Path, *, overwrite: bool) -> None:
    if path.suffix.casefold() != ".png":
        raise InputError(f"{path} will be a PNG picture. End its name with .png.")
    check_output(path, overwrite=overwrite)


def save_picture(picture: Array, path: Path, *, overwrite: bool) -> None:
    with atomic_output(path, overwrite=overwrite) as file:
        file.write(cv2.imencode(".png", picture)[1].tobytes())


def _panel(shot: Shot) -> Array:
    zoom = _PANEL_WIDTH_PX / max(shot.image.shape)
    panel = np.pad(_drawn(shot.image, shot.poses, zoom), ((26, 2), (2, 2), (0, 0)))
    title = f"frame {shot.index + 1}, {shot.time_s:.2f} s{': lock lost' * shot.is_lost}"
    _write(panel, title, 4, 18, _RED if shot.is_lost else _WHITE)
    return panel


def _drawn(image: Array, poses: Sequence[Pose], zoom: float) -> Array:
    size = [max(1, int(np.ceil(side * zoom))) for side in image.shape[::-1]]
    method = cv2.INTER_AREA if zoom < 1 else cv2.INTER_LINEAR
    grey = cv2.resize(cv2.convertScaleAbs(image), size, interpolation=method)
    picture = cv2.cvtColor(grey, cv2.COLOR_GRAY2BGR)

    def line(points: ArrayLike, colour: tuple[int, ...], is_closed: bool = False) -> None:
        places = np.rint(np.add(points, 0.5) * zoom - 0.5).astype(np.int32)
        cv2.polylines(picture, [places], is_closed, colour, 2, cv2.LINE_AA)

    for pose in poses:
        if pose.muscle.region:
            line(pose.muscle.outline(), _GREEN, is_closed=True)
        if pose.blocks is not None:
            line(pose.blocks, _ORANGE)
            corners = np.multiply([(-1, -1), (1, -1), (1, 1), (-1, 1)], pose.muscle.block) / 2
            for centre in pose.blocks:
                line(centre + corners, _ORANGE, is_closed=True)
        for points, colour in ((pose.aponeurosis, _SKY), (pose.fascicle, _YELLOW)):
            if points is not None:
                line(points, colour)
    return picture


def _write(picture: Array, text: str, x: int, y: int, colour: tuple[int, ...] = _WHITE) -> None:
    cv2.putText(picture, text, (x, y), cv2.FONT_HERSHEY_SIMPLEX, 0.5, colour, 1, cv2.LINE_AA)
