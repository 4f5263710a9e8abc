"""Surface EMG: each muscle's noise-like activity, as every electrode round the limb picks it up."""

import numpy as np

from firmware_bridge.streams import NS_PER_MS, NS_PER_S, Array, StreamSpec, Times
from runtime.units import conversion_factor
from runtime.wearer.anatomy import MUSCLE_COUNT, Anatomy, sensor_angles_rad
from runtime.wearer.body import Body
from runtime.wearer.chance import Wander, generator
from runtime.wearer.fit import Fit

FULL_SCALE_UV = 2500.0  # what an amplifier of unknown gain is taken to fill its converter with

_NEAREST_MUSCLE_UV = 380.0  # RMS at full activation, 10 mm away
_FALL_OFF_POWER = 1.7
_LOCAL_SHARE = 0.35  # of the power: motor units so near that no other electrode hears them
_NOISE_UV = 3.5
_MAINS_UV = 3.0
_POOR_CONTACT_MAINS_UV = 600.0
_FLOATING_MAINS_UV = 4000.0
_FLOATING_OFFSET_UV = 5000.0
_ACTIVATION_STEP_NS = 4 * NS_PER_MS


class Pickup:
    """How strongly a ring of electrodes hears each muscle."""

    def __init__(self, channels: int, anatomy: Anatomy, rng: np.random.Generator) -> None:
        self._anatomy = anatomy
        self._contact = rng.lognormal(0, 0.04, (channels, 1))
        self._shift_mm: float | None = None
        self._gains_uv = np.empty(0)

    def gains_uv(self, shift_mm: float) -> Array:
        """RMS at full activation, shape (muscles, channels)."""
        if shift_mm != self._shift_mm:
            angles = sensor_angles_rad(len(self._contact), shift_mm)
            nearness = (10 / self._anatomy.distance_mm(angles, 0.0)) ** _FALL_OFF_POWER
            self._gains_uv = (_NEAREST_MUSCLE_UV * nearness * self._anatomy.strength).T
            self._gains_uv *= self._contact.T
            self._shift_mm = shift_mm
        return self._gains_uv

    def rms_uv(self, activation: Array, fit: Fit) -> Array:
        """What an envelope detector would give, shape (n, channels)."""
        rms: Array = np.sqrt(activation**2 @ self.gains_uv(fit.shift_mm) ** 2 + _NOISE_UV**2)
        for channel, state in fit.electrodes.items():
            if channel < rms.shape[1] and state == "off":
                rms[:, channel] = _FLOATING_MAINS_UV
            elif channel < rms.shape[1] and state == "mains":
                rms[:, channel] = np.hypot(rms[:, channel], _POOR_CONTACT_MAINS_UV / np.sqrt(2))
        return rms


