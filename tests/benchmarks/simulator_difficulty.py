"""How hard the virtual wearer is to decode: plain linear decoders on held-out trials.

python -m tests.benchmarks.simulator_difficulty [--people N]
"""

import argparse
import tempfile
from pathlib import Path

import numpy as np

from tests.runtime.wearer.plain_decoders import held_out_accuracy, held_out_error, session, transfer

GESTURE_ROWS = {
    "Both": ("emg", "amode"),
    "Ultrasound": ("amode",),
    "Ultrasound, one line": ("amode_one",),
    "sEMG": ("emg",),
    "sEMG, two channels": ("emg_two",),
    "sEMG, zero crossings only": ("emg_crossings",),
}
MODALITIES = {"sEMG": ("emg",), "Ultrasound": ("amode",), "Both": ("emg", "amode")}


def scores(folder, person):
    def made(protocol, seed=0, **options):
        return session(folder / "session.mcap", protocol, seed, person=person, **options)

    first = made("default")
    for name, features in GESTURE_ROWS.items():
        yield f"default, accuracy: {name}", held_out_accuracy(first, features)
    for shift_mm in (0, 2, 5, 10):
        later = made("default", 1, trials=2, shift_mm=shift_mm)
        for name, features in MODALITIES.items():
            yield f"another session, {shift_mm} mm shift: {name}", transfer(first, later, features)
    arm = made("arm-gestures", hold_s=4)
    for name, features in MODALITIES.items():
        yield f"arm-gestures, accuracy: {name}", held_out_accuracy(arm, features)
    tracking = made("default-continuous")
    for target in tracking.targets:
        for name, features in MODALITIES.items():
            error = held_out_error(tracking, features, target)
            yield f"default-continuous, {target} RMSE / range: {name}", error


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--people", type=int, default=3)
    with tempfile.TemporaryDirectory() as folder:
        people = [dict(scores(Path(folder), n)) for n in range(parser.parse_args().people)]
    print(f"Simulated. Mean of {len(people)} people, then each, in %.")
    for name in people[0]:
        each = 100 * np.array([person[name] for person in people])
        print(f"{name:56}{each.mean():5.1f}  ", *(f"{value:5.1f}" for value in each))


if __name__ == "__main__":
    main()
