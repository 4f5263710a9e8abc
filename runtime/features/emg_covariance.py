"""How sEMG channels vary together, which tells apart muscles under the same electrodes."""

import functools

import numpy as np

from firmware_bridge.streams import Array
from runtime.features.emg_time import EmgWindow

# Added to every eigenvalue, in units of the noise's power, so that a silent channel stays finite.
_FLOOR = 1e-3


@functools.cache
def channel_pairs(channels: int) -> tuple[Array, Array]:
    """Each pair once, and each channel with itself."""
    first, second = np.triu_indices(channels)
    return first, second


def log_covariance(window: EmgWindow) -> Array:
    """The matrix logarithm of the channels' covariance, one value a pair."""
    return _matrix_logarithm(window.signal, window.noise)


def log_slope_covariance(window: EmgWindow) -> Array:
    """The same of the first difference, which favours the muscles nearest the skin."""
    return _matrix_logarithm(window.slope, window.noise)


def _matrix_logarithm(signal: Array, noise: Array) -> Array:
    covariance = signal @ signal.T * (len(noise) / (signal.shape[1] * (noise @ noise)))
    values, vectors = np.linalg.eigh(covariance)
    logarithm: Array = (vectors * np.log(np.abs(values) + _FLOOR)) @ vectors.T
    return logarithm[channel_pairs(len(noise))]