class _ColouredNoise:
    """Endless unit-variance noise with given spectra, the same however it is cut into calls."""

    def __init__(self, amplitudes: Array, rng: np.random.Generator) -> None:
        """`amplitudes` has shape (sources, frequencies from 0 to half the rate)."""
        self._half = amplitudes.shape[1] - 1
        norm = self._half / np.sqrt((amplitudes**2).sum(axis=1, keepdims=True))
        self._amplitudes = (amplitudes * norm).astype(np.float32)
        # Sine windows that overlap by half keep the variance constant.
        self._window = np.sin(np.pi * (np.arange(2 * self._half) + 0.5) / (2 * self._half))
        self._rng = rng
        self._tail = self._tile()[self._half :]
        self._ready = self._tail[:0]

    def take(self, count: int) -> Array:
        """Shape (count, sources)."""
        if count > len(self._ready):
            pieces = [self._ready]
            for _ in range(-((len(self._ready) - count) // self._half)):
                tile = self._tile()
                pieces.append(self._tail + tile[: self._half])
                self._tail = tile[self._half :]
            self._ready = np.concatenate(pieces)
        taken, self._ready = self._ready[:count], self._ready[count:]
        return taken

    def _tile(self) -> Array:
        sources, bins = self._amplitudes.shape
        white = self._rng.standard_normal((sources, 2 * bins), np.float32).view(np.complex64)
        tile: Array = np.fft.irfft(white * self._amplitudes) * self._window
        return tile.T


def _spectra(rate_hz: float, depth_mm: Array, white_sources: int) -> Array:
    """Shwedyk's band-pass shape for each depth, since tissue dulls deep muscles; then flat ones."""
    half = int(np.clip(2 ** np.ceil(np.log2(rate_hz / 8)), 64, 4096))
    squared_hz = np.fft.rfftfreq(2 * half, 1 / rate_hz) ** 2
    high_hz = 135 * np.sqrt(10 / depth_mm[:, None])
    power = squared_hz / ((squared_hz + (0.45 * high_hz) ** 2) * (squared_hz + high_hz**2) ** 2)
    power *= squared_hz**2 / (squared_hz**2 + 15.0**4)  # the amplifier's high-pass
    return np.concatenate([np.sqrt(power), np.ones((white_sources, half + 1))])


class EmgSensor:
    """One sEMG stream."""

    def __init__(
        self, spec: StreamSpec, anatomy: Anatomy, body: Body, seed: int, mains_hz: float
    ) -> None:
        rng = generator(seed, "emg", spec.name)
        self._body = body
        self._channels = spec.channels
        self._pickup = Pickup(spec.channels, anatomy, rng)
        self._mains_turns_per_ns = (mains_hz + rng.uniform(-0.03, 0.03)) / NS_PER_S
        self._mains_uv = _MAINS_UV * rng.uniform(0.6, 1.4, spec.channels)
        self._mains_phase = rng.normal(0, 0.4, spec.channels)
        self._floating = Wander(rng, 1, (0.1, 1.0))
        depth_mm = np.concatenate([anatomy.depth_mm, np.full(spec.channels, 8.0)])
        self._noise = _ColouredNoise(_spectra(spec.rate_hz, depth_mm, spec.channels), rng)
        self._range = spec.physical_clip
        self._zero, self._per_uv = _amplifier(spec)

    def sample(self, times_ns: Times, fit: Fit) -> Array:
        gains_uv = self._pickup.gains_uv(fit.shift_mm)
        activation = self._activation(times_ns)
        noise = self._noise.take(len(times_ns))
        muscles, local = noise[:, :MUSCLE_COUNT], noise[:, MUSCLE_COUNT : -self._channels]
        microvolts = (1 - _LOCAL_SHARE) ** 0.5 * (activation * muscles) @ gains_uv
        microvolts += local * np.sqrt(_LOCAL_SHARE * activation**2 @ gains_uv**2)
        phase = 2 * np.pi * (times_ns * self._mains_turns_per_ns % 1)[:, None] + self._mains_phase
        hum = np.sin(phase)
        hum *= 1.6 - 0.8 * hum * hum  # adds a fifth as much of the third harmonic
        microvolts += self._mains_uv * hum + _NOISE_UV * noise[:, -self._channels :]
        for channel, state in fit.electrodes.items():
            if channel < self._channels and state == "off":
                microvolts[:, channel] = _FLOATING_MAINS_UV * hum[:, channel]
                microvolts[:, channel] += _FLOATING_OFFSET_UV * self._floating.at(times_ns)[:, 0]
            elif channel < self._channels and state == "mains":
                microvolts[:, channel] += _POOR_CONTACT_MAINS_UV * hum[:, channel]
        values: Array = self._zero + self._per_uv * microvolts
        return values.clip(*self._range) if self._range else values

    def _activation(self, times_ns: Times) -> Array:
        """Activation changes slowly, so it is worked out on a coarser grid than the samples."""
        steps = times_ns // _ACTIVATION_STEP_NS
        if steps[0] == steps[-1]:
            return self._body.activation(steps[:1] * _ACTIVATION_STEP_NS)
        steps, step_of_sample = np.unique(steps, return_inverse=True)
        return self._body.activation(steps * _ACTIVATION_STEP_NS)[step_of_sample]


def _amplifier(spec: StreamSpec) -> tuple[float, float]:
    """(the value that 0 uV on the skin gives, what each uV adds), in the stream's unit."""
    per_uv = conversion_factor("uV", spec.unit)
    limits = spec.physical_clip
    # A converter that cannot go below 0 V must have an amplifier and a bias in front of it.
    if limits and (per_uv is None or limits[0] >= 0):
        return (limits[0] + limits[1]) / 2, (limits[1] - limits[0]) / 2 / FULL_SCALE_UV
    return 0.0, per_uv or 1.0
