"""Short recordings whose timing the tests know, and a quick way to replay them."""

import functools

import numpy as np

import echolimb
from echolimb import Decoder, Recording
from runtime.replay.faults.kinds import parse_fault
from runtime.replay.replay import Bench
from runtime.rig.file import Rig, load_rig

HAND = "actuators: {hand: {driver: ability_hand}}\n"
RATE_HZ = 1000
# The hand arms by 0.7 s, closes from about 1.1 s to 1.9 s, and opens from about 3.1 s.
SCRIPT = (("rest", 1.0), ("power", 1.5), ("rest", 0.5), ("open", 1.0), ("rest", 1.0))
_GAINS = {"rest": (1, 1, 1, 1), "power": (12, 8, 2, 2), "open": (2, 2, 8, 12)}


def semg(script=SCRIPT, seed=0, trials=1):
    """Four channels of noise whose strength follows the script."""
    labels = [label for label, length_s in script for _ in range(round(length_s * RATE_HZ))]
    trial_names = np.repeat(np.arange(trials), len(labels))
    labels *= trials
    noise = np.random.default_rng(seed).normal(0, 10, (len(labels), 4))
    return Recording.from_arrays(
        {"emg": noise * np.array([_GAINS[label] for label in labels])},
        rate_hz=RATE_HZ,
        labels=labels,
        trials=trial_names,
        units={"emg": "uV"},
        simulated=True,
    )


def light_model(made_once):
    return made_once("bench.onnx", lambda path: echolimb.train(semg(seed=1, trials=4), path))


short = functools.cache(semg)
decoder = functools.cache(Decoder.load)


def bench(model, *faults, rig=HAND, recording=None):
    rig = Rig(rig, "rig") if ":" in rig else load_rig(rig)
    injected = [parse_fault(fault) for fault in faults]
    return Bench(recording or short(), decoder(model), rig, injected, monitor=True)


def replay(model, *faults, observers=(), **keys):
    with bench(model, *faults, **keys) as opened:
        return opened.run(observers)


def states(summary):
    return [event.state for event in summary.events]


def moved(summary, from_s, to_s):
    return any(first <= to_s and last >= from_s for first, last in summary.monitor.motion_s)
