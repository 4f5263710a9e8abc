"""Which muscles make each gesture, and which move each joint."""

import functools
import re
from pathlib import Path

import numpy as np

from firmware_bridge.streams import Array
from runtime.files.yaml_file import load_yaml
from runtime.labels import REST, label_key
from runtime.wearer.anatomy import MUSCLE_COUNT, MUSCLES, Anatomy
from runtime.wearer.chance import generator

_SAME_AS = {
    "fist": "power",
    "hand_closed": "power",
    "hand_open": "open",
    "fine_pinch": "pinch",
    "lateral_grasp": "key",
    "index_point": "point",
    "no_motion": REST,
    "": REST,
}
_LOAD_WORDS = re.compile("torque|moment|force")
_FIRST_AXIS_NAMES = ("angle", "torque", "moment", "force")


@functools.cache
def known_gestures() -> dict[str, dict[str, float]]:
    path = Path(__file__).with_name("gestures.yaml")
    return load_yaml(path, dict[str, dict[str, float]], "table of gestures")


def gesture_pattern(anatomy: Anatomy, label: str) -> Array:
    """How this person makes a gesture, shape (muscles,). Any label gets a pattern of its own."""
    name = _SAME_AS.get(label_key(label), label_key(label))
    pattern = np.zeros(MUSCLE_COUNT)
    if name == REST:
        return pattern
    rng = generator(anatomy.person, "gesture", name)
    if shares := known_gestures().get(name):
        pattern[:] = [shares.get(muscle, 0.0) for muscle in MUSCLES]
    else:
        pattern[rng.choice(MUSCLE_COUNT, 5, replace=False)] = rng.uniform(0.2, 0.55, 5)
    personal: Array = pattern * rng.lognormal(0, 0.15, MUSCLE_COUNT)
    return personal


def is_load(target: str) -> bool:
    """Whether a target is a torque or force. Any other is taken for an angle."""
    return _LOAD_WORDS.search(label_key(target)) is not None


def joint_pull(anatomy: Anatomy, target: str) -> Array:
    """How each muscle moves a target, from -1 (lowers it) to 1 (raises it); shape (muscles,)."""
    name = label_key(target)
    if name.endswith(_FIRST_AXIS_NAMES):
        return np.tanh(2 * np.cos(anatomy.around_rad))  # type: ignore[no-any-return]
    return generator(anatomy.person, "joint", name).uniform(-1, 1, MUSCLE_COUNT)
