"""The sections of a rig that are not devices."""

from typing import Annotated, Literal

import msgspec
from msgspec import Meta

from firmware_bridge.errors import InputError
from runtime.features.settings import NotNegative, Positive
from runtime.labels import REST

Share = Annotated[float, Meta(ge=0, le=1)]


class JointLimits(msgspec.Struct, frozen=True, kw_only=True):
    """What is not given comes from the entry `all`, and then from the defaults."""

    min_deg: float | None = None
    max_deg: float | None = None
    max_speed_deg_s: Positive | None = None
    max_acceleration_deg_s2: Positive | None = None
    max_lead_deg: Positive | None = None  # how far a command may run ahead of the joint
    max_current_a: Positive | None = None
    max_force_n: Positive | None = None
    max_torque_nm: Positive | None = None
    max_torque_rate_nm_s: Positive | None = None


class TargetRoute(msgspec.Struct, frozen=True, kw_only=True):
    """Where one of the model's continuous targets goes."""

    joint: str = ""
    drives: Literal["position", "torque"] = "position"
    scale: float = 1.0  # joint = target * scale + offset, in degrees or newton metres
    offset: float = 0.0
    grip: str = ""  # in place of a joint: the target's range runs from `open` to this grip

    def __post_init__(self) -> None:
        if bool(self.joint) == bool(self.grip):
            raise InputError("a target goes to a 'joint' or to a 'grip'. Give one of them.")


class ThumbOrder(msgspec.Struct, frozen=True, kw_only=True):
    """Keeps the thumb out of the fingers' way. Amounts are shares of each joint's full travel."""

    flexor: str = "thumb_flexor"
    rotator: str = "thumb_rotator"
    fingers: tuple[str, ...] = ("index", "middle")
    clear: Share = 0.3  # the flexor is out of the way up to here
    crossing: Share = 0.7  # a finger is under the thumb from here on


class ControlSettings(msgspec.Struct, frozen=True, kw_only=True):
    rest_label: str = REST
    gesture_smoothing_ms: Annotated[float, Meta(ge=1, le=2000)] = 42.0  # a time constant
    start_confidence: Share = 0.75
    keep_confidence: Share = 0.5
    # For this long after a gesture, unless there is rest, the next two replace `start_confidence`.
    memory_ms: Annotated[float, Meta(ge=0, le=5000)] = 500.0
    resume_confidence: Share = 0.6  # for the same gesture
    switch_confidence: Share = 0.9  # for another
    degraded_confidence: Share = 0.95  # to start, while a channel or a stream is lost
    least_speed: Annotated[float, Meta(gt=0, le=1)] = 0.15  # of top speed; 1 ignores effort
    full_speed_effort: Positive = 1.5  # 1 is a typical contraction in training
    ramp_ms: Annotated[float, Meta(ge=0, le=2000)] = 200.0
    grip_lock: bool = True
    unlock_ms: Annotated[float, Meta(ge=0, le=5000)] = 300.0
    rest_effort: NotNegative = 0.5  # the most that counts as rest, for continuous targets
    smoothing_hz: Positive = 1.0  # the cut-off for a steady target; it rises with speed
    dead_band: Share = 0.01  # of a target's range

    def __post_init__(self) -> None:
        if self.keep_confidence > self.start_confidence:
            raise InputError("keep_confidence must not be above start_confidence. Set both.")


class SafetySettings(msgspec.Struct, frozen=True, kw_only=True):
    arm: Literal["at_rest", "on_request"] = "at_rest"
    limb_on_bench: bool = False  # nobody wears it, so emulated boards may move it
    rest_ms: Annotated[float, Meta(ge=100, le=10_000)] = 300.0
    hot_c: Positive = 65.0
    battery_low_v: NotNegative = 6.8  # two lithium cells
    battery_empty_v: NotNegative = 6.4
    black_box_mib: Annotated[float, Meta(ge=1, le=128)] = 8.0
    thumb_order: ThumbOrder | None = None  # by default, for any hand with those joint names

    def __post_init__(self) -> None:
        if self.battery_empty_v > self.battery_low_v:
            raise InputError("battery_empty_v must not be above battery_low_v. Set both.")
