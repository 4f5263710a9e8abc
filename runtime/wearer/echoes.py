"""A-mode frames: the pulse's echoes from the tissue, as a board's receiver gives them.

Echoes are summed as complex amplitudes on a coarse grid and only then put on the carrier, so the
cost hardly depends on the sampling rate. Levels are shares of the converter's full scale.
"""

import numpy as np

from firmware_bridge.streams import SOUND_SPEED_M_S, Array, EchoSpec, StreamSpec, Times
from runtime.wearer.anatomy import Anatomy
from runtime.wearer.body import Body
from runtime.wearer.chance import Wander, generator
from runtime.wearer.fit import Fit
from runtime.wearer.tissue import DEEPEST_MM, Layers

_SPECKLE_LEVEL = 0.19
_GAIN_SET_AT_MM = 12.0  # whatever the frequency, the gain gives that level at this depth
_ABSORPTION_DB_PER_MM_MHZ = 0.1  # there and back
_SPREADING_DB_PER_MM = 0.25
_ECHO_FREQUENCY = 0.81  # of the transducer's: tissue takes more from the top of the band
_BANDWIDTH = 0.19  # the spectrum's standard deviation, as a share of the transducer's frequency
_NOISE_LEVEL = 0.0037
_OFFSET = 0.18
_RECOVERY_PERIODS = 4.5  # the receiver is thrown to its rail when it is switched in
_RING_DOWN_LEVEL = 3.0
# state: (share of the echoes that gets through, periods in which the ringing falls to 1/e)
_COUPLING = {"coupled": (1.0, 4.0), "dry": (0.1, 7.0), "lifted": (0.0, 10.0)}
_SLIP_MM = 0.5
_TWITCH_MM = 12.0  # tense fibres never keep still, so their speckle flickers
_GAIN_DRIFT = 0.03

_GRID_PER_PERIOD = 4
_MARGIN_WAVELENGTHS = 4
_REACH_WAVELENGTHS = 450  # absorption leaves nothing from further than this
_FURTHEST_MOVE_MM = 12.0
_BATCH_VALUES = 1 << 16
_DEFAULT_FULL_SCALE = 2047.0


