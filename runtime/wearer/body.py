"""What the muscles do when the wearer is asked for a gesture or a target.

sEMG sees a muscle's activation. Ultrasound sees its shape, which follows its tension (a little
later, and levelling off as force rises), the joint's angle and the arm's posture.
"""

import math
import threading
from collections.abc import Mapping

import numpy as np

from firmware_bridge.errors import InputError
from firmware_bridge.streams import NS_PER_MS, NS_PER_S, Array, Times
from runtime.labels import label_key
from runtime.wearer.anatomy import MUSCLE_COUNT, Anatomy
from runtime.wearer.chance import Wander, generator
from runtime.wearer.patterns import gesture_pattern, is_load, joint_pull
from runtime.wearer.timeline import Timeline

MAX_TARGETS = 16
MAX_EFFORT = 10.0
MAX_TARGET_VALUE = 1e6

_REACTION_S = 0.2
_GESTURE_RISE_S = 0.25
_TRACKING_DELAY_NS = 80 * NS_PER_MS
_TRACKING_RISE_NS = 200 * NS_PER_MS
_ELECTROMECHANICAL_DELAY_NS = 40 * NS_PER_MS

# Standard deviations from one repetition to the next.
_EFFORT_SPREAD = 0.15
_MUSCLE_SPREAD = 0.2
_STRAY_ACTIVATION = 0.15  # of the busiest muscle's: others join in, differently each time
_POSTURE_SPREAD = 0.035
# Standard deviations over time.
_UNSTEADINESS = 0.13
_SWAY = 0.035
_DRIFT = 0.02
_CREEP = 0.15  # tendons give and recover, so the same tension does not always show the same

_RESTING_TONE = 0.008
_HALF_TENSION_ACTIVATION = 0.45
_FULL_SHORTENING_DEG = 120.0
_HALF_EFFORT_NM = 80.0

_ACTIVATION = slice(0, MUSCLE_COUNT)
_POSTURE = slice(MUSCLE_COUNT, 2 * MUSCLE_COUNT)
_TARGETS = slice(2 * MUSCLE_COUNT, None)


