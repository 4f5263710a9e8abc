"""The limb: where its muscles lie, and how one person differs from the next.

It is a cylinder with roughly a forearm's layout. A stream's sensors are spaced evenly round it,
with the first over the flexors. Lengths are in millimetres.
"""

import numpy as np

from firmware_bridge.streams import Array
from runtime.wearer.chance import generator

RADIUS_MM = 40.0

# name: (degrees round the limb, depth of its centre)
MUSCLES = {
    "middle_flexor": (0, 10),
    "index_flexor": (15, 16),
    "ring_flexor": (40, 10),
    "ulnar_wrist_flexor": (75, 9),
    "ulnar_deep_flexor": (85, 21),
    "ulnar_wrist_extensor": (135, 9),
    "index_extensor": (160, 20),
    "finger_extensor": (180, 9),
    "thumb_extensor": (205, 19),
    "radial_wrist_extensor": (230, 10),
    "supinator": (250, 21),
    "brachioradialis": (275, 9),
    "thumb_flexor": (290, 22),
    "pronator": (305, 11),
    "radial_wrist_flexor": (335, 9),
    "radial_deep_flexor": (350, 24),
}
MUSCLE_COUNT = len(MUSCLES)


class Anatomy:
    """One person's muscles. Each array has shape (muscles,)."""

    def __init__(self, person: int) -> None:
        rng = generator(person, "muscles")
        around_deg, depth_mm = np.array(list(MUSCLES.values()), dtype=float).T
        self.person = person
        self.fat_mm = rng.uniform(3.5, 6.0)
        self.around_rad = np.radians(around_deg + rng.normal(0, 5, MUSCLE_COUNT))
        self.depth_mm = depth_mm * rng.uniform(0.9, 1.1, MUSCLE_COUNT) + self.fat_mm - 4.5
        self.strength = rng.lognormal(0, 0.15, MUSCLE_COUNT)

    def distance_mm(self, around_rad: Array, depth_mm: Array | float) -> Array:
        """From points in the limb to each muscle's centre: (...) in, (..., muscles) out."""
        points = (RADIUS_MM - depth_mm) * np.exp(1j * around_rad)
        centres = (RADIUS_MM - self.depth_mm) * np.exp(1j * self.around_rad)
        distances: Array = np.abs(points[..., None] - centres)
        return distances


def sensor_angles_rad(channels: int, shift_mm: float) -> Array:
    """Where each of a stream's sensors sits round the limb, shape (channels,)."""
    return 2 * np.pi * np.arange(channels) / channels + shift_mm / RADIUS_MM
