"""Grey frames and their times, one at a time, from a video or a folder of pictures."""

import os
from collections.abc import Iterator
from pathlib import Path

import cv2
import numpy as np

from firmware_bridge.errors import InputError
from firmware_bridge.streams import NS_PER_MS, NS_PER_S, Array
from runtime.files.text import open_input, read_limited
from runtime.recording.reader import natural_order

MAX_SIDE_PX = 8192
OVERLAY_ENDING = ".overlay.png"  # our own picture, which is never a frame
_MAX_PICTURE_BYTES = 256 << 20
_PICTURES = (".png", ".jpg", ".jpeg", ".bmp", ".tif", ".tiff", ".pgm", ".webp")
# How containers that keep time begin: AVI, Matroska, WMV and MPEG; then, at byte 4, MP4 and MOV.
# For anything else, such as a bare MJPEG stream, the decoder makes up a rate of 25.
_TIMED_STARTS = (b"RIFF", b"\x1a\x45\xdf\xa3", b"\x30\x26\xb2\x75", b"\x00\x00\x01\xba")
_TIMED_BOXES = (b"ftyp", b"moov", b"mdat", b"wide", b"free")


class Frames:
    def __init__(self, source: Path) -> None:
        # Their warnings would bury our one message.
        os.environ.setdefault("OPENCV_FFMPEG_LOGLEVEL", "-8")
        cv2.utils.logging.setLogLevel(cv2.utils.logging.LOG_LEVEL_SILENT)
        self.source = source
        self.stated_rate_hz: float | None = None
        self._pictures = _pictures_in(source)
        self.stated_count = len(self._pictures)  # 0 if a video does not say
        if not self._pictures:
            self._read_video_header()
        if (first := next(self._images(), None)) is None:
            raise InputError(
                f"No frame can be read from {source}. Give a video (AVI, MP4, MOV, MKV) or a folder"
                " of pictures; export DICOM as one of those first."
            )
        self.first = first[1]
        if max(self.first.shape) > MAX_SIDE_PX:
            raise InputError(f"{source} is over {MAX_SIDE_PX} pixels a side. Crop its frames.")

    def timed(self, rate_hz: float | None) -> Iterator[tuple[int, Array]]:
        """(ns from the first frame, (rows, columns) from 0 to 255). None: the video's own times."""
        period_ns = NS_PER_S / (rate_hz or self.stated_rate_hz or 1.0)
        first_ns, time_ns = 0, -1
        for index, (stamp_ns, image) in enumerate(self._images()):
            if image.shape != self.first.shape:
                name = self._pictures[index] if self._pictures else f"Frame {index + 1}"
                raise InputError(
                    f"{name} is {_size(image)} pixels, but the first frame is {_size(self.first)}."
                    " Keep only one clip's frames together."
                )
            first_ns = first_ns if index else stamp_ns
            if rate_hz:
                time_ns = round(index * period_ns)
            elif stamp_ns - first_ns > time_ns:
                time_ns = stamp_ns - first_ns
            else:  # a decoder's last frames may come without a time
                time_ns += round(period_ns)
            yield time_ns, image

    def _read_video_header(self) -> None:
        with open_input(self.source) as file:
            start = file.read(8)
        video = self._open_video()
        rate_hz = video.get(cv2.CAP_PROP_FPS)
        if (start[:4] in _TIMED_STARTS or start[4:] in _TIMED_BOXES) and 0 < rate_hz < 1e5:
            self.stated_rate_hz = rate_hz
            self.stated_count = max(0, int(video.get(cv2.CAP_PROP_FRAME_COUNT)))
        video.release()

    def _open_video(self) -> cv2.VideoCapture:
        # Absolute, so that no name is taken for a network address.
        return cv2.VideoCapture(str(self.source.resolve()), cv2.CAP_FFMPEG)

    def _images(self) -> Iterator[tuple[int, Array]]:
        if self._pictures:
            yield from ((0, _read_picture(path)) for path in self._pictures)
            return
        video = self._open_video()
        try:
            while (read := video.read())[0]:
                stamp_ns = round(video.get(cv2.CAP_PROP_POS_MSEC) * NS_PER_MS)
                yield stamp_ns, cv2.cvtColor(read[1], cv2.COLOR_BGR2GRAY)
        finally:
            video.release()


def is_frame(path: Path) -> bool:
    name = path.name.casefold()
    return name.endswith(_PICTURES) and not (name.startswith(".") or name.endswith(OVERLAY_ENDING))


def _pictures_in(source: Path) -> list[Path]:
    """In the order of the numbers in their names. Empty for a video."""
    if not source.is_dir():
        return [source] if source.suffix.casefold() in _PICTURES else []
    try:
        paths = [p for p in source.iterdir() if is_frame(p)]
    except OSError as error:
        raise InputError(f"Cannot read {source}: {error.strerror}.") from error
    if not paths:
        raise InputError(f"{source} holds no pictures ({', '.join(_PICTURES)}). Check the folder.")
    return sorted(paths, key=lambda path: natural_order(path.name.casefold()))


def _read_picture(path: Path) -> Array:
    data = np.frombuffer(read_limited(path, _MAX_PICTURE_BYTES, "frame"), np.uint8)
    try:
        image = cv2.imdecode(data, cv2.IMREAD_GRAYSCALE | cv2.IMREAD_ANYDEPTH)
    except cv2.error:
        image = None
    if image is None:
        raise InputError(f"{path} cannot be read as a picture. Export it again.")
    if image.dtype == np.uint16:
        return image.astype(np.float32) / 257
    if image.dtype != np.uint8:
        raise InputError(f"{path} holds {image.dtype} pixels. Export it with 8 or 16 bits.")
    return image


def _size(image: Array) -> str:
    return f"{image.shape[1]} x {image.shape[0]}"
