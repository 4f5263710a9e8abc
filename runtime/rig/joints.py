"""Joins what the hardware allows with what the rig allows."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import msgspec

from firmware_bridge.errors import suggest
from firmware_bridge.joints import JointSpec
from runtime.rig.file import Rig
from runtime.rig.settings import JointLimits

_ALL = "all"
# A hand then closes in about half a second. Joints that swing a whole limb go slower.
_GRASPING_SPEED_DEG_S = 200.0
_SWINGING_SPEED_DEG_S = 90.0
_TIME_TO_FULL_SPEED_S = 0.1
_TIME_TO_FULL_TORQUE_S = 0.25
_LEAD_DEG = 20.0
_FORCE_N = 4.0


@dataclass(frozen=True, slots=True)
class Joint:
    spec: JointSpec
    actuator: str
    min_deg: float
    max_deg: float
    max_speed_deg_s: float
    max_acceleration_deg_s2: float
    max_lead_deg: float
    max_current_a: float
    max_force_n: float
    max_torque_nm: float
    max_torque_rate_nm_s: float

    @property
    def name(self) -> str:
        return self.spec.name

    def within_limits(self, angle_deg: float) -> float:
        return min(max(angle_deg, self.min_deg), self.max_deg)

    def closed_by(self, share: float) -> float:
        """The angle at this share of the hardware's travel, from open (0) to closed (1)."""
        travel_deg = share * (self.spec.max_deg - self.spec.min_deg)
        if self.spec.closing < 0:
            return self.spec.max_deg - travel_deg
        return self.spec.min_deg + travel_deg


def bind_joints(rig: Rig, specs: Mapping[str, Sequence[JointSpec]]) -> dict[str, Joint]:
    """`specs` is by actuator; the result is by joint, in the same order."""
    joints: dict[str, Joint] = {}
    for actuator, own in specs.items():
        for spec in own:
            if spec.name in joints:
                message = f"two joints are named '{spec.name}'. Rename one."
                raise rig.error(message, "actuators", actuator)
            joints[spec.name] = _limited(rig, actuator, spec)
    for name in rig.keys.limits.keys() - {_ALL}:
        find_joint(rig, joints, name, "limits", name)
    return joints


def find_joint(rig: Rig, joints: Mapping[str, Joint], name: str, *keys: str) -> Joint:
    if name not in joints:
        raise rig.error(f"there is no joint '{name}'. {suggest(name, joints)}", *keys)
    return joints[name]


def _limited(rig: Rig, actuator: str, spec: JointSpec) -> Joint:
    own = _given(rig.keys.limits.get(spec.name))
    given = _given(rig.keys.limits.get(_ALL)) | own
    hardware = {
        "min_deg": spec.min_deg,
        "max_deg": spec.max_deg,
        "max_speed_deg_s": spec.max_speed_deg_s,
        "max_torque_nm": spec.max_torque_nm or 0.0,
    }
    for key, allowed in hardware.items():
        narrower = max if key == "min_deg" else min
        if key in own and narrower(own[key], allowed) != own[key]:
            message = f"{key} of '{spec.name}' is past the hardware's {allowed:g}. Narrow it."
            raise rig.error(message, "limits", spec.name, key)
        if key in given:
            given[key] = narrower(given[key], allowed)
    usual_deg_s = _GRASPING_SPEED_DEG_S if spec.closing else _SWINGING_SPEED_DEG_S
    values = hardware | {"max_speed_deg_s": min(usual_deg_s, spec.max_speed_deg_s)} | given
    if values["min_deg"] > values["max_deg"]:
        message = f"'{spec.name}' has no room: min_deg is above max_deg. Check both."
        raise rig.error(message, "limits", spec.name)
    defaults = {
        "max_acceleration_deg_s2": values["max_speed_deg_s"] / _TIME_TO_FULL_SPEED_S,
        "max_torque_rate_nm_s": values["max_torque_nm"] / _TIME_TO_FULL_TORQUE_S,
        "max_lead_deg": _LEAD_DEG,
        "max_current_a": math.inf,
        "max_force_n": _FORCE_N,
    }
    return Joint(spec, actuator, **(defaults | values))


def _given(limits: JointLimits | None) -> dict[str, float]:
    values = msgspec.structs.asdict(limits) if limits else {}
    return {key: value for key, value in values.items() if value is not None}
