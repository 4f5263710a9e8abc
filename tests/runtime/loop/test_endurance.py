import gc
import os
import sys
from pathlib import Path

import pytest

import echolimb
from echolimb.live_view import LiveView
from runtime.control.messages import Inputs, Request
from runtime.control.tally import Tally
from runtime.loop.black_box import BlackBox
from runtime.loop.haptics import Sensations
from runtime.loop.run_log import RunLog
from runtime.loop.timing import Timing
from runtime.recording.slices import time_slices
from runtime.replay.faults.delivery import shifted
from runtime.replay.replay import Bench
from tests.runtime.loop.live_bench import wait_for
from tests.runtime.replay.benches import decoder, semg, short

HOURS = 8
ROUND_NS = 5 * 10**9
ROUNDS_AN_HOUR = 3600 * 10**9 // ROUND_NS
STEP_NS = 200 * 10**6  # one step for each decision, as far apart as the supervisor allows
RECIPE = """
emg: {features: [log_mav], window_ms: 200, step_ms: 200, mains_hz: none, filter_order: 2}
classifier: {type: gaussians}
"""


def memory():
    """(Python's live allocations, the process's resident bytes)"""
    gc.collect()
    pages = int(Path("/proc/self/statm").read_text().split()[1])
    return sys.getallocatedblocks(), pages * os.sysconf("SC_PAGE_SIZE")


@pytest.mark.campaign
@pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")
def test_eight_simulated_hours_show_no_memory_growth(tmp_path):
    """The core, an emulated hand and every observer that keeps anything, with faults each hour."""
    model, recipe = tmp_path / "light.onnx", tmp_path / "light.yaml"
    recipe.write_text(RECIPE)
    echolimb.train(semg(seed=1, trials=4), model, recipe=recipe)
    # Begun a moment after 0, so that one round's last step is not also the next one's first.
    slices = list(time_slices((shifted(block, 1) for block in short().blocks()), STEP_NS))
    told, tally, timing, hourly = [], Tally(), Timing(), []
    path = tmp_path / "run.mcap"
    with (
        Bench(short(), decoder(model)) as bench,
        BlackBox(tmp_path / "faults", bench.header, told.append) as box,
        RunLog(path.open("ab"), bench.header, told.append) as log,
        LiveView(bench.controller, "") as view,
    ):
        observers = [tally, box, log, view, Sensations(bench.controller)]
        troubles = {
            (100, 8): [Request.STOP],
            (101, 0): [Request.RESET],
            (300, 12): [Request.RELEASE],
        }
        for hour in range(HOURS):
            for turn in range(ROUNDS_AN_HOUR):
                shift_ns = (hour * ROUNDS_AN_HOUR + turn) * ROUND_NS
                for index, (time_ns, blocks) in enumerate(slices):
                    now_ns = time_ns + shift_ns
                    is_stale = turn == 200 and index > 8
                    arrived = [shifted(b, shift_ns, shift_ns) for b in blocks if not is_stale]
                    step = bench.step(now_ns, Inputs(arrived, (), troubles.get((turn, index), ())))
                    timing.add(step, now_ns, now_ns, now_ns)
                    for observer in observers:
                        observer(step)
                if turn % 4 == 0:  # far faster than life, so the log must be let to catch up
                    wait_for(lambda: log._queued_bytes - log._written_bytes < 2 << 20)
            wait_for(lambda: log._queued_bytes == log._written_bytes)
            os.truncate(path, 0)
            hourly.append(memory())
            print(f"Hour {hour + 1}: {hourly[-1]} allocations and resident bytes", flush=True)
    summary = bench.summary(tally)
    assert summary.duration_s == pytest.approx(HOURS * 3600, abs=1)
    assert summary.moving_s > HOURS * 200
    assert (len(box.saved), log.dropped_steps) == (2 * HOURS, 0)
    # One object kept for each step would be 108,000, and one for each movement 8,600.
    assert hourly[-1][0] - hourly[1][0] < 2000
    assert hourly[-1][1] - hourly[1][1] < 3 << 20
