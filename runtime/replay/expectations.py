"""What a bench test may expect of a replay."""

import math
from typing import Annotated, Literal

import msgspec
from msgspec import Meta

from firmware_bridge.errors import InputError, suggest
from runtime.control.messages import Step
from runtime.replay.replay import Bench, ReplaySummary
from runtime.safety.states import State

Seconds = Annotated[float, Meta(ge=0)]
StateName = Literal["disarmed", "active", "degraded", "holding", "fault", "stopped"]

_LAST_STEP_S = 0.1  # a recording ends a little after its last step


class Expectation(msgspec.Struct, frozen=True, kw_only=True):
    """One of the first five keys, about the time from `from_s` to `to_s`."""

    state: StateName | None = None  # at some moment
    never: StateName | None = None
    motion: Literal["none", "some"] | None = None  # as the monitor saw it on the wire
    joint: str = ""  # is measured between `min_deg` and `max_deg` throughout
    command_digest: str = ""
    from_s: Seconds = 0.0
    to_s: Seconds | None = None
    reason: str = ""  # words in the reason for `state` or `never`
    min_deg: float = -math.inf
    max_deg: float = math.inf

    def __post_init__(self) -> None:
        claims = (self.state, self.never, self.motion, self.joint, self.command_digest)
        if sum(map(bool, claims)) != 1:
            raise InputError(
                "an expectation has one of: state, never, motion, joint, command_digest."
                " Give each its own line, starting with '-'."
            )
        if self.to_s is not None and self.to_s < self.from_s:
            raise InputError("'to_s' is before 'from_s'. Swap them.")
        if self.reason and not (self.state or self.never):
            raise InputError("'reason' goes with 'state' or 'never'. Remove it.")
        if bool(self.joint) != (math.isfinite(self.min_deg) or math.isfinite(self.max_deg)):
            raise InputError("'joint' goes with 'min_deg', 'max_deg' or both. Add what is missing.")

    def __str__(self) -> str:
        if self.command_digest:
            return f"the command digest is {self.command_digest}"
        claim = f"{self.joint} within {self.min_deg:g} to {self.max_deg:g} deg"
        if self.motion:
            claim = "no motion" if self.motion == "none" else "some motion"
        elif not self.joint:
            claim = self.state or f"never {self.never}"
        reason = f" ('{self.reason}')" if self.reason else ""
        until = "the end" if self.to_s is None else f"{self.to_s:g} s"
        return f"{claim}{reason} from {self.from_s:g} s to {until}"


class Watcher:
    """An observer that checks one expectation. Times are true ones, even if the clock jumps."""

    def __init__(self, expectation: Expectation, bench: Bench) -> None:
        self._expected = expectation
        self._bench = bench
        self._to_s = math.inf if expectation.to_s is None else expectation.to_s
        self._states: dict[State, str] = {}  # those of the window, with a reason each
        self._found = ""  # the first sighting of the state, or of the joint out of bounds
        self._has_seen_joint = False
        # An expectation about time that never comes would pass for no reason.
        duration_s = bench.recording.duration_s
        if max(expectation.from_s, (expectation.to_s or 0.0) - _LAST_STEP_S) >= duration_s:
            raise InputError(f"'{expectation}' runs past the recording's {duration_s:.1f} s.")
        if expectation.joint and expectation.joint not in (joints := bench.controller.joints):
            hint = suggest(expectation.joint, joints)
            raise InputError(f"there is no joint '{expectation.joint}'. {hint}")
        if expectation.motion and bench.taps and bench.taps.unmonitored:
            name = bench.taps.unmonitored[0]
            raise InputError(
                f"the monitor cannot read '{name}', so expect a 'joint', not 'motion'."
            )
        self._before: tuple[float, State, str, float | None] | None = None

    def __call__(self, step: Step) -> None:
        bench, expected = self._bench, self._expected
        supervisor = bench.controller.supervisor
        angle_deg = bench.controller.position_deg.get(expected.joint) if expected.joint else None
        now = (bench.time_s, supervisor.state, supervisor.reason, angle_deg)
        if bench.time_s < expected.from_s:
            self._before = now
            return
        # What the last step before the window left lasts into it.
        if self._before and bench.time_s > expected.from_s:
            self._see(expected.from_s, *self._before[1:])
        self._before = None
        if bench.time_s <= self._to_s:
            for event in step.outputs.events:
                self._see(bench.time_s, event.state, event.reason, angle_deg)
            self._see(*now)

    def failure(self, summary: ReplaySummary) -> str:
        """What happened in its place; empty if it was met."""
        expected = self._expected
        if self._before:  # the window lies after the last step
            self._see(expected.from_s, *self._before[1:])
        if expected.command_digest:
            is_same = summary.command_digest == expected.command_digest.lower()
            return "" if is_same else f"it is {summary.command_digest}"
        if expected.motion:
            assert self._bench.taps is not None
            last_s = self._bench.taps.findings.last_motion_s(expected.from_s, self._to_s)
            if expected.motion == "some":
                return "nothing moved" if last_s is None else ""
            return "" if last_s is None else f"it moved until {last_s:.2f} s"
        if expected.state and not self._found:
            return "it was " + ", ".join(f"{s} ({why})" for s, why in self._states.items())
        if expected.joint and not self._has_seen_joint:
            return "its position was never measured"
        return "" if expected.state else self._found

    def _see(self, time_s: float, state: State, reason: str, angle_deg: float | None) -> None:
        expected = self._expected
        self._states.setdefault(state, reason)
        self._has_seen_joint |= angle_deg is not None
        if self._found:
            return
        if angle_deg is not None and not expected.min_deg <= angle_deg <= expected.max_deg:
            self._found = f"it was at {angle_deg:.1f} deg at {time_s:.2f} s"
        is_named = state == (expected.state or expected.never)
        if is_named and expected.reason.casefold() in reason.casefold():
            self._found = f"it was {state} at {time_s:.2f} s ({reason})"
