"""Tracks a clip from end to end, into a recording and a picture to check it by."""

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

import msgspec
import numpy as np

from export.bmode.frames import Frames, is_frame
from export.bmode.marks import Marks
from export.bmode.muscle import MuscleTracker, Pose
from export.bmode.pictures import Overlay, Shot, check_picture_path, grid_picture, save_picture
from firmware_bridge.errors import InputError
from firmware_bridge.streams import NS_PER_S, Block, StreamSpec
from runtime.files.atomic import check_output
from runtime.progress import Progress, no_progress
from runtime.recording.contents import Header
from runtime.recording.reader import Recording
from runtime.recording.writer import MAX_BLOCK_NS, write_recording

_MOST_MISMATCH_S = 0.5


@dataclass
class Track:
    """One stream's summary. `low` and `high` are NaN if it never had lock."""

    name: str
    unit: str
    lost: int = 0
    low: float = math.nan
    high: float = math.nan

    def add(self, value: float) -> None:
        self.lost += math.isnan(value)
        self.low, self.high = float(np.fmin(self.low, value)), float(np.fmax(self.high, value))


@dataclass
class Tracking:
    rate_hz: float
    rate_from: str  # "given" or "video"
    streams: list[Track]
    frames: int = 0
    duration_s: float = 0.0
    notes: list[str] = field(default_factory=list)


def save_grid(source: Path, marks: Marks, path: Path, *, overwrite: bool = False) -> None:
    check_picture_path(path, overwrite=overwrite)
    _keep_out_of(source, path)
    poses = [Pose.marked(muscle) for _, muscle in marks.each()]
    save_picture(grid_picture(Frames(source).first, poses), path, overwrite=overwrite)


def track(
    source: Path,
    marks: Marks,
    output: Path,
    overlay_path: Path,
    *,
    join: Recording | None = None,
    start_s: float = 0.0,
    overwrite: bool = False,
    progress: Progress = no_progress,
) -> Tracking:
    """With `join`, its streams and labels are copied in; the clip starts `start_s` after it."""
    check_output(output, overwrite=overwrite)
    check_picture_path(overlay_path, overwrite=overwrite)
    _keep_out_of(source, overlay_path)
    inputs = [source, overlay_path, *([Path(join.name)] if join else [])]
    if output.resolve() in (path.resolve() for path in inputs):
        raise InputError(f"{output} is already used by this command. Choose another output.")
    frames = Frames(source)
    run = _Run(frames, marks, progress)
    if join:
        _check_overlap(join, start_s, frames.stated_count / run.result.rate_hz)
    header = join.header if join else Header(streams=())
    if taken := [spec.name for spec in run.specs if join and spec.name in join.streams]:
        raise InputError(
            f"The joined recording already has a stream '{taken[0]}'. Put the marks under"
            " 'muscles:' with a name, which goes before the names of their streams."
        )
    header = Header(
        streams=header.streams + run.specs,
        simulated=header.simulated,
        source="; ".join(filter(None, (header.source, "tracked in B-mode frames"))),
        context={"marks": msgspec.json.encode(marks).decode()},
    )
    start_ns = (join.summary.start_ns if join else 0) + round(start_s * NS_PER_S)
    with write_recording(output, header, overwrite=overwrite) as writer:
        writer.add_streams([join.blocks() if join else (), run.blocks(start_ns)])
        for span in join.spans if join else ():
            writer.add_span(span)
        save_picture(run.overlay.picture(), overlay_path, overwrite=overwrite)
    run.result.notes += _doubts(run.result, frames, join, start_s)
    return run.result


class _Run:
    def __init__(self, frames: Frames, marks: Marks, progress: Progress) -> None:
        self._frames, self._given_rate_hz, self._progress = frames, marks.rate_hz, progress
        self._muscles = [MuscleTracker(*each, marks, frames.first) for each in marks.each()]
        if not self._muscles:
            raise InputError(
                "Nothing is marked. Draw the first frame with --grid FILE.png, then give --upper"
                " and --lower, --fascicle or --region, or a file of them with --marks."
            )
        if (rate_hz := marks.rate_hz or frames.stated_rate_hz) is None:
            raise InputError(f"{frames.source} does not say its frame rate. Give it with --rate.")
        tracks = [Track(*each) for muscle in self._muscles for each in muscle.units.items()]
        self.specs = tuple(
            StreamSpec(name=each.name, kind="scalar", channels=1, rate_hz=rate_hz, unit=each.unit)
            for each in tracks
        )
        self.result = Tracking(rate_hz, "given" if marks.rate_hz else "video", tracks)
        self.overlay = Overlay()

    def blocks(self, start_ns: int) -> Iterator[Block]:
        for _, group in itertools.groupby(self._rows(), lambda row: row[0] // MAX_BLOCK_NS):
            times, rows = zip(*group, strict=True)
            times_ns, values = start_ns + np.array(times, np.int64), np.array(rows, np.float32)
            for column, spec in enumerate(self.specs):
                yield Block(spec.name, values[:, [column]], times_ns, int(times_ns[-1]))

    def _rows(self) -> Iterator[tuple[int, list[float]]]:
        result = self.result
        for index, (time_ns, image) in enumerate(self._frames.timed(self._given_rate_hz)):
            steps = [muscle.step(image) for muscle in self._muscles]
            row = [value for values, _ in steps for value in values.values()]
            for summary, value in zip(result.streams, row, strict=True):
                summary.add(value)
            time_s, poses = time_ns / NS_PER_S, [pose for _, pose in steps]
            self.overlay.add(Shot(index, time_s, image, poses, math.isnan(sum(row))))
            result.frames, result.duration_s = index + 1, time_s + 1 / result.rate_hz
            self._progress("Tracking", min(result.frames / (self._frames.stated_count or 1e9), 1))
            yield time_ns, row


def _keep_out_of(source: Path, picture: Path) -> None:
    source, place = source.resolve(), picture.resolve()
    if source == place or (source == place.parent and is_frame(place)):
        raise InputError(f"{picture} would be taken for one of the frames. Write it elsewhere.")


def _check_overlap(join: Recording, start_s: float, clip_s: float) -> None:
    if start_s >= join.duration_s or (clip_s and start_s + clip_s <= 0):
        raise InputError(
            f"A clip that starts at {start_s:g} s misses all {join.duration_s:g} s of {join.name}."
            " --start is the first frame's time, in seconds from the recording's first sample."
        )


def _doubts(result: Tracking, frames: Frames, join: Recording | None, start_s: float) -> list[str]:
    notes = []
    stated_hz = frames.stated_rate_hz
    if stated_hz and not math.isclose(stated_hz, result.rate_hz, rel_tol=0.01):
        notes.append(
            f"the video says {stated_hz:g} frames/s; {result.rate_hz:g} was used, as given."
        )
    if result.frames < 0.98 * frames.stated_count - 1:
        notes.append(
            f"only {result.frames} of the video's {frames.stated_count} frames could be read."
            " It may be cut short."
        )
    end_s = start_s + result.duration_s
    if join and abs(end_s - join.duration_s) > _MOST_MISMATCH_S:
        notes.append(
            f"the clip ends at {end_s:.2f} s, and {join.name} at {join.duration_s:.2f} s."
            " If they should end together, check --start and --rate."
        )
    if any(each.lost for each in result.streams):
        notes.append(
            "lock was lost in some frames, whose values are NaN. The overlay shows the first."
            " A larger block or region, or a lower min_correlation, may hold it."
        )
    return notes
