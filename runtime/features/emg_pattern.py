"""The default decoders' sEMG features.

Each reads one channel or one pair, so that a lost channel takes only its own features with it.
All but the bands are taken twice: of the signal, and of its slope, which favours the muscles
nearest the skin.
"""

import numpy as np

from firmware_bridge.streams import Array
from runtime.features.settings import EmgFeature, EmgSettings

FAMILIES: tuple[EmgFeature, ...] = (
    "log_mav",
    "root_mav",
    "skew",
    "crossings",
    "log_bands",
    "correlation",
)

_MOST_PAIRS = 128
_SLOPE_RATE_HZ = 1000  # a slope spans about a millisecond, however fast the board samples
_LOWEST_BAND_HZ, _HIGHEST_BAND_HZ = 15.0, 480.0
_TAPERED_SHARE = 0.25
# Signals are measured in a typical contraction, about this many times the noise. That matters only
# to the floors, which keep a silent channel finite.
_CONTRACTION_OVER_NOISE = 10.0
_MAV_FLOOR, _ENERGY_FLOOR, _POWER_FLOOR = 1e-4, 1e-8, 1e-10


def channel_pairs(channels: int) -> tuple[Array, Array]:
    """Every pair of up to 16 channels; of more, each channel with its neighbours round a ring."""
    first, second = np.triu_indices(channels, 1)
    is_near = np.minimum(second - first, channels - second + first) <= max(
        1, _MOST_PAIRS // channels
    )
    return first[is_near], second[is_near]


class PatternFeatures:
    def __init__(self, settings: EmgSettings, rate_hz: float, window: int, noise: Array) -> None:
        channels = len(noise)
        self._gain = 1 / (_CONTRACTION_OVER_NOISE * float(np.sqrt(np.mean(noise**2))))
        self._lag = min(max(1, round(rate_hz / _SLOPE_RATE_HZ)), window // 2)
        length = window - self._lag
        parts = min(settings.parts, length)
        part = np.arange(length) * parts // length
        self._part_means = (part[:, None] == np.arange(parts)) / np.bincount(part)
        self._taper = _taper(window) * self._gain / window
        self._band_sums = _band_sums(settings.bands, rate_hz, window)
        self._both = np.empty((2, channels, length))
        self._ones = np.ones(length - 1, np.float32) / length
        first, second = channel_pairs(channels)
        self._pairs = first * channels + second

        each: list[tuple[int, ...]] = [(channel,) for channel in range(channels)]
        pairs: list[tuple[int, ...]] = list(zip(first.tolist(), second.tolist(), strict=True))
        twice = ["signal", "slope"]
        in_parts = [f"{of}.{part + 1}" for of in twice for part in range(parts)]
        bands = [str(band + 1) for band in range(self._band_sums.shape[1])]
        # For each family, its values in order: which variant, and of which channels.
        self.layout: dict[EmgFeature, list[tuple[str, tuple[int, ...]]]] = {
            family: [(variant, of) for variant in variants for of in sources]
            for family, variants, sources in zip(
                FAMILIES,
                (in_parts, in_parts, twice, twice, bands, twice),
                (each, each, each, each, each, pairs),
                strict=True,
            )
        }

    def __call__(self, signal: Array) -> dict[EmgFeature, Array]:
        """A filtered window, (channels, samples), to every family's values."""
        both, lag = self._both, self._lag
        both[0] = signal[:, lag:]
        np.subtract(both[0], signal[:, :-lag], out=both[1])
        both *= self._gain
        size = np.abs(both)
        mav = (size @ self._part_means).swapaxes(1, 2).ravel()
        products = both @ both.swapaxes(1, 2)
        energy = products.diagonal(0, 1, 2) + _ENERGY_FLOOR
        is_negative = both < 0
        crosses = is_negative[..., 1:] != is_negative[..., :-1]
        spectrum = np.fft.rfft(signal * self._taper).view(np.float64)
        spectrum *= spectrum
        norm = np.sqrt(0.999 / energy)  # short of 1, so that twin channels stay finite
        products *= norm[:, :, None] * norm[:, None]
        return {
            "log_mav": np.log(mav + _MAV_FLOOR),
            "root_mav": np.sqrt(mav),
            "skew": (np.vecdot(both, size) / energy).ravel(),
            "crossings": (crosses.astype(np.float32) @ self._ones).ravel(),
            "log_bands": np.log(spectrum.dot(self._band_sums).T.ravel() + _POWER_FLOOR),
            "correlation": np.arctanh(products.reshape(2, -1).take(self._pairs, axis=1).ravel()),
        }


def _taper(window: int) -> Array:
    """Tukey's window: flat, with a cosine at each end."""
    position = np.linspace(0, 1, window)
    ramp = np.minimum(np.minimum(position, 1 - position) * 2 / _TAPERED_SHARE, 1)
    return np.asarray(0.5 - 0.5 * np.cos(np.pi * ramp))


def _band_sums(bands: int, rate_hz: float, window: int) -> Array:
    """(real and imaginary part of each frequency, bands). Low bands are the narrowest."""
    top_hz = max(min(rate_hz / 2 + 1, _HIGHEST_BAND_HZ), _LOWEST_BAND_HZ + 1)
    edges_hz = np.linspace(_LOWEST_BAND_HZ**0.5, top_hz**0.5, bands + 1) ** 2
    edges_hz[0] -= 0.01  # a frequency on the edge is inside
    band = np.digitize(np.fft.rfftfreq(window, 1 / rate_hz), edges_hz) - 1
    member = band[:, None] == np.arange(bands)
    return np.repeat(member[:, member.any(axis=0)], 2, axis=0).astype(np.float64)
