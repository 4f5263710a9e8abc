"""Eight simulated hours, in a process of their own: `python -m ... MODEL FOLDER` prints JSON."""

import ctypes
import gc
import json
import os
import sys
import time
from pathlib import Path

from echolimb.views.live import LiveView
from runtime.control import tally as tallies
from runtime.control.messages import Inputs, Request
from runtime.loop.black_box import BlackBox
from runtime.loop.haptics import Sensations
from runtime.loop.real_time import quiet_interpreter
from runtime.loop.run_log import RunLog
from runtime.loop.timing import Timing
from runtime.recording.slices import time_slices
from runtime.replay.faults.delivery import shifted
from runtime.replay.replay import Bench
from tests.runtime.loop.live_bench import wait_for
from tests.runtime.replay.benches import decoder, short

HOURS = 8
ROUND_NS = 5 * 10**9
ROUNDS_AN_HOUR = 3600 * 10**9 // ROUND_NS
STEP_NS = 200 * 10**6  # one step for each decision, as far apart as the supervisor allows
TROUBLES = {(100, 8): [Request.STOP], (101, 0): [Request.RESET], (300, 12): [Request.RELEASE]}
LIBC = ctypes.CDLL(None)


class Heap(ctypes.Structure):
    _fields_ = [
        (name, ctypes.c_size_t)
        for name in ("_0", "_1", "_2", "_3", "mapped", "_5", "_6", "in_use", "_8", "_9")
    ]


def memory():
    """(Python's small objects, bytes that malloc has handed out, resident bytes)

    Saving the black box leaves malloc with megabytes of free space, which is given back first.
    """
    LIBC.mallinfo2.restype = Heap
    readings = []
    for _ in range(4):  # the least, since the other threads wake now and then
        time.sleep(0.15)
        sys._clear_type_cache()
        gc.collect()
        LIBC.malloc_trim(0)
        heap = LIBC.mallinfo2()
        pages = int(Path("/proc/self/statm").read_text().split()[1])
        resident = pages * os.sysconf("SC_PAGE_SIZE")
        readings.append((sys.getallocatedblocks(), heap.in_use + heap.mapped, resident))
    return [min(column) for column in zip(*readings, strict=True)]


def endure(model, folder):
    """The core, an emulated hand and every observer that keeps anything, with faults each hour."""
    # Begun a moment after 0, so that one round's last step is not also the next one's first.
    slices = list(time_slices((shifted(block, 1) for block in short().blocks()), STEP_NS))
    tallies.MAX_EVENTS = 10  # so that it is full within the warm-up
    tally, timing, hourly, path = tallies.Tally(), Timing(), [], folder / "run.mcap"
    with (
        Bench(short(), decoder(model)) as bench,
        BlackBox(folder / "faults", bench.header, lambda notice: None) as box,
        RunLog(path.open("ab"), bench.header, lambda notice: None) as log,
        LiveView(bench.controller, "") as view,
        quiet_interpreter(),
    ):
        observers = [tally, box, log, view, Sensations(bench.controller)]
        for hour in range(HOURS):
            for turn in range(ROUNDS_AN_HOUR):
                shift_ns = (hour * ROUNDS_AN_HOUR + turn) * ROUND_NS
                for index, (time_ns, blocks) in enumerate(slices):
                    now_ns = time_ns + shift_ns
                    is_stale = turn == 200 and index > 8
                    arrived = [shifted(b, shift_ns, shift_ns) for b in blocks if not is_stale]
                    step = bench.step(now_ns, Inputs(arrived, (), TROUBLES.get((turn, index), ())))
                    timing.add(step, now_ns, now_ns, now_ns)
                    for observer in observers:
                        observer(step)
                if turn % 4 == 0:  # far faster than life, so the log must be let to catch up
                    wait_for(lambda: log._queued_bytes - log._written_bytes < 4 << 20)
            wait_for(lambda: log._queued_bytes == log._written_bytes and len(box.saved) == 2)
            box.saved.clear()
            os.truncate(path, 0)
            hourly.append(memory())
            print(f"Hour {hour + 1}: {hourly[-1]}, {time.process_time():.0f} s", file=sys.stderr)
        # Five hours of a leak of 300 bytes a minute, in small objects and in large ones.
        leaks = []
        for size, count in ((300, 300), (3000, 30)):
            leaked = [os.urandom(size) for _ in range(count)]
            leaks.append(memory())
            leaked.clear()
    summary = bench.summary(tally)
    return {
        "hourly": hourly,
        "with_leaks": leaks,
        "duration_s": summary.duration_s,
        "moving_s": summary.moving_s,
        "dropped_steps": log.dropped_steps,
    }


if __name__ == "__main__":
    print(json.dumps(endure(*map(Path, sys.argv[1:]))))
