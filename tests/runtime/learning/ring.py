"""A toy ring of electrodes: each gesture is noise that is loudest at its own place on the ring."""

import numpy as np

from echolimb import Decoder, Recording
from export.training.train import train

LABELS = ("rest", "open", "power", "pinch", "key")
# Where each is loudest, in eighths of the ring, and how widely. No turn maps them onto each other.
_PEAKS = {"open": (0, 0.8), "power": (1.5, 1.3), "pinch": (4, 0.6), "key": (5.2, 1.0)}
RATE_HZ = 500


def ring_signal(label, samples, random, channels=8, effort=1.0):
    """(samples, channels)"""
    level = np.ones(channels)
    if label in _PEAKS:
        place, width = _PEAKS[label]
        away = (np.arange(channels) * 8 / channels - place + 4) % 8 - 4
        level += effort * (2 + 20 * np.exp(-0.5 * (away / width) ** 2))
    return level * random.normal(size=(samples, channels))


def gestures(
    seed=0, *, trials=2, labels=LABELS, channels=8, rate_hz=RATE_HZ, hold_s=1.5, change=None
):
    """`change` takes the (samples, channels) of the whole recording, and gives others."""
    random, samples = np.random.default_rng(seed), int(hold_s * rate_hz)
    cues = [(trial, label) for trial in range(trials) for label in labels]
    emg = np.concatenate([ring_signal(label, samples, random, channels) for _, label in cues])
    return Recording.from_arrays(
        {"emg": change(emg) if change else emg},
        rate_hz=rate_hz,
        labels=np.repeat([label for _, label in cues], samples),
        trials=np.repeat([trial for trial, _ in cues], samples),
    )


def turned(electrodes):
    return lambda emg: np.roll(emg, electrodes, axis=1)


def sweep_signals(seed, seconds, reach=1.0):
    """Two muscles pull an angle each way, and a scalar sensor follows it."""
    random, time_s = np.random.default_rng(seed), np.arange(int(seconds * RATE_HZ)) / RATE_HZ
    angle = reach * np.sin(2 * np.pi * time_s / 2.7 + seed)
    level = 1 + 10 * np.maximum(np.outer(angle, [1, 0.5, -1, -0.5]), 0)
    length = angle + 0.02 * random.normal(size=len(angle))
    return level * random.normal(size=level.shape), length[:, None], 45 * angle


def sweep(seed=0, *, seconds=15, reach=1.0, change=None, fused=False):
    emg, length, angle = sweep_signals(seed, seconds, reach)
    streams = {"emg": change(emg) if change else emg} | ({"length": length} if fused else {})
    return Recording.from_arrays(streams, rate_hz=RATE_HZ, targets={"angle": angle})


def trained(recording, recipe=None):
    return Decoder(train([recording], recipe).model)
