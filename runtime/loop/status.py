"""What a run says of itself, while it lasts and at its end."""

import msgspec

from runtime.control.messages import CalibrationStatus
from runtime.control.tally import Summary
from runtime.loop.timing import Spread
from runtime.safety.states import State


class Status(msgspec.Struct, frozen=True, kw_only=True):
    state: State
    reason: str
    gesture: str | None  # after smoothing and rejection
    confidence: float | None
    values: dict[str, float]  # the model's continuous outputs
    position_deg: dict[str, float]
    battery_v: float | None
    uptime_s: float
    step_age_s: float | None  # since the loop's last step; it grows if the loop has hung
    overruns: int
    latency_ms: Spread | None
    real_time: bool | None
    memory_locked: bool | None
    simulated: bool
    rig: str
    model: str
    pid: int
    holds_object: bool = False
    calibration: CalibrationStatus = msgspec.field(default_factory=CalibrationStatus)


class RunSummary(Summary, frozen=True, kw_only=True):
    overruns: int  # deadlines missed by a whole period or more
    latency_ms: Spread | None  # from a decision's newest sample until its command is written
    work_ms: Spread | None  # from waking until a step's commands are written
    real_time: bool | None  # None in an emulated run, which does not ask
    memory_locked: bool | None