class Body:
    """Safe to call from any thread. Gestures and targets add up, as hand and wrist do."""

    def __init__(self, anatomy: Anatomy, seed: int) -> None:
        self._anatomy = anatomy
        self._lock = threading.Lock()
        self._rng = generator(seed, "repetitions")
        self._gestures = Timeline(2 * MUSCLE_COUNT)
        self._joints = Timeline(2 * MUSCLE_COUNT + MAX_TARGETS)
        self._label: str | None = None
        self._repetition = np.zeros(2 * MUSCLE_COUNT)
        self._goals: dict[str, float] = {}
        self._pulls: dict[str, Array] = {}
        rng = generator(seed, "wander")
        self._unsteadiness = Wander(rng, MUSCLE_COUNT, (0.15, 2.5))
        self._sway = Wander(rng, MUSCLE_COUNT, (0.1, 1.2))
        self._drift = Wander(rng, MUSCLE_COUNT, (0.001, 0.02))
        self._creep = Wander(rng, 1, (0.03, 0.4))

    def cue(self, time_ns: int, label: str, effort: float) -> None:
        if not 0 <= effort <= MAX_EFFORT:
            raise InputError(f"Effort must be from 0 to {MAX_EFFORT:g} (1 is usual), not {effort}.")
        with self._lock:
            reaction_s, rise_s = _REACTION_S, _GESTURE_RISE_S
            # Asking again only changes the effort: it is still the same repetition.
            if label != self._label:
                self._label = label
                self._repetition = self._new_repetition(label)
                reaction_s *= self._rng.lognormal(0, 0.2)
                rise_s *= self._rng.lognormal(0, 0.2)
            goal = self._repetition.copy()
            goal[_ACTIVATION] = np.minimum(goal[_ACTIVATION] * effort, 1)
            start_ns = time_ns + round(reaction_s * NS_PER_S)
            self._gestures.move(start_ns, round(rise_s * NS_PER_S), goal)

    def follow(self, time_ns: int, targets: Mapping[str, float]) -> None:
        for name, value in targets.items():
            if not abs(value) <= MAX_TARGET_VALUE:
                raise InputError(f"The wearer cannot bring '{name}' to {value}. Give deg or Nm.")
        with self._lock:
            goals = self._goals | {label_key(name): float(v) for name, v in targets.items()}
            if len(goals) > MAX_TARGETS:
                raise InputError(f"The wearer can follow {MAX_TARGETS} targets at most.")
            for name in goals.keys() - self._pulls.keys():
                self._pulls[name] = joint_pull(self._anatomy, name)
            self._goals = goals
            self._joints.move(time_ns + _TRACKING_DELAY_NS, _TRACKING_RISE_NS, self._joint_goal())

    def activation(self, times_ns: Times) -> Array:
        """From about 0 to 1, shape (n, muscles)."""
        return self._unsteady(self._intended(times_ns), times_ns) + _RESTING_TONE

    def shape(self, times_ns: Times) -> Array:
        """Each muscle's tension, then how far posture has shortened it; shape (n, 2 * muscles).

        Both are 0 at rest and about 1 at the most. A stretched muscle's shortening is below 0.
        """
        times_ns = times_ns - _ELECTROMECHANICAL_DELAY_NS
        intended = self._intended(times_ns)
        activation = self._unsteady(intended, times_ns)
        tension = activation / (activation + _HALF_TENSION_ACTIVATION)
        tension *= 1 + _CREEP * self._creep.at(times_ns)
        sway = _SWAY * self._sway.at(times_ns) + _DRIFT * self._drift.at(times_ns)
        return np.hstack([tension, intended[:, _POSTURE] + sway])

    def targets(self, times_ns: Times) -> dict[str, Array]:
        """What each followed target really is, which trails what was asked; each shape (n,)."""
        with self._lock:
            values = self._joints.at(times_ns - _ELECTROMECHANICAL_DELAY_NS)[:, _TARGETS]
            return dict(zip(self._goals, values.T, strict=False))

    def _intended(self, times_ns: Times) -> Array:
        with self._lock:
            state = self._gestures.at(times_ns)
            if self._goals:
                state = state + self._joints.at(times_ns)[:, : 2 * MUSCLE_COUNT]
            return state

    def _unsteady(self, intended: Array, times_ns: Times) -> Array:
        wobble = np.exp(_UNSTEADINESS * self._unsteadiness.at(times_ns))
        activation: Array = np.maximum(intended[:, _ACTIVATION], 0) * wobble
        return activation

    def _new_repetition(self, label: str) -> Array:
        activation = gesture_pattern(self._anatomy, label)
        activation += activation.max() * np.abs(
            self._rng.normal(0, _STRAY_ACTIVATION, MUSCLE_COUNT)
        )
        activation *= self._rng.lognormal(0, _EFFORT_SPREAD)
        activation *= self._rng.lognormal(0, _MUSCLE_SPREAD, MUSCLE_COUNT)
        return np.concatenate([activation, self._rng.normal(0, _POSTURE_SPREAD, MUSCLE_COUNT)])

    def _joint_goal(self) -> Array:
        goal = np.zeros(2 * MUSCLE_COUNT + MAX_TARGETS)
        goal[_TARGETS][: len(self._goals)] = list(self._goals.values())
        loads = {name: value for name, value in self._goals.items() if is_load(name)}
        efforts = {n: 1.5 * v / (abs(v) + _HALF_EFFORT_NM) for n, v in loads.items()}
        for name, value in self._goals.items():
            if name not in loads:
                bend = 1.5 * math.tanh(value / _FULL_SHORTENING_DEG / 1.5)
                goal[_POSTURE] += bend * self._pulls[name]
                # Under load something else holds the joint, so its angle costs no effort.
                efforts[name] = 0.0 if loads else 0.6 * bend
        for name, effort in efforts.items():
            pull = effort * self._pulls[name]
            goal[_ACTIVATION] += np.maximum(pull, 0) + 0.12 * abs(effort)  # opponents brace
        # A shortened muscle is weaker, and needs more activation for the same pull.
        goal[_ACTIVATION] = np.minimum(goal[_ACTIVATION] * np.exp(0.4 * goal[_POSTURE]), 1.2)
        return goal