class EchoSensor:
    """One A-mode stream."""

    def __init__(
        self, spec: StreamSpec, echo: EchoSpec, anatomy: Anatomy, body: Body, seed: int
    ) -> None:
        self._spec, self._echo, self._body = spec, echo, body
        self._rng = generator(seed, "echoes", spec.name)
        self._drift = Wander(self._rng, 2 * spec.channels, (0.002, 0.1))
        self._twitch = Wander(self._rng, spec.channels, (3.0, 14.0))
        self._layers = Layers(anatomy, spec.channels)
        self._wavelength_mm = SOUND_SPEED_M_S * 1e3 / echo.transducer_hz
        self._nepers_per_mm = (
            _ABSORPTION_DB_PER_MM_MHZ * echo.transducer_hz / 1e6 + _SPREADING_DB_PER_MM
        ) / 8.686
        self._rad_per_mm = 4 * np.pi * _ECHO_FREQUENCY / self._wavelength_mm

        depth_mm = echo.depth_mm()
        reach_mm = min(DEEPEST_MM, _REACH_WAVELENGTHS * self._wavelength_mm)
        self._points = self._layers.reflectors(self._wavelength_mm, reach_mm)
        self._seen = self._points.depth_mm.min(axis=0) < depth_mm[-1] + _FURTHEST_MOVE_MM
        self._shift_mm: float | None = None
        self._lay_grid(depth_mm, reach_mm)

        self._carrier = np.exp(1j * self._rad_per_mm * depth_mm).astype(np.complex64)
        self._periods = np.maximum(2 * depth_mm / self._wavelength_mm, 0)
        self._ringing = {state: self._ring_down(state) for state in _COUPLING}
        periods = np.arange(echo.samples) * echo.transducer_hz / echo.sampling_hz
        recovery = np.exp(-periods / _RECOVERY_PERIODS) - np.exp(-periods / 0.7)
        self._baseline = (_OFFSET - 1.8 * recovery).astype(np.float32)

    def sample(self, times_ns: Times, fit: Fit) -> Array:
        if fit.shift_mm != self._shift_mm:
            self._place(fit.shift_mm)
        frames = np.empty((len(times_ns), *self._spec.sample_shape), np.float32)
        per_frame = self._spec.channels * max(self._echo.samples, len(self._pulse))
        batch = max(1, _BATCH_VALUES // per_frame)
        for start in range(0, len(times_ns), batch):
            tissue = self._tissue_echoes(times_ns[start : start + batch])
            frames[start : start + batch] = self._receive(tissue, fit)
        return frames

    def _lay_grid(self, depth_mm: Array, reach_mm: float) -> None:
        self._step_mm = self._wavelength_mm / 2 / _GRID_PER_PERIOD
        margin_mm = _MARGIN_WAVELENGTHS * self._wavelength_mm
        deepest_mm = min(depth_mm[-1], reach_mm) + 2 * margin_mm
        self._top_mm = -margin_mm
        size = 128 * int(max(deepest_mm, 2 * margin_mm) / self._step_mm / 128 + 1)
        off_centre = np.fft.fftfreq(size, 1 / _GRID_PER_PERIOD) / _BANDWIDTH
        pulse = np.exp(-(off_centre**2) / 2)
        self._pulse = (pulse / pulse.mean()).astype(np.float32)
        place = (depth_mm - self._top_mm) / self._step_mm
        on_grid = (place >= 0) & (place < size - 1)
        self._below = np.where(on_grid, place, 0).astype(np.intp)
        self._weight_above = (on_grid * (place % 1)).astype(np.float32)
        self._weight_below = (on_grid * (1 - place % 1)).astype(np.float32)

    def _place(self, shift_mm: float) -> None:
        points, seen = self._points, self._seen
        self._shift_mm = shift_mm
        self._response = np.stack(self._layers.response(points.depth_mm[:, seen], shift_mm), 1)
        self._depth_mm = (points.depth_mm + shift_mm * points.slope)[:, seen]
        self._phase = (points.phase + shift_mm * points.rad_per_mm)[:, seen]
        self._turn = points.rad_per_mm[:, seen]
        self._steady = (_SPECKLE_LEVEL * points.strength * points.steady)[:, seen]
        self._varying = (_SPECKLE_LEVEL * points.strength * (1 - points.steady))[:, seen]

    def _tissue_echoes(self, times_ns: Times) -> Array:
        """Complex amplitudes at each sample's depth, shape (n, channels, samples)."""
        shape = self._body.shape(times_ns).astype(np.float32)
        deeper_mm, across_mm, gain = np.tensordot(shape, self._response, 1).swapaxes(0, 1)
        slip, coupling = np.split(self._drift.at(times_ns)[:, :, None], 2, axis=1)
        depth_mm = self._depth_mm + deeper_mm
        across_mm += _TWITCH_MM * gain * self._twitch.at(times_ns)[:, :, None]
        facing = np.cos(self._phase + self._turn * (across_mm + _SLIP_MM * slip))
        absorbed = np.float32(self._nepers_per_mm) * (depth_mm - _GAIN_SET_AT_MM)
        strength = np.exp(np.minimum(gain + _GAIN_DRIFT * coupling - absorbed, 3))
        strength *= self._steady + self._varying * facing

        size = len(self._pulse)
        place = (depth_mm - self._top_mm) / self._step_mm
        strength *= (place >= 0) & (place < size - 1)
        place = place.clip(0, size - 2)
        below = np.floor(place)
        lines = len(times_ns) * self._spec.channels
        cells = (
            below.astype(np.intp).reshape(lines, -1) + size * np.arange(lines)[:, None]
        ).ravel()
        delay = np.float32(self._rad_per_mm) * depth_mm
        echoes = (strength * (np.cos(delay) - 1j * np.sin(delay))).ravel()
        upper = echoes * (place - below).ravel()
        grid = np.zeros(lines * size, np.complex64)
        np.add.at(grid, cells, echoes - upper)
        np.add.at(grid, cells + 1, upper)

        spectrum = np.fft.fft(grid.reshape(len(times_ns), -1, size))
        smooth = np.fft.ifft(spectrum * self._pulse)
        sampled: Array = smooth.take(self._below, axis=2) * self._weight_below
        sampled += smooth.take(self._below + 1, axis=2) * self._weight_above
        return sampled

    def _ring_down(self, state: str) -> Array:
        """The transducer rings at its own frequency, and for longer with nothing to damp it."""
        turning = 2j * np.pi * (1 - _ECHO_FREQUENCY) - 1 / _COUPLING[state][1]
        ringing: Array = (_RING_DOWN_LEVEL * np.exp(turning * self._periods)).astype(np.complex64)
        return ringing

    def _receive(self, echoes: Array, fit: Fit) -> Array:
        for channel in range(self._spec.channels):
            state = fit.transducers.get(channel, "coupled")
            if state != "coupled":
                echoes[:, channel] *= _COUPLING[state][0]
            echoes[:, channel] += self._ringing[state]
        noise = _NOISE_LEVEL * self._rng.standard_normal(echoes.shape, np.float32)
        low, high = self._spec.physical_clip or self._default_range()
        if self._echo.is_envelope:
            level = np.abs(echoes + noise) + _NOISE_LEVEL
            low = max(low, 0.0) if high > 0 else low
        else:
            level = ((echoes * self._carrier).real + self._baseline + noise + 1) / 2
        values: Array = low + (high - low) * level.clip(0, 1)
        return values

    def _default_range(self) -> tuple[float, float]:
        full_scale = _DEFAULT_FULL_SCALE * abs(self._spec.scale)
        return self._spec.offset - full_scale, self._spec.offset + full_scale
