"""Which muscles make each gesture, and which move each joint.

The numbers are shares of a muscle's greatest activation. They follow what each muscle does, and
were not measured on anyone.
"""

import re

import numpy as np

from firmware_bridge.streams import Array
from runtime.wearer.anatomy import MUSCLE_COUNT, MUSCLES, Anatomy
from runtime.wearer.chance import generator

REST = "rest"

GESTURES: dict[str, dict[str, float]] = {
    "open": dict(
        finger_extensor=0.55, index_extensor=0.4, thumb_extensor=0.45, ulnar_wrist_flexor=0.15
    ),
    "power": dict(
        index_flexor=0.45,
        middle_flexor=0.45,
        ring_flexor=0.45,
        radial_deep_flexor=0.45,
        ulnar_deep_flexor=0.5,
        thumb_flexor=0.3,
        radial_wrist_extensor=0.3,
        ulnar_wrist_extensor=0.25,
    ),
    "pinch": dict(index_flexor=0.35, thumb_flexor=0.3, radial_deep_flexor=0.2, finger_extensor=0.2),
    "tripod": dict(
        index_flexor=0.3,
        middle_flexor=0.3,
        thumb_flexor=0.3,
        radial_deep_flexor=0.25,
        finger_extensor=0.12,
        radial_wrist_extensor=0.12,
    ),
    "key": dict(
        thumb_flexor=0.55,
        index_flexor=0.2,
        middle_flexor=0.15,
        ring_flexor=0.2,
        ulnar_deep_flexor=0.25,
        ulnar_wrist_extensor=0.15,
    ),
    "point": dict(
        index_extensor=0.5,
        middle_flexor=0.22,
        ring_flexor=0.28,
        ulnar_deep_flexor=0.35,
        finger_extensor=0.15,
        thumb_flexor=0.1,
    ),
    "thumb_flexion": dict(thumb_flexor=0.5, thumb_extensor=0.1),
    "index_flexion": dict(index_flexor=0.45, radial_deep_flexor=0.35),
    "middle_flexion": dict(middle_flexor=0.45, radial_deep_flexor=0.15, index_extensor=0.1),
    "ring_flexion": dict(ring_flexor=0.45, ulnar_deep_flexor=0.3, finger_extensor=0.08),
    "hang_loose": dict(
        thumb_extensor=0.5,
        ulnar_wrist_extensor=0.25,
        index_flexor=0.25,
        middle_flexor=0.25,
        ring_flexor=0.2,
    ),
    "pronation": dict(pronator=0.55, radial_wrist_flexor=0.15, brachioradialis=0.1),
    "supination": dict(supinator=0.6, thumb_extensor=0.15, brachioradialis=0.12),
    "wrist_flexion": dict(radial_wrist_flexor=0.5, ulnar_wrist_flexor=0.5, middle_flexor=0.12),
    "wrist_extension": dict(
        radial_wrist_extensor=0.55, ulnar_wrist_extensor=0.45, finger_extensor=0.2
    ),
    # The shoulder makes these four. Below it they show only as bracing, so they are hard to tell.
    "rotation_in": dict(brachioradialis=0.12, pronator=0.08, radial_wrist_flexor=0.06),
    "rotation_out": dict(brachioradialis=0.12, supinator=0.1, radial_wrist_extensor=0.06),
    "humerus_forward": dict(brachioradialis=0.2, radial_wrist_extensor=0.06, supinator=0.04),
    "humerus_backward": dict(brachioradialis=0.08, ulnar_wrist_extensor=0.08, pronator=0.04),
}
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


def plain_name(text: str) -> str:
    return re.sub(r"[\s-]+", "_", text.strip().casefold())


def gesture_pattern(anatomy: Anatomy, label: str) -> Array:
    """How this person makes a gesture, shape (muscles,). Any label gets a pattern of its own."""
    name = _SAME_AS.get(plain_name(label), plain_name(label))
    pattern = np.zeros(MUSCLE_COUNT)
    if name == REST:
        return pattern
    rng = generator(anatomy.person, "gesture", name)
    if name in GESTURES:
        pattern[:] = [GESTURES[name].get(muscle, 0.0) for muscle in MUSCLES]
    else:
        pattern[rng.choice(MUSCLE_COUNT, 5, replace=False)] = rng.uniform(0.2, 0.55, 5)
    bracing = 0.1 * pattern.max() * rng.random(MUSCLE_COUNT)
    personal: Array = pattern * rng.lognormal(0, 0.15, MUSCLE_COUNT) + bracing
    return personal


def is_load(target: str) -> bool:
    """Whether a target is a torque or force. Any other is taken for an angle."""
    return _LOAD_WORDS.search(plain_name(target)) is not None


def joint_pull(anatomy: Anatomy, target: str) -> Array:
    """How each muscle moves a target, from -1 (lowers it) to 1 (raises it); shape (muscles,)."""
    name = plain_name(target)
    if name.endswith(_FIRST_AXIS_NAMES):
        return np.tanh(2 * np.cos(anatomy.around_rad))  # type: ignore[no-any-return]
    return generator(anatomy.person, "joint", name).uniform(-1, 1, MUSCLE_COUNT)
