"""Motion as every layer passes it on. Tuples follow the order of the actuator's joints."""

from typing import Literal

import msgspec


class JointSpec(msgspec.Struct, frozen=True, kw_only=True):
    """What the hardware allows. A rig may narrow these limits, never widen them."""

    name: str
    min_deg: float
    max_deg: float
    max_speed_deg_s: float
    closing: Literal[-1, 0, 1] = 0  # the direction that tightens a grasp; 0 if it grasps nothing
    # `position_torque` goes to a position, with no more than the commanded torque.
    control: Literal["position", "position_torque", "torque"] = "position"
    max_torque_nm: float | None = None  # set unless control is `position`
    # How long it keeps its last command when none follows, if a stall may be left to that.
    timeout_ms: float | None = None


class Command(msgspec.Struct, frozen=True, omit_defaults=True):
    """Targets for every joint of one actuator."""

    actuator: str
    position_deg: tuple[float, ...]
    torque_nm: tuple[float, ...] = ()  # empty if no joint takes one; `position` joints ignore it


class Feedback(msgspec.Struct, frozen=True, omit_defaults=True):
    """What one actuator reported. A tuple is empty where the hardware measures no such thing."""

    actuator: str
    time_ns: int
    position_deg: tuple[float, ...]
    speed_deg_s: tuple[float, ...] = ()
    current_a: tuple[float, ...] = ()
    force_n: tuple[float, ...] = ()  # the strongest touch on each joint's finger
    temperature_c: tuple[float, ...] = ()
    limited: tuple[bool, ...] = ()  # the device is holding this motor back; normal in a grasp
    fault: str = ""  # the device's own alarm, such as "elbow: overload"
    # Only while it obeys no commands: the goals that it keeps by itself, a little off
    # `position_deg` under a load. Control starts from these, and `send` must take them.
    held_deg: tuple[float, ...] = ()
