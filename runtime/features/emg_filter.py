"""Causal band-pass and mains filters in numpy alone.

A recursive filter steps one sample at a time, which is slow in Python. But it is linear, so a run
of n samples is one matrix product: [outputs, next state] = [inputs, state] @ M(n).
"""

import functools
import math

import numpy as np

from firmware_bridge.errors import InputError
from firmware_bridge.streams import Array
from runtime.features.settings import EmgSettings

_Section = tuple[float, float, float, float, float]  # b0, b1, b2, a1, a2
_LONGEST_RUN = 100  # samples a product; the cost of one grows with the square of this
_LONGEST_WINDOW_AT_ONCE = 256
_ROUNDING = 1e-13
_HIGHEST_CORNER = 0.475  # of the sampling rate


class EmgFilter:
    """Holds no state of its own: each call takes the state and returns the next."""

    def __init__(self, settings: EmgSettings, rate_hz: float, window: int) -> None:
        self._window = window
        band = _band_sections(settings, rate_hz)
        self._sections = (*band, *_notch_sections(settings, rate_hz))
        self._states = 2 * len(self._sections)
        self._removes_offset = settings.high_pass_hz > 0
        # With no offset left, single precision is enough for a window, and quicker.
        self.precision = np.float32 if self._removes_offset else np.float64
        self._matrices: dict[int, Array] = {}
        self._first_notch_state = 2 * len(band)
        # What each notch state alone rings out over a window, and the state that it leaves.
        notch_states = np.eye(self._states)[self._first_notch_state :]
        self._ringing, self._ringing_left = self.run(
            np.zeros((len(notch_states), window)), notch_states
        )
        self._ringing_fit = np.linalg.pinv(self._ringing, rcond=1e-6)

    def once(self, signal: Array) -> Array:
        """The output of `start` alone. That is linear too, so a short window takes few products."""
        if not self._states:
            return signal
        if self._window > _LONGEST_WINDOW_AT_ONCE:
            return self.start(signal)[0]
        level = signal - signal[:, :1] if self._removes_offset else signal
        within, to_states, from_states = self._start_matrices
        level = level.astype(self.precision, copy=False)
        output: Array = level.dot(to_states).dot(from_states)
        output += level.reshape(-1, len(within)).dot(within).reshape(output.shape)
        return output

    @functools.cached_property
    def _start_matrices(self) -> tuple[Array, Array, Array]:
        """What each quarter of a window does to itself, and two thin factors of all else.

        All else passes through the filter's few states. One whole matrix would flush the cache.
        """
        parts = math.gcd(self._window, 4)
        length = self._window // parts
        within = _matrix(self._sections, length)[:length, :length]
        others = self.start(np.eye(self._window))[0] - np.kron(np.eye(parts), within)
        left, sizes, right = np.linalg.svd(others)
        rank = np.count_nonzero(sizes > _ROUNDING)
        factors = within, left[:, :rank] * sizes[:rank], right[:rank]
        within, left, right = (np.ascontiguousarray(each, self.precision) for each in factors)
        return within, left, right

    def start(self, signal: Array) -> tuple[Array, Array, Array]:
        """Filter a first window, (channels, window): its output, the state, and the offset.

        A narrow notch takes most of a second to settle. So it starts in the state that leaves
        least in this window, which is the state that steady mains would have left it in.
        """
        if self._removes_offset:
            # Measured from the first sample, so that a flat channel comes out exactly 0.
            first = signal[:, :1]
            offset = first + (signal - first).sum(axis=1, keepdims=True) / signal.shape[1]
        else:
            offset = np.zeros((len(signal), 1))
        output, state = self.run(signal - offset, np.zeros((len(signal), self._states)))
        if len(self._ringing):
            amounts = output @ self._ringing_fit
            output = output - amounts @ self._ringing
            state = state - amounts @ self._ringing_left
        return output, state, offset

    def run(self, signal: Array, state: Array) -> tuple[Array, Array]:
        """Filter (channels, n) from `state` (channels, states)."""
        if not self._states:
            return signal, state
        outputs = []
        for start in range(0, signal.shape[1], _LONGEST_RUN):
            piece = signal[:, start : start + _LONGEST_RUN]
            count = piece.shape[1]
            if count not in self._matrices:
                self._matrices[count] = _matrix(self._sections, count)
            both = np.concatenate((piece, state), axis=1).dot(self._matrices[count])
            outputs.append(both[:, :count])
            state = both[:, count:]
        return (outputs[0] if len(outputs) == 1 else np.concatenate(outputs, axis=1)), state

    def prepare(self, samples: int) -> None:
        """Does now what the first `run` of so many samples would be delayed by."""
        self.run(np.zeros((1, samples)), np.zeros((1, self._states)))


@functools.lru_cache(maxsize=32)  # loading a model makes the same filter several times
def _matrix(sections: tuple[_Section, ...], count: int) -> Array:
    # Row i is what the filter does when only input or state i is 1.
    matrix = np.eye(count + 2 * len(sections))
    for sample in range(count):
        value = matrix[:, sample]
        for index, (b0, b1, b2, a1, a2) in enumerate(sections):
            near, far = count + 2 * index, count + 2 * index + 1
            output = b0 * value + matrix[:, near]
            matrix[:, near] = b1 * value - a1 * output + matrix[:, far]
            matrix[:, far] = b2 * value - a2 * output
            value = output
        matrix[:, sample] = value
    return matrix


def _band_sections(settings: EmgSettings, rate_hz: float) -> list[_Section]:
    """A Butterworth high-pass, then a Butterworth low-pass."""
    top_hz = _top_hz(settings, rate_hz)
    if settings.high_pass_hz >= top_hz:
        raise InputError(
            f"A high-pass at {settings.high_pass_hz:g} Hz leaves nothing of sEMG sampled at"
            f" {rate_hz:g} Hz. Check the rate, or lower the recipe's high_pass_hz."
        )
    corners = [(settings.high_pass_hz, -1.0)] if settings.high_pass_hz else []
    if top_hz < _HIGHEST_CORNER * rate_hz:
        corners.append((top_hz, 1.0))
    sections = []
    for corner_hz, sign in corners:
        angle = 2 * math.pi * corner_hz / rate_hz
        for pair in range(settings.filter_order // 2):
            damping = math.sin(angle) * math.sin(math.pi * (pair + 0.5) / settings.filter_order)
            scale = 1 / (1 + damping)
            b0 = scale * (1 - sign * math.cos(angle)) / 2
            a1, a2 = -2 * math.cos(angle) * scale, (1 - damping) * scale
            sections.append((b0, 2 * sign * b0, b0, a1, a2))
    return sections


def _notch_sections(settings: EmgSettings, rate_hz: float) -> list[_Section]:
    if not settings.mains_hz.isdigit():
        return []
    gain = 1 / (1 + math.tan(math.pi * settings.notch_width_hz / rate_hz))
    sections = []
    for harmonic in range(1, settings.mains_harmonics + 1):
        centre_hz = harmonic * int(settings.mains_hz)
        if centre_hz <= _top_hz(settings, rate_hz):
            middle = -2 * gain * math.cos(2 * math.pi * centre_hz / rate_hz)
            sections.append((gain, middle, gain, middle, 2 * gain - 1))
    return sections


def _top_hz(settings: EmgSettings, rate_hz: float) -> float:
    return min(settings.low_pass_hz or math.inf, _HIGHEST_CORNER * rate_hz)
