"""The run's recording and its black box."""

import errno
import gc
import io
import sys
import threading

import pytest

import echolimb
from echolimb import Recording
from runtime.control.messages import Request
from runtime.loop import run_log
from runtime.loop.black_box import BlackBox
from runtime.loop.run_log import RunLog
from runtime.recording.writer import RecordingWriter
from tests.runtime.loop.live_bench import reaches, running, wait_for
from tests.runtime.replay.benches import HAND, bench, semg, short, states


class Disk(io.FileIO):
    def __init__(self, path, room=1e9):
        super().__init__(path, "wb")
        self.room = room
        self.is_turning = threading.Event()
        self.is_turning.set()

    def write(self, data):
        self.is_turning.wait()
        if self.tell() + len(data) > self.room:
            super().write(bytes(data)[: self.room - self.tell()])
            raise OSError(errno.ENOSPC, "No space left on device")
        return super().write(data)


def test_a_full_disk_is_told_once_and_what_was_written_opens(model, tmp_path, monkeypatch):
    monkeypatch.setattr(run_log, "_FLUSH_EVERY_S", 0.001)
    told, disk = [], Disk(tmp_path / "run.mcap", room=60_000)
    with bench(model) as opened, RunLog(disk, opened.header, told.append) as log:
        for count, step in enumerate(opened.steps()):
            log(step)
            if count % 10 == 0:
                wait_for(lambda: told or log._written_bytes == log._queued_bytes)
    assert told == ["Recording has stopped (No space left on device); control goes on."]
    assert log.dropped_steps
    assert 0.3 < Recording.open(tmp_path / "run.mcap").duration_s < 4


def test_a_stuck_disk_costs_log_data_says_so_and_recovers(model, tmp_path, monkeypatch):
    monkeypatch.setattr(run_log, "MAX_WAITING_BYTES", 200_000)
    told, disk = [], Disk(tmp_path / "run.mcap")
    disk.is_turning.clear()
    with bench(model) as opened, RunLog(disk, opened.header, told.append) as log:
        for count, step in enumerate(opened.steps()):
            log(step)
            if count == 220:
                disk.is_turning.set()
                wait_for(lambda: log._written_bytes == log._queued_bytes)
    assert len(told) == 1
    assert "too slow" in told[0]
    assert 100 < log.dropped_steps < 200
    assert not Recording.open(tmp_path / "run.mcap").summary.cut_short
    summary = echolimb.replay(tmp_path / "run.mcap", model)
    assert summary.duration_s == pytest.approx(5)
    assert any("has gaps" in note for note in summary.notes)


def test_flushing_a_live_recording_keeps_nothing_in_memory():
    writer = RecordingWriter(io.BytesIO(), short().header, indexed=False)
    block = next(short().blocks()).cut(0, 10)

    def allocations_after(flushes):
        for _ in range(flushes):
            writer.add_block(block)
            writer.flush()
        gc.collect()
        return sys.getallocatedblocks()

    before = allocations_after(10)
    assert allocations_after(1000) - before < 500


def boxed(folder, opened, **limits):
    told = []
    with opened, BlackBox(folder, opened.header, told.append, **limits) as box:
        opened.run([box])
    return box, told


def test_a_live_stop_is_saved_and_replays_exactly(model, tmp_path):
    with running(model, black_box=tmp_path) as session:
        reaches(session, "active")
        session.loop.request(Request.STOP)
        reaches(session, "stopped")
    (path,) = tmp_path.glob("*-stopped.mcap")
    assert echolimb.replay(path, model).events == session.summary.events


def test_a_short_box_keeps_the_end_and_still_shows_an_actuators_fault(model, tmp_path):
    rig = "actuators: {hand: {driver: dynamixel, joints: {index: {min_deg: 0, max_deg: 90,"
    rig += " closing: 1}}}}\nsafety: {arm: on_request}"
    recording = semg([("rest", 1.0), ("power", 1.0)] * 5)
    opened = bench(model, "arm", "overload,at=9", rig=rig, recording=recording)
    box, told = boxed(tmp_path, opened, max_kept_bytes=200_000)
    assert 190_000 < box.kept_bytes <= 200_000
    (path,) = box.saved
    assert told == [f"The black box is saved as {path}"]
    assert "fault: 'hand': index: overload" in Recording.open(path).header.source
    summary = echolimb.replay(path, model)
    assert summary.duration_s < 7
    assert states(summary) == ["active", "holding", "fault"]
    assert any("in the middle of a run" in note for note in summary.notes)


@pytest.mark.parametrize(
    ("faults", "saved"),
    [
        (["release,at=2.6"], []),
        (["stale,at=0.8,for=0.2", "stale,at=7,for=0.2"], ["holding"]),
        (["stale,at=0.8,for=0.2", "stop,at=7"], ["holding", "stopped"]),
    ],
)
def test_holds_are_saved_sparingly_and_a_release_not_at_all(model, tmp_path, faults, saved):
    box, _ = boxed(tmp_path, bench(model, *faults, rig=HAND, recording=semg([("rest", 8)])))
    assert [path.stem.split("-")[-1] for path in box.saved] == saved


def test_the_folder_stays_within_its_size_and_only_our_files_go(model, tmp_path):
    (tmp_path / "keep.mcap").write_bytes(bytes(500_000))
    for number in (7, 8, 9):
        (tmp_path / f"{number:06}-20300101T000000Z-fault.mcap").write_bytes(bytes(400_000))
    boxed(tmp_path, bench(model, "stop,at=1"), max_folder_bytes=700_000)
    assert sorted(path.name[:6] for path in tmp_path.iterdir()) == ["000009", "000010", "keep.m"]


def test_a_box_that_cannot_be_saved_says_so(model, tmp_path):
    (tmp_path / "file").touch()
    box, told = boxed(tmp_path / "file/faults", bench(model, "stop,at=1"))
    assert not box.saved
    assert "could not be saved" in told[0]


def test_a_crash_saves_the_box(model, tmp_path):
    opened = bench(model)
    with pytest.raises(ZeroDivisionError), opened, BlackBox(tmp_path, opened.header, print) as box:
        opened.run([box, lambda _: 1 / (opened.time_s < 1)])
    (path,) = box.saved
    assert "ZeroDivisionError" in Recording.open(path).header.source
    assert echolimb.replay(path, model).duration_s == 1
