"""Sums up a run or a replay, in constant memory."""

import hashlib
import math
import struct
from collections import deque

import msgspec

from firmware_bridge.joints import Command
from firmware_bridge.streams import NS_PER_S
from runtime.control.controller import PERIOD_NS
from runtime.control.messages import Event, Step

MAX_EVENTS = 10_000


class Summary(msgspec.Struct, frozen=True, kw_only=True):
    duration_s: float
    decisions: int
    commands: int
    command_digest: str
    moving_s: float  # the time in which any joint's target changed
    events: list[Event]  # the last MAX_EVENTS
    notes: list[str]
    position_deg: dict[str, float]  # where each joint was last measured
    simulated: bool  # the signals or the model are


class Tally:
    def __init__(self) -> None:
        self._digest = hashlib.sha256()
        self._first_ns: int | None = None
        self._last_ns = self._commanded_ns = self._moving_ns = 0
        self._decisions = self._commands = 0
        self._previous: dict[str, Command] = {}
        self._events: deque[Event] = deque(maxlen=MAX_EVENTS)
        self._notices: deque[str] = deque(maxlen=100)

    def __call__(self, step: Step) -> None:
        if self._first_ns is None:
            self._first_ns = self._commanded_ns = step.time_ns
        self._last_ns = step.time_ns
        outputs = step.outputs
        self._decisions += len(outputs.intents)
        if outputs.events or outputs.notices:
            self._events += outputs.events
            self._notices += [notice for notice in outputs.notices if notice not in self._notices]
        if not outputs.commands:
            return
        is_moving = False
        for command in outputs.commands:
            is_moving |= self._previous.get(command.actuator, command) != command
            self._previous[command.actuator] = command
            # In hundredths, so that a last bit that differs between processors rarely shows.
            numbers = (*command.position_deg, *command.torque_nm)
            # What is not a number is the monitor's to report, and must not end the replay first.
            values = [round(100 * value) if math.isfinite(value) else 0 for value in numbers]
            packed = struct.pack(f"<{len(values) + 1}q", step.time_ns - self._first_ns, *values)
            self._digest.update(packed)
        self._commands += len(outputs.commands)
        if is_moving:
            self._moving_ns += min(abs(step.time_ns - self._commanded_ns), 2 * PERIOD_NS)
        self._commanded_ns = step.time_ns

    def summary(self, position_deg: dict[str, float], simulated: bool) -> Summary:
        return Summary(
            duration_s=(self._last_ns - (self._first_ns or 0)) / NS_PER_S,
            decisions=self._decisions,
            commands=self._commands,
            command_digest=self._digest.hexdigest(),
            moving_s=self._moving_ns / NS_PER_S,
            events=list(self._events),
            notes=list(self._notices),
            position_deg=position_deg,
            simulated=simulated,
        )
