"""Tells the wearer, through the rig's vibration motors, what the hand feels and what is wrong."""

import contextlib
import threading
import time
from collections.abc import Callable, Mapping
from typing import Self

from firmware_bridge.drivers import Haptic
from firmware_bridge.errors import DeviceError
from firmware_bridge.streams import NS_PER_MS, NS_PER_S
from runtime.control.controller import Controller
from runtime.control.messages import CalibrationPhase, CalibrationStatus, Step
from runtime.labels import REST
from runtime.safety.states import State
from runtime.safety.supervisor import NO_TROUBLE

# (strength from 0 to 1, seconds), in turn.
Pattern = tuple[tuple[float, float], ...]

DEGRADED: Pattern = ((1.0, 0.12),)
HOLDING: Pattern = ((1.0, 0.12), (0.0, 0.15), (1.0, 0.12))
FAULT: Pattern = ((1.0, 0.5), (0.0, 0.2), (1.0, 0.5), (0.0, 0.2), (1.0, 0.5))
LOW_BATTERY: Pattern = ((1.0, 0.3), (0.7, 0.3), (0.4, 0.3))
# In a calibration:
CONTRACT: Pattern = ((1.0, 0.4),)
RELAX: Pattern = ((0.5, 0.1), (0.0, 0.1), (0.5, 0.1))
ACCEPTED: Pattern = ((0.4, 0.3), (0.7, 0.3), (1.0, 0.3))
REFUSED: Pattern = ((1.0, 0.08), (0.0, 0.08)) * 5

_BY_STATE = {
    State.DEGRADED: DEGRADED,
    State.HOLDING: HOLDING,
    State.FAULT: FAULT,
    State.STOPPED: FAULT,
}
_PAUSE = ((0.0, 0.15),)  # sets a pattern apart from the hum of touch
_BATTERY_AGAIN_NS = 60 * NS_PER_S
_FULL_TOUCH = 0.6  # weaker than any pattern's first beat
_LEAST_TOUCH_N = 0.3
_TOUCH_LIFE_NS = 300 * NS_PER_MS  # so that a stalled loop or a silent hand leaves nothing buzzing
_TICK_S = 0.02
_RETRY_NS = 2 * NS_PER_S
_CLOSE_WITHIN_S = 5.0


class Sensations:
    """An observer that works out what the wearer should feel. It touches no device."""

    def __init__(self, controller: Controller) -> None:
        self._controller = controller
        self._touches: dict[str, tuple[int, float]] = {}  # by actuator: when, and how strong
        self._playing: tuple[int, Pattern] = (0, ())
        self._battery_due_ns = 0
        self._calibration = CalibrationStatus()

    def play(self, pattern: Pattern, now_ns: int | None = None) -> None:
        """Safe from any thread. It replaces whatever is playing."""
        start_ns = time.monotonic_ns() if now_ns is None else now_ns
        self._playing = (start_ns, (*_PAUSE, *pattern, *_PAUSE))

    def __call__(self, step: Step) -> None:
        now_ns = step.time_ns
        for feedback in step.inputs.feedback:
            limiters = self._controller.limbs[feedback.actuator].limiters.values()
            shares = [
                force_n / limiter.joint.max_force_n
                for force_n, limiter in zip(feedback.force_n, limiters, strict=False)
                if force_n > _LEAST_TOUCH_N
            ]
            strength = _FULL_TOUCH * min(max(shares, default=0.0), 1.0)
            self._touches[feedback.actuator] = (now_ns, strength)
        if status := step.outputs.calibration:
            self._feel_calibration(now_ns, status)
        for event in step.outputs.events:
            if event.state in _BY_STATE and event.reason not in NO_TROUBLE:
                self.play(_BY_STATE[event.state], now_ns)
        is_due = self._controller.battery.is_low and now_ns >= self._battery_due_ns
        if is_due and status is None and self._beat(now_ns) is None:
            self._battery_due_ns = now_ns + _BATTERY_AGAIN_NS
            self.play(LOW_BATTERY, now_ns)

    def strength(self, now_ns: int) -> float:
        if (beat := self._beat(now_ns)) is not None:
            return beat
        touches = list(self._touches.values())
        return max((s for at_ns, s in touches if now_ns - at_ns <= _TOUCH_LIFE_NS), default=0.0)

    def _feel_calibration(self, now_ns: int, status: CalibrationStatus) -> None:
        before, self._calibration = self._calibration, status
        if status.is_accepted is not None:
            if before.is_accepted is None or before.number != status.number:
                self.play(ACCEPTED if status.is_accepted else REFUSED, now_ns)
        elif (before.phase, before.cue) != (status.phase, status.cue):
            rest = self._controller.routes.rest or REST
            is_resting = status.phase == CalibrationPhase.FITTING or status.cue == rest
            self.play(RELAX if is_resting else CONTRACT, now_ns)

    def _beat(self, now_ns: int) -> float | None:
        start_ns, pattern = self._playing
        into_s = (now_ns - start_ns) / NS_PER_S
        for strength, duration_s in pattern:
            if (into_s := into_s - duration_s) < 0:
                return strength
        return None


class HapticWorker:
    """Drives the motors from a thread, since a bus may block. Leaving the block turns them off."""

    def __init__(
        self,
        motors: Mapping[str, Haptic],
        strength: Callable[[int], float],
        tell: Callable[[str], None],
    ) -> None:
        self._motors = motors
        self._strength = strength
        self._tell = tell
        self._set_to: dict[str, float] = {}
        self._retry_ns: dict[str, int] = {}  # of those that have failed
        self._closing = threading.Event()
        self._thread = threading.Thread(target=self._work, name="haptics", daemon=True)

    def __enter__(self) -> Self:
        if self._motors:
            self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._closing.set()
        if self._motors:
            self._thread.join(_CLOSE_WITHIN_S)

    def _work(self) -> None:
        with contextlib.ExitStack() as closing:
            for motor in self._motors.values():
                closing.callback(motor.close)
            while True:
                now_ns = time.monotonic_ns()
                strength = round(self._strength(now_ns), 2)
                for name in self._motors:
                    if now_ns >= self._retry_ns.get(name, 0):
                        self._drive(name, strength, now_ns)
                if self._closing.wait(_TICK_S):
                    return

    def _drive(self, name: str, strength: float, now_ns: int) -> None:
        """A motor that fails is no reason to take a working hand away."""
        motor = self._motors[name]
        try:
            if name not in self._set_to:
                motor.open()
            if self._set_to.get(name) != strength:
                motor.vibrate(strength)
        except DeviceError as error:
            if name not in self._retry_ns:
                self._tell(f"'{name}' is {error.fault}, so the wearer feels no warnings: {error}")
            self._retry_ns[name] = now_ns + _RETRY_NS
            self._set_to.pop(name, None)
            motor.close()
        else:
            self._set_to[name] = strength
            if self._retry_ns.pop(name, None):
                self._tell(f"'{name}' is back.")
