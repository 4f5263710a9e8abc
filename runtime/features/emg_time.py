"""The classic sEMG features. Each takes a filtered window and gives one value a channel."""

import numpy as np

from firmware_bridge.streams import Array


class EmgWindow:
    """A filtered window, with what several features share."""

    __slots__ = ("dead_band", "signal", "slope", "slope_size")

    def __init__(self, signal: Array, dead_band: Array) -> None:
        self.signal = signal  # (channels, samples)
        self.dead_band = dead_band  # (channels, 1)
        self.slope: Array = signal[:, 1:] - signal[:, :-1]
        self.slope_size: Array = np.abs(self.slope)


def mav(window: EmgWindow) -> Array:
    """Mean absolute value."""
    total: Array = np.abs(window.signal).sum(axis=1)
    return np.asarray(total / window.signal.shape[1])


def rms(window: EmgWindow) -> Array:
    return np.asarray(np.sqrt(np.vecdot(window.signal, window.signal) / window.signal.shape[1]))


def wl(window: EmgWindow) -> Array:
    """Waveform length."""
    length: Array = window.slope_size.sum(axis=1)
    return length


def zc(window: EmgWindow) -> Array:
    """Zero crossings: neighbours of opposite sign that differ by the dead band or more."""
    crosses = window.signal[:, 1:] * window.signal[:, :-1] < 0
    crosses &= window.slope_size >= window.dead_band
    count: Array = crosses.sum(axis=1)
    return count


def ssc(window: EmgWindow) -> Array:
    """Slope sign changes: strict peaks and troughs with a side as tall as the dead band."""
    turns = window.slope[:, 1:] * window.slope[:, :-1] < 0
    is_tall = window.slope_size >= window.dead_band
    turns &= is_tall[:, 1:] | is_tall[:, :-1]
    count: Array = turns.sum(axis=1)
    return count
