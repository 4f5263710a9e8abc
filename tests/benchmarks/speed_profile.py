"""Where the processor's time goes in the bench's live rigs and in `decode`.

python -m tests.benchmarks.speed_profile

Only a few stages are timed, since a tracing profiler would double the cost of code like this.
"""

import functools
import json
import runpy
import sys
import tempfile
import time
from pathlib import Path

from runtime.loop.real_time import use_one_blas_thread

use_one_blas_thread()

# ruff: noqa: E402
from runtime.bench import decoding, live
from runtime.control.controller import Controller
from runtime.decoding.decoder import DecoderStream
from runtime.features.fusion import make_extractor
from runtime.loop.hardware import Hardware
from runtime.loop.live import LiveLoop
from runtime.loop.run_log import RunLog

PROGRAM, OUTPUT, SECONDS = "tests.benchmarks.speed_profile", "stages.json", 10
STAGES = {
    "the loop's thread": (LiveLoop, "run"),
    "  sleeping and waking": (Hardware, "wait"),
    "  reading and parsing": (Hardware, "read"),
    "  the controller": (Controller, "step"),
    "    features, health and model": (DecoderStream, "push_blocks"),
    "  black box and other observers": (LiveLoop, "_show"),
    "the recorder's thread": (RunLog, "_write"),
}


def run_timed(module):
    """In the controller's process."""
    spent_s = dict.fromkeys(STAGES, 0.0)

    def timed(name, method):
        def call(*arguments):
            started_s = time.thread_time()
            result = method(*arguments)
            spent_s[name] += time.thread_time() - started_s
            return result

        return call

    for name, (owner, method) in STAGES.items():
        setattr(owner, method, timed(name, getattr(owner, method)))
    try:
        runpy.run_module(module, run_name="__main__")
    finally:
        Path(OUTPUT).write_text(json.dumps(spent_s))


def print_rigs():
    rigs = {
        "Link, 10 frames/s": functools.partial(live.link_run, frames_hz=10, emg_hz=1000),
        "Link, 100 frames/s": functools.partial(live.link_run, frames_hz=100, emg_hz=2000),
        "WULPUS and ADS1299": live.wulpus_run,
    }
    for name, run in rigs.items():
        with tempfile.TemporaryDirectory() as folder:
            found = run(Path(folder), SECONDS, under=[PROGRAM])
            spent_s = json.loads(Path(folder, OUTPUT).read_text())
            duration_s = json.loads(Path(folder, "out").read_text())["duration_s"]
        print(f"{name}: {found.cpu_percent} % of a core")
        for stage, seconds in spent_s.items():
            print(f"  {stage}: {100 * seconds / duration_s:.1f} %")


def print_floor():
    started_s = time.thread_time()
    for _ in range(2000):
        time.sleep(0.001)
    print(
        f"Python doing nothing 1000 times a second: {50 * (time.thread_time() - started_s):.1f} %"
    )


def print_decode():
    for name, decoder in decoding.usual_decoders().items():
        (source,), inputs = decoder.model.card.inputs, decoding.windows_for(decoder)
        once, stream = make_extractor(source).once, source.stream.name
        features, predict = once(inputs[0][stream]).features, decoder.model.predictor()
        works = {
            "decode": decoder.decode,
            "features alone": lambda given: once(given[stream]),  # noqa: B023 - used in this turn
            "model alone": lambda _: predict(features),  # noqa: B023
        }
        timers = {stage: decoding.timer(work, inputs) for stage, work in works.items()}
        spreads = decoding.time_in_turns(timers, 20)
        print(f"{name}:", ", ".join(f"{k} {1000 * v.p50:.0f} us" for k, v in spreads.items()))


if __name__ == "__main__":
    if len(sys.argv) > 1:
        del sys.argv[0]
        run_timed(sys.argv[0])
    else:
        print_decode()
        print_floor()
        print_rigs()
