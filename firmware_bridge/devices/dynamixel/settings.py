"""A rig's keys for one bus of servos. Angles, speeds and torques are the joint's, after gearing."""

from typing import Annotated, Literal

from msgspec import Meta, field

from firmware_bridge.devices.dynamixel.models import BY_NAME, Model
from firmware_bridge.drivers import Settings
from firmware_bridge.errors import InputError, suggest

# How far past its limits, in the servo's degrees, a joint may be found and still be trusted.
OVERTRAVEL_DEG = 30.0

_MAX_CYCLE_S = 0.04

Positive = Annotated[float, Meta(gt=0)]
Gain = Annotated[int, Meta(ge=0, le=16383)]


class JointSettings(Settings, frozen=True, kw_only=True):
    id: Annotated[int, Meta(ge=0, le=252)] = 1
    model: str | None = None
    zero_deg: Annotated[float, Meta(ge=0, le=360)] = 180.0  # the servo's angle at the joint's zero
    direction: Literal[1, -1] = 1
    gear_ratio: Positive = 1.0  # servo turns for one turn of the joint
    min_deg: float
    max_deg: float
    max_speed_deg_s: Positive = 120.0
    closing: Literal[-1, 0, 1] = 0
    control: Literal["position", "position_torque", "torque"] = "position"
    max_torque_nm: Positive | None = None
    min_torque_nm: Annotated[float, Meta(ge=0)] = 0.0
    servo_nm_per_a: Positive | None = None
    idle: Literal["hold", "limp"] = "hold"
    p_gain: Gain | None = None
    d_gain: Gain | None = None

    def __post_init__(self) -> None:
        if not self.min_deg < self.max_deg:
            raise InputError("'min_deg' must be below 'max_deg'. To turn round, set 'direction'.")
        low, high = sorted(map(self.servo_deg, (self.min_deg, self.max_deg)))
        # At power-up a servo knows its angle within one turn only.
        if high - low > (most := 360 - 2 * OVERTRAVEL_DEG):
            raise InputError(
                f"This joint turns its servo through {high - low:g} degrees, so its angle cannot be"
                f" known at power-up. Narrow the limits or lower 'gear_ratio', to {most:g} degrees."
            )
        if low < 0 or high > 360:
            raise InputError(
                f"This joint takes its servo from {low:g} to {high:g} degrees, across its 0 or 360."
                " Check 'zero_deg' and 'direction', or refit the horn."
            )
        self._check_torque()

    def servo_deg(self, joint_deg: float) -> float:
        return self.zero_deg + self.direction * self.gear_ratio * joint_deg

    def named_model(self) -> Model | None:
        if self.model is None:
            return None
        name = self.model.upper().replace("_", "-").removesuffix("-T").removesuffix("-R")
        if name not in BY_NAME:
            raise InputError(f"Unknown servo model '{self.model}'. {suggest(name, BY_NAME)}")
        return BY_NAME[name]

    def _check_torque(self) -> None:
        model = self.named_model()
        if self.control != "position" and self.max_torque_nm is None:
            raise InputError(f"'control: {self.control}' needs 'max_torque_nm'. Add it.")
        if self.min_torque_nm and self.control != "position_torque":
            raise InputError("'min_torque_nm' is for 'control: position_torque' only. Remove it.")
        if self.max_torque_nm is None:
            return
        if self.min_torque_nm > self.max_torque_nm:
            raise InputError("'min_torque_nm' is above 'max_torque_nm'. Lower it.")
        if model and model.current_step_a is None:
            raise InputError(
                f"An {model.name} cannot limit its torque."
                " Use 'control: position' with no 'max_torque_nm', or another servo."
            )


class DynamixelSettings(Settings, frozen=True, kw_only=True):
    port: str = "/dev/ttyUSB0"
    baud: Literal[57600, 115200, 1000000, 2000000, 3000000, 4000000, 4500000] = 57600
    watchdog_ms: Annotated[int, Meta(ge=100, le=2540)] = 200
    joints: dict[str, JointSettings] = field(
        default_factory=lambda: {"joint": JointSettings(min_deg=-90.0, max_deg=90.0)}
    )

    def __post_init__(self) -> None:
        if not self.joints:
            raise InputError("'joints' is empty. Name each joint, with its 'id' and limits.")
        names_by_id: dict[int, str] = {}
        for name, joint in self.joints.items():
            if (first := names_by_id.setdefault(joint.id, name)) != name:
                raise InputError(
                    f"Joints '{first}' and '{name}' both have id {joint.id}. Give each its own."
                )
        # A write and a read; then each servo's share of them, and its reply.
        cycle_s = (28 + 52 * len(self.joints)) * 10 / self.baud
        if cycle_s > _MAX_CYCLE_S:
            raise InputError(
                f"At {self.baud} baud, one command to {len(self.joints)} servos takes"
                f" {cycle_s * 1000:.0f} ms. Set the servos and 'baud' to 1000000."
            )
