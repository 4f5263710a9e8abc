"""Recordings in which it is known which sensor can tell what."""

import numpy as np

from echolimb import Recording

LABELS = ("rest", "open", "power", "pinch")
RATE_HZ = 200
RECIPE = """
emg: {features: [mav], high_pass_hz: 0, mains_hz: none, window_ms: 200, step_ms: 100}
scalar: {features: [last]}
classifier: {type: lda}
regressor: {type: ridge}
"""


def half_each(seed=0, trials=4, labels=LABELS, swap=False, simulated=False):
    """sEMG channel 1 tells the last two labels from the first two, and channel 2 is noise. The
    track tells the odd labels from the even ones. With `swap`, the two channels change places."""
    random = np.random.default_rng(seed)
    index = np.repeat(list(range(4)) * trials, 2 * RATE_HZ)
    emg = random.normal(size=(len(index), 2))
    emg[:, 0] *= 1 + 5 * (index // 2)
    return Recording.from_arrays(
        {
            "emg": emg[:, ::-1] if swap else emg,
            "thickness": (index % 2 + 0.05 * random.normal(size=len(index)))[:, None],
        },
        rate_hz=RATE_HZ,
        labels=np.array(labels)[index],
        trials=np.arange(len(index)) // (8 * RATE_HZ),
        simulated=simulated,
    )


def swinging(seed=0, name="angle", unit="deg", size=30.0, trials=3):
    """The track follows the target, and the sEMG is noise."""
    random = np.random.default_rng(seed)
    wave = np.sin(np.arange(trials * 4 * RATE_HZ) / RATE_HZ * 3)
    return Recording.from_arrays(
        {
            "emg": random.normal(size=(len(wave), 1)),
            "thickness": (wave + 0.05 * random.normal(size=len(wave)))[:, None],
        },
        rate_hz=RATE_HZ,
        trials=np.arange(len(wave)) // (4 * RATE_HZ),
        targets={name: size * wave},
        units={name: unit},
    )


def recipe_file(folder, more=""):
    path = folder / "quick.yaml"
    path.write_text(RECIPE + more)
    return path


def saved(recording, path):
    recording.save(path)
    return path
