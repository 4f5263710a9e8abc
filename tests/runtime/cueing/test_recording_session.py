import errno
import os
import threading
import time

import numpy as np
import pytest

from firmware_bridge.errors import InputError
from firmware_bridge.streams import Block, StreamSpec
from runtime.cueing import output_file
from runtime.cueing.output_file import OutputFile
from runtime.cueing.plan import Request
from runtime.cueing.recorder import Action, Phase
from runtime.cueing.session import open_recording
from runtime.recording.contents import Header, Span
from runtime.recording.reader import Recording
from runtime.rig.file import Rig
from runtime.wearer.wearer import VirtualWearer

RIG = Rig(
    """
    boards: {emg: {driver: cyton, inputs: [1, 2]}}
    actuators: {hand: {driver: ability_hand}}
    """,
    "the rig",
)
REQUEST = Request(labels=("rest", "power"), trials=1, hold_s=1.5, rest_s=0.5)
HEADER = Header(streams=(StreamSpec(name="emg", kind="emg", channels=1, rate_hz=1000),))
BLOCK = Block("emg", np.zeros((1000, 1), np.float32), np.arange(1000), 1000)


def record(path, meddle, **options):
    """`meddle(session, status)` is called after each step."""
    with open_recording(
        RIG, path, REQUEST, VirtualWearer(), emulate=True, fast=True, **options
    ) as session:
        return session.run([lambda _, output: meddle(session, output.status)])


def wait_for(condition):
    deadline_s = time.monotonic() + 60
    while not condition():
        assert time.monotonic() < deadline_s
        time.sleep(0.01)


def test_no_motor_is_opened(tmp_path):
    opened = set()
    record(tmp_path / "r.mcap", lambda session, _: opened.update(session.hardware.emulated))
    assert opened == {"emg"}


def test_a_take_spoilt_by_unplugging_is_redone_once_the_board_is_back(tmp_path):
    def meddle(session, status):
        buses = session.hardware.emulated["emg"]
        if status.kept == 1 and status.elapsed_s > 1 and not session.recorder.redone:
            buses.unplug()
        if status.phase == Phase.WAITING and status.elapsed_s > 2:
            buses.plug_in()

    outcome = record(tmp_path / "r.mcap", meddle)
    assert [notice.split(":")[0] for notice in outcome.notices] == [
        "'emg' is unplugged",
        "Spoilt, and to be redone",
        "'emg' is back.",
    ]
    recording = Recording.open(tmp_path / "r.mcap")
    assert [span.label for span in recording.spans] == ["rest", "power"]
    times_s, _ = recording.read("emg")
    assert np.diff(times_s).max() > 2
    assert recording.summary.lost["emg"] == pytest.approx(250 * np.diff(times_s).max(), abs=2)
    for span in recording.spans:
        inside = (times_s >= span.start_ns / 1e9) & (times_s < span.end_ns / 1e9)
        assert inside.sum() == pytest.approx(0.8 * 250, abs=2)


def test_a_redone_take_has_no_span_in_the_file(tmp_path):
    def meddle(session, status):
        if status.kept == 1 and not session.recorder.redone:
            session.act(Action.REDO)

    outcome = record(tmp_path / "r.mcap", meddle)
    assert outcome.redone == 1
    assert Recording.open(tmp_path / "r.mcap").spans == outcome.spans
    assert [span.label for span in outcome.spans] == ["rest", "power"]


def test_what_a_power_cut_would_leave_holds_the_finished_take(tmp_path):
    path, left = tmp_path / "r.mcap", []

    def meddle(session, status):
        if status.kept == 1 and not left:
            wait_for(lambda: session.file.is_kept)
            left.append(Recording(path.read_bytes()))

    record(path, meddle)
    (span,) = left[0].spans
    assert left[0].summary.cut_short
    assert span.label == "rest"
    assert left[0].summary.end_ns >= span.end_ns


@pytest.mark.parametrize("before", [{}, {"r.mcap": b"yesterday"}])
def test_finishing_nothing_leaves_the_folder_as_it_was_even_with_force(tmp_path, before):
    for name, data in before.items():
        (tmp_path / name).write_bytes(data)

    def meddle(session, status):
        if status.phase == Phase.HOLD:
            session.act(Action.FINISH)

    record(tmp_path / "r.mcap", meddle, overwrite=True)
    assert {path.name: path.read_bytes() for path in tmp_path.iterdir()} == before


def test_a_stuck_disk_holds_up_nothing_and_is_an_error_once_far_behind(tmp_path, monkeypatch):
    freed = threading.Event()
    monkeypatch.setattr(os, "fsync", lambda _: freed.wait(60))
    monkeypatch.setattr(output_file, "MAX_WAITING_BYTES", 100_000)
    with OutputFile(tmp_path / "r.mcap", HEADER, overwrite=False, needs_span=True) as file:
        file.put([BLOCK], [Span(0, 1000, "rest", "1")], may_wait=False)
        with pytest.raises(InputError, match="cannot keep up"):
            for _ in range(100):
                file.put([BLOCK], [], may_wait=False)
        freed.set()
    assert Recording.open(tmp_path / "r.mcap").labels == ["rest"]


def test_a_full_disk_is_said_and_the_finished_takes_stay(tmp_path, monkeypatch):
    def full(_):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    with (
        pytest.raises(InputError, match=r"No space left on device\. It holds what was finished"),
        OutputFile(tmp_path / "r.mcap", HEADER, overwrite=False, needs_span=True) as file,
    ):
        file.put([BLOCK], [Span(0, 1000, "rest", "1")], may_wait=False)
        wait_for(lambda: file.is_kept)
        monkeypatch.setattr(os, "fsync", full)
    assert Recording.open(tmp_path / "r.mcap").labels == ["rest"]
