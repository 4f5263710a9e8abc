"""Randomness that can be reproduced, whatever else has been drawn."""

import zlib

import numpy as np

from firmware_bridge.streams import NS_PER_S, Array, Times

_SINES = 5


def generator(*keys: int | str) -> np.random.Generator:
    """The same keys give the same numbers in every process, which `hash` would not."""
    return np.random.default_rng(
        [zlib.crc32(k.encode(errors="replace")) if isinstance(k, str) else k for k in keys]
    )


class Wander:
    """Smooth, bounded noise of unit variance. A function of time alone, so it keeps no past."""

    def __init__(self, rng: np.random.Generator, count: int, band_hz: tuple[float, float]) -> None:
        low, high = np.log(band_hz)
        places = (np.arange(_SINES)[:, None] + rng.random((_SINES, count))) / _SINES
        self._turns_per_ns = np.exp(low + (high - low) * places) / NS_PER_S
        self._first_turn = rng.random((_SINES, count))

    def at(self, times_ns: Times) -> Array:
        """Shape (n, count)."""
        turns = times_ns[:, None, None] * self._turns_per_ns + self._first_turn
        phase = (2 * np.pi * (turns - np.floor(turns))).astype(np.float32)
        values: Array = np.sin(phase).sum(axis=1) * np.float32(np.sqrt(2 / _SINES))
        return values
