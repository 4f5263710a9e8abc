"""The virtual wearer: ask it for gestures or targets, and sample any stream from it."""

import dataclasses
import threading
from collections.abc import Mapping
from typing import get_args

import numpy as np

from firmware_bridge.errors import InputError, suggest
from firmware_bridge.streams import Array, StreamSpec, Times
from runtime.wearer.anatomy import Anatomy
from runtime.wearer.body import Body
from runtime.wearer.echoes import EchoSensor
from runtime.wearer.emg import EmgSensor
from runtime.wearer.fit import ElectrodeState, Fit, TransducerState
from runtime.wearer.scalars import ScalarSensor

MAX_SHIFT_MM = 125.0  # half way round the limb
_MAX_STREAMS = 64

_Sensor = EchoSensor | EmgSensor | ScalarSensor


class VirtualWearer:
    """A `SignalSource` that rests until it is cued. Any thread may call any method.

    `person` sets the anatomy and `seed` the session (noise, repetitions, drift), so a model trained
    on one seed works on another. Times may be on any clock, as long as every call uses the same.
    """

    def __init__(
        self, seed: int = 0, *, person: int = 0, shift_mm: float = 0.0, mains_hz: float = 50.0
    ) -> None:
        for name, number in (("seed", seed), ("person", person)):
            if number < 0:
                raise InputError(f"The {name} must be 0 or more, not {number}.")
        if not 0 < mains_hz <= 1000:
            raise InputError(f"Mains cannot be at {mains_hz} Hz. Give 50 or 60.")
        self._seed = seed
        self._mains_hz = mains_hz
        self._anatomy = Anatomy(person)
        self._body = Body(self._anatomy, seed)
        self._lock = threading.Lock()
        # Each stream has a lock of its own, so that a frame does not hold up the sEMG.
        self._sensors: dict[StreamSpec, tuple[_Sensor, threading.Lock]] = {}
        self._fit = Fit()
        self.set_shift(shift_mm)

    def cue(self, time_ns: int, label: str, effort: float = 1.0) -> None:
        """Ask for a gesture, held until the next cue. Effort 1 is moderate, and 2 near the most."""
        self._body.cue(int(time_ns), label, effort)

    def follow(self, time_ns: int, targets: Mapping[str, float]) -> None:
        """Ask for targets, each held until it is named again.

        A name with torque, moment or force in it is a load in Nm. Any other is an angle in degrees.
        """
        self._body.follow(int(time_ns), targets)

    def set_shift(self, shift_mm: float) -> None:
        """Put every sensor this far round the limb from its usual place."""
        if not abs(shift_mm) <= MAX_SHIFT_MM:
            raise InputError(
                f"The sensors can shift by {MAX_SHIFT_MM:g} mm either way at most, not {shift_mm}."
            )
        with self._lock:
            self._fit = dataclasses.replace(self._fit, shift_mm=float(shift_mm))

    def set_transducer(self, channel: int, state: TransducerState) -> None:
        """`dry` has lost its gel, `lifted` is off the skin, `coupled` mends it. Counted from 0."""
        _check_sensor("A transducer", channel, state, get_args(TransducerState))
        with self._lock:
            states = {**self._fit.transducers, channel: state}
            self._fit = dataclasses.replace(self._fit, transducers=states)

    def set_electrode(self, channel: int, state: ElectrodeState) -> None:
        """`off` floats, `mains` has a poor contact that hums, `on` mends it. Counted from 0."""
        _check_sensor("An electrode", channel, state, get_args(ElectrodeState))
        with self._lock:
            states = {**self._fit.electrodes, channel: state}
            self._fit = dataclasses.replace(self._fit, electrodes=states)

    def sample(self, spec: StreamSpec, times_ns: Times) -> Array:
        """Values in `spec.unit`, shape (n, *spec.sample_shape). A stream's times only rise."""
        if not len(times_ns):
            return np.zeros((0, *spec.sample_shape))
        with self._lock:
            if (known := self._sensors.get(spec)) is None:
                if len(self._sensors) >= _MAX_STREAMS:
                    del self._sensors[next(iter(self._sensors))]
                known = self._sensors[spec] = self._attach(spec), threading.Lock()
        sensor, lock = known
        with lock:
            return sensor.sample(np.asarray(times_ns, np.int64), self._fit)

    def _attach(self, spec: StreamSpec) -> _Sensor:
        if spec.echo:
            return EchoSensor(spec, spec.echo, self._anatomy, self._body, self._seed)
        if spec.kind == "emg":
            return EmgSensor(spec, self._anatomy, self._body, self._seed, self._mains_hz)
        return ScalarSensor(spec, self._anatomy, self._body, self._seed)


def _check_sensor(what: str, channel: int, state: str, states: tuple[str, ...]) -> None:
    if channel < 0:
        raise InputError(f"{what}'s channel is counted from 0, so it cannot be {channel}.")
    if state not in states:
        raise InputError(f"{what} cannot be '{state}'. {suggest(state, states)}")
