"""What the default sEMG decoder costs, beside Hudgins' features with LDA in the same run.

python -m tests.benchmarks.accuracy_cost
"""

import time

import numpy as np

from echolimb import Decoder
from export.recipes.recipe import Recipe
from export.training.estimators import Lda
from runtime.features.settings import EmgSettings
from runtime.model.file import Model
from tests.runtime.learning.ring import gestures, trained


def microseconds(work, times):
    taken = []
    for index in range(times):
        started = time.perf_counter()
        work(index)
        taken.append(time.perf_counter() - started)
    return 1e6 * np.median(taken)


def main():
    def hum(emg):
        return emg + np.sin(2 * np.pi * 50 * np.arange(len(emg)) / 1000)[:, None]

    recording = gestures(channels=10, rate_hz=1000, change=hum)
    default = trained(recording)
    classic = trained(recording, Recipe(emg=EmgSettings(), classifier=Lda()))
    window = {"emg": np.random.default_rng(0).normal(size=(10, 200))}
    fallbacks = default.stream().fallbacks
    figures = {
        "Hudgins and LDA, 10 x 200": microseconds(lambda _: classic.decode(window), 3000),
        "default, 10 x 200": microseconds(lambda _: default.decode(window), 3000),
        "switch to a newly lost channel": microseconds(lambda c: fallbacks.without([(0, c)]), 10),
        "load and start a stream": microseconds(
            lambda _: Decoder(Model(default.model.data)).stream(), 5
        ),
    }
    baseline = next(iter(figures.values()))
    for name, taken in figures.items():
        print(f"{name}: {taken:.0f} us, {taken / baseline:.2f} x the first")
    print(f"model file: {len(default.model.data) // 1000} kB")


if __name__ == "__main__":
    main()
