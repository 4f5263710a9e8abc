"""Small recordings whose scalar streams are their features, so that tests control them exactly."""

import numpy as np

from echolimb import Recording
from export.recipes.recipe import Recipe
from export.training.preparation import prepare
from runtime.files.yaml_file import parse_yaml
from runtime.progress import no_progress

RATE_HZ = 20
NAMES = ("rest", "power", "open", "key")


def recipe(keys):
    return parse_yaml("scalar: {}\n" + keys, "the test's recipe").convert(Recipe)


def prepared(recording, keys):
    return prepare([recording], recipe(keys), no_progress)


def gestures(labels=4, trials=4, hold=20, noise=1.0, seed=0):
    """Each label lifts its own channel of `tracks`. Whole numbers put trees' thresholds on data."""
    random = np.random.default_rng(seed)
    index = np.tile(np.repeat(np.arange(labels), hold), trials)
    tracks = 4 * np.eye(5)[index] + noise * random.normal(size=(len(index), 5))
    return Recording.from_arrays(
        {"tracks": np.round(3 * tracks)},
        rate_hz=RATE_HZ,
        labels=np.array(NAMES)[index],
        trials=np.arange(len(index)) // (labels * hold),
    )


def curves(trials=3, length=60, seed=0, names=("angle", "torque")):
    """Targets that are smooth functions of two channels of `tracks`, and far from zero."""
    tracks = np.random.default_rng(seed).uniform(-1, 1, (trials * length, 2))
    targets = {"angle": 50 + 30 * np.sin(2 * tracks[:, 0]), "torque": -8 + 5 * tracks[:, 1]}
    return Recording.from_arrays(
        {"tracks": 100 + tracks},
        rate_hz=RATE_HZ,
        targets={name: targets[name] for name in names},
        trials=np.arange(len(tracks)) // length,
    )
