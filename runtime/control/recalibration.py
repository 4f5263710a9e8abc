"""Leads the wearer through a calibration while the controller holds. The shell does the fitting.

idle -> cueing -> fitting -> answering -> idle. A cancellation goes straight to idle.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from firmware_bridge.errors import InputError
from firmware_bridge.streams import NS_PER_S
from runtime.control.cue_script import Cue, CueScript
from runtime.control.messages import CalibrationPhase, CalibrationStatus, ModelChange, Request
from runtime.model.card import Target
from runtime.safety.concerns import Concern, Level
from runtime.safety.goals import Goals
from runtime.safety.states import State
from runtime.safety.supervisor import CALIBRATING, Supervisor

_HICCUP_S = 0.5  # trouble this short stills the limb, but costs a cue only a few windows
_LONGEST_TROUBLE_S = 2.0
_LONGEST_FIT_S = 120.0
_ANSWER_S = 1.5
# The old model may make nothing of a shifted socket, which is the very reason to calibrate.
_NO_HINDRANCE = ("calibrating", "signal", "starting")
_CANCELLING = {Request.RELEASE: "a release", Request.DISARM: "a request to disarm"}

_Phase = CalibrationPhase


@dataclass(frozen=True, slots=True)
class Takes:
    """What was asked of the wearer, and when."""

    number: int  # of the calibration
    cues: tuple[tuple[int, Cue], ...]  # each with the time at which it began
    unmeasured: tuple[Target, ...]


class Recalibration:
    def __init__(
        self, supervisor: Supervisor, can_vibrate: bool, write_script: Callable[[bool], CueScript]
    ) -> None:
        """`write_script` is told whether the limb may move."""
        self.status = CalibrationStatus()
        self.pose: Goals | None = None  # what the limb should show
        self._supervisor = supervisor
        self._can_vibrate = can_vibrate
        self._write_script = write_script
        self._script: CueScript | None = None
        self._done: list[tuple[int, Cue]] = []
        self._moves = False
        self._started_ns = self._since_ns = self._sound_ns = 0
        self._notices: list[str] = []

    @property
    def is_running(self) -> bool:
        return self.status.phase != _Phase.IDLE

    @property
    def takes(self) -> Takes:
        unmeasured = tuple(self._script.unmeasured) if self._script else ()
        return Takes(self.status.number, tuple(self._done), unmeasured)

    def concerns(self) -> list[Concern]:
        return [Concern(Level.HOLD, "calibrating", CALIBRATING)] if self.is_running else []

    def awaits(self, change: ModelChange) -> bool:
        return self.status.phase == _Phase.FITTING and change.calibration == self.status.number

    def step(
        self,
        now_ns: int,
        requests: Sequence[Request],
        change: ModelChange | None,
        holds_object: bool,
    ) -> list[str]:
        """Call it after the supervisor has judged the same step. Gives notices for the user."""
        self.pose = None
        if not self.is_running and Request.CALIBRATE in requests:
            self._start(now_ns, holds_object)
        if self.is_running and (reason := self._interruption(requests, change, holds_object)):
            if self.status.phase == _Phase.ANSWERING:
                self._enter(now_ns, _Phase.IDLE, self.status.is_accepted, self.status.message)
            else:
                self._give_up(now_ns, f"Calibration was cancelled by {reason}.")
        trouble = self._trouble()
        if self.status.phase == _Phase.CUEING:
            self._cue(now_ns, trouble)
        elif self.status.phase == _Phase.FITTING:
            self._wait(now_ns, change)
        elif self.status.phase == _Phase.ANSWERING:
            self._answer(now_ns, trouble)
        notices, self._notices = self._notices, []
        return notices

    def _start(self, now_ns: int, holds_object: bool) -> None:
        supervisor = self._supervisor
        self.status = CalibrationStatus(number=self.status.number + 1)
        self._moves = supervisor.may_show_cues and not holds_object
        try:
            if supervisor.state in (State.FAULT, State.STOPPED):
                raise InputError("the controller needs a reset")
            if not (self._moves or self._can_vibrate):
                why = "holds something" if holds_object else "is disarmed"
                raise InputError(f"the limb {why}, and there is no vibration motor to give cues")
            self._script = self._write_script(self._moves)
        except InputError as error:
            self._give_up(now_ns, f"Calibration cannot start: {error}.")
            return
        self._done = []
        self._started_ns = self._sound_ns = now_ns
        self._enter(now_ns, _Phase.CUEING)
        how = "Copy the limb" if self._moves else "Follow the vibration"
        self._notices.append(f"Calibrating for {self._script.length_s:.0f} s. {how}.")

    def _interruption(
        self, requests: Sequence[Request], change: ModelChange | None, holds_object: bool
    ) -> str:
        if self._supervisor.state in (State.FAULT, State.STOPPED):
            return f"a {'fault' if self._supervisor.state == State.FAULT else 'stop'}"
        if change and change.digest and not change.calibration:
            return "a change of model"
        if holds_object and self._moves:
            return "something in the hand"
        return next((_CANCELLING[each] for each in requests if each in _CANCELLING), "")

    def _trouble(self) -> str:
        found = (c for c in self._supervisor.concerns if c.level >= Level.HOLD)
        return next((c.reason for c in found if c.name not in _NO_HINDRANCE), "")

    def _cue(self, now_ns: int, trouble: str) -> None:
        script = self._script
        assert script
        if not trouble:
            self._sound_ns = now_ns
        elif abs(now_ns - self._sound_ns) > _HICCUP_S * NS_PER_S:
            self._since_ns = now_ns  # this cue begins again once the trouble has passed
        if self._elapsed_s(now_ns) >= (cue := script.cues[len(self._done)]).length_s:
            self._done.append((self._since_ns, cue))
            self._since_ns = now_ns
        if len(self._done) == len(script.cues):
            self._enter(now_ns, _Phase.FITTING)
        elif abs(now_ns - self._sound_ns) > _LONGEST_TROUBLE_S * NS_PER_S:
            self._give_up(now_ns, f"Calibration was cancelled: {trouble.rstrip('.')}.")
        elif abs(now_ns - self._started_ns) > 2 * script.length_s * NS_PER_S:
            self._give_up(now_ns, "Calibration was cancelled: it kept being interrupted.")
        else:
            self._show(now_ns, script, trouble)

    def _show(self, now_ns: int, script: CueScript, trouble: str) -> None:
        cue = script.cues[len(self._done)]
        elapsed_s = self._elapsed_s(now_ns)
        self.pose = None if trouble else script.pose(cue, elapsed_s)
        self.status = CalibrationStatus(
            number=self.status.number,
            phase=_Phase.CUEING,
            cue=cue.label,
            values=cue.values(elapsed_s),
            left_s=sum(each.length_s for each in script.cues[len(self._done) :]) - elapsed_s,
        )

    def _wait(self, now_ns: int, change: ModelChange | None) -> None:
        if change and self.awaits(change):
            self._enter(now_ns, _Phase.ANSWERING, bool(change.digest), change.message)
            self._notices.append(change.message)
        elif abs(self._elapsed_s(now_ns)) > _LONGEST_FIT_S:
            self._give_up(now_ns, "Calibration was cancelled: the fitting took too long.")

    def _answer(self, now_ns: int, trouble: str) -> None:
        status, elapsed_s = self.status, self._elapsed_s(now_ns)
        if trouble or not 0 <= elapsed_s < _ANSWER_S:
            self._enter(now_ns, _Phase.IDLE, status.is_accepted, status.message)
        elif self._script:
            self.pose = self._script.answer(bool(status.is_accepted), elapsed_s)

    def _give_up(self, now_ns: int, message: str) -> None:
        self._enter(now_ns, _Phase.IDLE, False, message)
        self._notices.append(message)

    def _enter(
        self, now_ns: int, phase: _Phase, is_accepted: bool | None = None, message: str = ""
    ) -> None:
        self._since_ns = now_ns
        self.status = CalibrationStatus(
            number=self.status.number, phase=phase, is_accepted=is_accepted, message=message
        )

    def _elapsed_s(self, now_ns: int) -> float:
        return (now_ns - self._since_ns) / NS_PER_S
