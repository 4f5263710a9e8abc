"""Prints the SIMULATED table in docs/accuracy.md: ultrasound, fusion and a shifted socket.

python -m tests.benchmarks.accuracy_simulated
"""

import tempfile
from collections import defaultdict
from pathlib import Path

import numpy as np
from msgspec.structs import replace

from echolimb import Decoder, Recording, evaluate
from export.recipes.recipe import DEFAULT_GESTURES, load_recipe
from export.training.train import train
from runtime.calibration.calibrate import calibrate
from runtime.wearer.simulate import simulate

SHIFTS_MM = (0, 5, 10)
PEOPLE = (4, 5, 6)  # `drift` was chosen on people 0 to 3


def main(folder):
    def record(**options):
        path = folder / f"{len(list(folder.iterdir()))}.mcap"
        simulate(path, hold_s=2.5, **options)
        return Recording.open(path)

    both = load_recipe(DEFAULT_GESTURES)
    recipes = {
        "sEMG": replace(both, amode=None),
        "Ultrasound, `drift: 0`": replace(both, emg=None, amode=replace(both.amode, drift=0)),
        "Ultrasound": replace(both, emg=None),
        "Both, `drift: 0`": replace(both, amode=replace(both.amode, drift=0)),
        "Both": both,
    }
    figures = defaultdict(list)
    for person in PEOPLE:
        training = record(person=person, trials=3)
        models = {name: train([training], recipe).model for name, recipe in recipes.items()}
        for shift_mm in SHIFTS_MM:
            session = record(person=person, seed=1 + shift_mm, shift_mm=shift_mm, trials=1)
            cues = record(person=person, seed=21 + shift_mm, shift_mm=shift_mm, trials=1)
            calibrated = {
                f"{name}, calibrated": calibrate(models[name], cues).model or models[name]
                for name in ("Ultrasound", "Both")
            }
            for name, model in (models | calibrated).items():
                figures[name].append(evaluate(Decoder(model), session).accuracy)
    print("| Simulated, % right |", " | ".join(f"{mm} mm" for mm in SHIFTS_MM), "|")
    print("|---" * (1 + len(SHIFTS_MM)) + "|")
    for name, each in figures.items():
        means = 100 * np.reshape(each, (len(PEOPLE), -1)).mean(axis=0)
        print(f"| {name} |", " | ".join(f"{mean:.1f}" for mean in means), "|")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch))
