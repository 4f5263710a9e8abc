import contextlib
import os
import select
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from firmware_bridge.errors import DeviceError, InputError
from firmware_bridge.workers import in_process, in_thread, messages, serving
from tests.firmware_bridge.counting_board import CountingBoard, CountingSettings

PROGRAM = "tests.firmware_bridge.counting_board"
both_kinds = pytest.mark.parametrize("kind", ["thread", "process"])


@pytest.fixture
def log(tmp_path):
    return tmp_path / "log"


@pytest.fixture
def worker(log):
    with contextlib.ExitStack() as stack:

        def make(kind, **keys):
            settings = CountingSettings(log_file=log, **keys)
            if kind == "thread":
                board = in_thread(CountingBoard("emg", settings))
            else:
                board = in_process("counting", "emg", settings, module=PROGRAM)
            return stack.enter_context(contextlib.closing(board))

        yield make


def next_blocks(board):
    while True:
        assert select.select([board.fileno()], [], [], 60)[0]
        if blocks := board.read():
            return blocks


def collect(board, count, blocks):
    while len(blocks) < count:
        blocks += next_blocks(board)
    return blocks


def wait_for(condition):
    deadline = time.monotonic() + 60
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.01)


@both_kinds
def test_blocks_cross_unchanged_and_the_board_can_be_reopened(worker, log, kind):
    board = worker(kind)
    for _ in range(2):
        (spec,) = board.open()
        assert (spec.name, spec.dtype) == ("emg", "int32")
        assert (board.identity() == str(os.getpid())) == (kind == "thread")
        block = collect(board, 2, [])[1]
        assert block.data.tolist() == [[4, -4], [5, -5], [6, -6], [7, -7]]
        assert block.data.dtype == np.int32
        assert block.times_ns.tolist() == [4, 5, 6, 7]
        assert (block.arrival_ns, block.lost, block.device_ns, block.lead_off) == (14, 0, 7, 2)
        board.close()
    assert log.read_text() == "open close open close "


@both_kinds
def test_a_failure_arrives_after_the_samples_before_it(worker, log, kind):
    board, blocks = worker(kind, fails_with="device", fails_after=3), []
    board.open()
    with pytest.raises(DeviceError) as caught:
        collect(board, 4, blocks)
    assert len(blocks) == 3
    error = caught.value
    assert (error.fault, error.cause, error.fix) == ("unplugged", "It fell off.", "Put it back.")
    assert log.read_text() == "open close "


@pytest.mark.parametrize(
    ("failure", "kind", "words"),
    [
        ("device", DeviceError, "fell off"),
        ("input", InputError, "gain"),
        ("bug", DeviceError, "oops"),
    ],
)
def test_a_failure_to_open_is_raised_by_open(worker, log, failure, kind, words):
    with pytest.raises(kind, match=words):
        worker("thread", fails_with=failure).open()
    assert log.read_text() == "open close "


def test_a_reader_that_falls_behind_is_told_exactly_what_it_lost(log):
    source = CountingBoard("emg", CountingSettings(log_file=log, pause_s=0))
    with contextlib.closing(in_thread(source)) as board:
        board.open()
        wait_for(lambda: source.reads > 6 * serving.MAX_QUEUED_BLOCKS)
        blocks = collect(board, 4 * serving.MAX_QUEUED_BLOCKS, [])
    assert any(block.lost for block in blocks)
    expected = 0
    for block in blocks:
        assert block.data[0, 0] == expected + block.lost
        expected += block.lost + len(block)


def test_read_does_not_wait_and_close_stops_a_board_that_hangs(worker, log):
    board = worker("process", hangs=True)
    board.open()
    next_blocks(board)
    assert board.read() == []
    board.close()
    assert log.read_text() == "open close "


def test_the_child_ignores_ctrl_c_and_its_death_is_a_named_fault(worker):
    board = worker("process")
    board.open()
    child = int(board.identity())
    assert os.getsid(child) != os.getsid(0)
    os.kill(child, signal.SIGINT)
    collect(board, 50, [])
    os.kill(child, signal.SIGKILL)
    with pytest.raises(DeviceError, match="reader has ended"):
        collect(board, 10**6, [])


def test_the_board_is_stopped_when_the_parent_is_killed(log):
    script = f"""
import os, pathlib
from firmware_bridge.workers import in_process
from {PROGRAM} import CountingSettings
settings = CountingSettings(log_file=pathlib.Path({str(log)!r}))
board = in_process("counting", "emg", settings, module={PROGRAM!r})
board.open()
os.kill(os.getpid(), 9)
"""
    environment = {**os.environ, "PYTHONPATH": str(Path(__file__).parents[2])}
    assert subprocess.run([sys.executable, "-c", script], env=environment).returncode == -9
    wait_for(lambda: log.read_text() == "open close ")


@given(st.integers(1, 80))
def test_messages_survive_any_chunking(size):
    sent = [messages.Failed("a", "b" * length) for length in (0, 5, 300)]
    data, parser = b"".join(map(messages.encode, sent)), messages.MessageParser()
    chunks = [data[start : start + size] for start in range(0, len(data), size)]
    assert [message for chunk in chunks for message in parser.feed(chunk)] == sent
