"""What judging a window or a frame costs, beside computing its features in the same run.

python -m tests.benchmarks.health_cost
"""

import time

import numpy as np

from echolimb import Recording
from export.recipes.recipe import load_recipe
from export.training.inputs import choose_inputs
from firmware_bridge.streams import EchoSpec, StreamSpec
from runtime.features.fusion import Moment, make_extractor
from runtime.features.matching import Match
from runtime.health.learning import learn_norms
from runtime.health.watch import HealthWatch
from runtime.wearer.wearer import VirtualWearer

ECHO = EchoSpec(samples=8192, sampling_hz=100e6, transducer_hz=5e6)
STREAMS = {
    "sEMG, 10 x 200": (StreamSpec(name="emg", kind="emg", channels=10, rate_hz=1000), 20_000),
    "A-mode, 4 x 8192": (
        StreamSpec(name="amode", kind="amode", channels=4, rate_hz=10, dtype="int16", echo=ECHO),
        200,
    ),
}


def main():
    for name, (spec, count) in STREAMS.items():
        wearer, times_ns = VirtualWearer(0), spec.times_ns(0, count)
        wearer.cue(int(times_ns[count // 4]), "power")
        data = spec.stored(wearer.sample(spec, times_ns))
        recording = Recording.from_arrays({spec: data})
        inputs = choose_inputs(load_recipe("default-gestures"), [recording])
        watch = HealthWatch(inputs, learn_norms(inputs, [recording]), [Match(spec, 1.0, 0.0)])
        extractor, step, spent_ns = make_extractor(inputs[0]), 1 if spec.echo else 50, []
        for at in range(0, count, step):
            started_ns = time.perf_counter_ns()
            for row in extractor.push(data[at : at + step], times_ns[at : at + step], 0, 0):
                moment, between_ns = Moment(row.time_ns, (row,)), time.perf_counter_ns()
                watch(moment)
                spent_ns.append((between_ns - started_ns, time.perf_counter_ns() - between_ns))
        features_us, health_us = np.median(spent_ns, axis=0) / 1000
        print(f"{name}: health {health_us:.0f} us, {health_us / features_us:.0%} of the features'")


if __name__ == "__main__":
    main()
