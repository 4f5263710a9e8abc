"""Where the processor's time goes in `decode` and in the bench's live rigs.

python -m tests.benchmarks.speed_profile

Only a few stages are timed, since a tracing profiler would double the cost of code like this.
"""

import functools
import json
import runpy
import statistics
import sys
import tempfile
import time
from pathlib import Path

from runtime.loop.real_time import use_one_blas_thread

use_one_blas_thread()

# ruff: noqa: E402
import numpy as np

from runtime.bench import decoding, live
from runtime.control.controller import Controller
from runtime.decoding.decoder import DecoderStream
from runtime.features.fusion import make_extractor
from runtime.loop.hardware import Hardware
from runtime.loop.live import LiveLoop
from runtime.loop.run_log import RunLog

PROGRAM, OUTPUT, SECONDS = "tests.benchmarks.speed_profile", "stages.json", 30
STAGES = {
    "loop": (LiveLoop, "run"),
    "wait": (Hardware, "wait"),
    "read": (Hardware, "read"),
    "step": (Controller, "step"),
    "decode": (DecoderStream, "push_blocks"),
    "show": (LiveLoop, "_show"),
    "record": (RunLog, "_write"),
}
RIGS = {
    "Link, 10 frames/s": functools.partial(live.link_run, frames_hz=10, emg_hz=1000),
    "Link, 100 frames/s": functools.partial(live.link_run, frames_hz=100, emg_hz=2000),
    "WULPUS and ADS1299": live.wulpus_run,
}


def run_timed(module):
    """In the controller's process."""
    spent_s = dict.fromkeys(STAGES, 0.0)

    def timed(name, method):
        def call(*arguments, **keys):
            started_s = time.thread_time()
            result = method(*arguments, **keys)
            spent_s[name] += time.thread_time() - started_s
            return result

        return call

    for name, (owner, method) in STAGES.items():
        setattr(owner, method, timed(name, getattr(owner, method)))
    try:
        runpy.run_module(module, run_name="__main__")
    finally:
        Path(OUTPUT).write_text(json.dumps(spent_s))


def shares_of(run):
    """Percent of a core."""
    with tempfile.TemporaryDirectory() as folder:
        total = run(Path(folder), SECONDS, under=[PROGRAM]).cpu_percent
        spent_s = json.loads(Path(folder, OUTPUT).read_text())
        duration_s = json.loads(Path(folder, "out").read_text())["duration_s"]
    loop, wait, read, step, decode, show, record = (100 * s / duration_s for s in spent_s.values())
    return {
        "sleeping and waking": wait,
        "reading and parsing": read,
        "features, health checks and model": decode,
        "the rest of the controller": step - decode,
        "black box and other observers": show,
        "writing, and the profile's own clocks": loop - wait - read - step - show,
        "the recorder": record,
        "the ADS1299's reader, and other threads": total - loop - record,
    }


def idle_share():
    started_s = time.thread_time()
    for _ in range(5000):
        time.sleep(0.001)
    return 20 * (time.thread_time() - started_s)


def after_sleep_us(work, inputs):
    """As the live loop meets it: once in 50 ms."""
    once = decoding.timer(work, inputs)
    return statistics.median(time.sleep(0.05) or once(1)[0] for _ in range(100)) / 1000


def decode_row(name, decoder):
    (source,), inputs = decoder.model.card.inputs, decoding.windows_for(decoder)
    once, stream = make_extractor(source).once, source.stream.name
    features, predict = once(inputs[0][stream]).features, decoder.model.predictor()
    works = (decoder.decode, lambda given: once(given[stream]), lambda _: predict(features))
    timers = {index: decoding.timer(work, inputs) for index, work in enumerate(works)}
    found = [1000 * each.p50 for each in decoding.time_in_turns(timers, 200).values()]
    return [name, *(f"{us:.0f}" for us in (*found, after_sleep_us(decoder.decode, inputs)))]


def print_product(decoder):
    """The envelope's one product, beside a square one that shows what the processor can do."""
    envelope = make_extractor(decoder.model.card.inputs[0])._envelope
    square = np.ones((256, 256), np.float32)
    cases = {"envelope": (envelope._tiles, envelope._matrix), "square": (square, square)}
    timers = {
        name: decoding.timer(lambda pair: np.matmul(*pair), [pair]) for name, pair in cases.items()
    }
    for name, spread in decoding.time_in_turns(timers, 40).items():
        count = cases[name][0].size * cases[name][1].shape[1]
        print(
            f"The {name} product: {count / 1e6:.2f} million multiply-adds in"
            f" {1000 * spread.p50:.0f} us, {count / spread.p50 / 1e6:.0f} a nanosecond"
        )


def main():
    from tests.benchmarks.speed import print_table  # the controller's process must not load it

    decoders = decoding.usual_decoders()
    heads = ("`decode`, microseconds", "Whole", "Features alone", "Model alone", "After a sleep")
    print_table(heads, [decode_row(*each) for each in decoders.items()])
    print_product(decoders["finger_gestures"])
    print(f"Python doing nothing 1,000 times a second: {idle_share():.1f} % of a core\n")
    columns = [shares_of(run) for run in RIGS.values()]
    rows = [[stage, *(f"{column[stage]:.1f}" for column in columns)] for stage in columns[0]]
    print_table(("Share of a core, %", *RIGS), rows)


if __name__ == "__main__":
    if len(sys.argv) > 1:
        del sys.argv[0]
        run_timed(sys.argv[0])
    else:
        main()
