"""One joint and its servo: units, and the goals that commands and holds become. No I/O."""

import math
import struct
from typing import NamedTuple

from firmware_bridge.devices.dynamixel.codec import Address, OperatingMode, pack
from firmware_bridge.devices.dynamixel.models import Model
from firmware_bridge.devices.dynamixel.settings import OVERTRAVEL_DEG, JointSettings
from firmware_bridge.joints import JointSpec

COUNTS_PER_DEG = 4096 / 360
# From PRESENT_CURRENT: current, velocity, position, two trajectories and voltage, temperature.
STATE = struct.Struct("<hii10xB")

# Goal current, goal velocity (unused), profile acceleration (none), profile velocity, position.
_CAPPED_GOAL = struct.Struct("<h8xii")
_UNCAPPED_GOAL = struct.Struct("<4xii")
_DEG_S_PER_COUNT = 0.229 * 6
_OVERTRAVEL_COUNTS = round(OVERTRAVEL_DEG * COUNTS_PER_DEG)
# A servo bears a load by standing a little off its goal. A hold keeps this much of that offset.
_SPRING_COUNTS = round(3 * COUNTS_PER_DEG)
_STILL_COUNTS = 2
_TAKE_HOLD_COUNTS = round(1 * COUNTS_PER_DEG)
_RESUME_DEG = 2.0
_RESUME_TORQUE_SHARE = 0.1
_APPROACH_S = 0.15
_CRAWL_SHARE = 0.1
_BRAKING_SHARE = 1.25
_LIMITED_SHARE = 0.9


class Goal(NamedTuple):
    """In the servo's counts. A field that its operating mode has no use for is not sent."""

    position: int
    current: int
    profile_velocity: int = 0  # 0 is unlimited
    pushes: bool = False  # a torque, which unlike a position never ends by itself


class Joint:
    def __init__(
        self, name: str, settings: JointSettings, model: Model, velocity_limit: int
    ) -> None:
        self.name = name
        self.settings = settings
        self.id = settings.id
        self.model = model
        self.mode = _operating_mode(settings)
        self._counts_per_deg = settings.direction * settings.gear_ratio * COUNTS_PER_DEG
        self._zero = settings.zero_deg * COUNTS_PER_DEG
        low, high = sorted(map(self._counts, (settings.min_deg, settings.max_deg)))
        self._low, self._high = math.ceil(low - 1e-6), math.floor(high + 1e-6)
        self._step_a = model.current_step_a or 0.0
        nm_per_a = settings.servo_nm_per_a or model.nm_per_a
        self.nm_per_count = nm_per_a * self._step_a * settings.gear_ratio
        self.max_current = self._current(settings.max_torque_nm) if settings.max_torque_nm else 0

        top_deg_s = min(model.no_load_rpm * 6, max(velocity_limit, 1) * _DEG_S_PER_COUNT)
        servo_deg_s = min(settings.max_speed_deg_s * settings.gear_ratio, top_deg_s)
        self._max_velocity = math.ceil(servo_deg_s / _DEG_S_PER_COUNT - 1e-6)
        self.spec = JointSpec(
            name=name,
            min_deg=settings.min_deg,
            max_deg=settings.max_deg,
            max_speed_deg_s=min(settings.max_speed_deg_s, top_deg_s / settings.gear_ratio),
            closing=settings.closing,
            control=settings.control,
            max_torque_nm=None if settings.control == "position" else settings.max_torque_nm,
        )

        self.current = self.velocity = self.position = self.temperature_c = 0
        self.measured_ns = 0
        self.alert = False
        self.goal: Goal | None = None  # the last one sent

    def measure(self, state: bytes, alert: bool, time_ns: int) -> None:
        self.current, self.velocity, self.position, self.temperature_c = STATE.unpack(state)
        self.alert = alert
        self.measured_ns = time_ns

    @property
    def position_deg(self) -> float:
        return (self.position - self._zero) / self._counts_per_deg

    @property
    def held_deg(self) -> float:
        """While not commanded: the goal with which it bears a load, or else where it is."""
        goal = self.goal if self.settings.idle == "hold" else None
        if goal is None or abs(goal.position - self.position) > _SPRING_COUNTS + _STILL_COUNTS:
            return self.position_deg
        return (goal.position - self._zero) / self._counts_per_deg

    @property
    def speed_deg_s(self) -> float:
        return self.velocity * _DEG_S_PER_COUNT * COUNTS_PER_DEG / self._counts_per_deg

    @property
    def current_a(self) -> float:
        """Zero for a model with no sensor, whose register holds a load estimate instead."""
        return self.current * self._step_a * self.settings.direction

    @property
    def is_limited(self) -> bool:
        if self.goal is None or not self.max_current or self.settings.control == "torque":
            return False
        return abs(self.current) >= _LIMITED_SHARE * self.goal.current > 0

    @property
    def is_near_its_range(self) -> bool:
        return self._is_near_range(self.position)

    @property
    def is_pushing(self) -> bool:
        return self.goal is not None and self.goal.pushes

    def encode(self, goal: Goal) -> tuple[Address, bytes]:
        """One block, so that a position can never arrive without its cap."""
        if self.mode == OperatingMode.CURRENT:
            return Address.GOAL_CURRENT, pack(goal.current, 2)
        if self.mode == OperatingMode.CAPPED_POSITION:
            block = _CAPPED_GOAL.pack(goal.current, goal.profile_velocity, goal.position)
            return Address.GOAL_CURRENT, block
        return Address.PROFILE_ACCELERATION, _UNCAPPED_GOAL.pack(
            goal.profile_velocity, goal.position
        )

    def stays_near(self, goal: Goal, for_s: float) -> bool:
        """Even if it coasts on at its measured speed."""
        travel = abs(self.velocity) * _DEG_S_PER_COUNT * COUNTS_PER_DEG * for_s
        return abs(goal.position - self.position) + travel <= _TAKE_HOLD_COUNTS

    def accepts(self, angle_deg: float, torque_nm: float) -> bool:
        """False for NaN and infinity too."""
        most_nm = self.spec.max_torque_nm
        return self._is_near_range(self._counts(angle_deg)) and (
            math.isfinite(torque_nm) if most_nm is None else abs(torque_nm) <= most_nm * 1.001
        )

    def resumes_gently(self, angle_deg: float, torque_nm: float) -> bool:
        if self.settings.control == "torque":
            return abs(self._current(torque_nm)) <= _RESUME_TORQUE_SHARE * self.max_current
        held = self.goal.position if self.goal else self.position
        return abs(self._counts(angle_deg) - held) <= _RESUME_DEG * abs(self._counts_per_deg)

    def goal_for(self, angle_deg: float, torque_nm: float) -> Goal:
        if self.settings.control == "torque":
            # No torque at all is how a controller holds still, and an elbow must not drop for it.
            if torque_nm == 0:
                return self.goal if self.goal and not self.goal.pushes else self.goal_here()
            return self._push(self._current(torque_nm) * self.settings.direction)
        # A joint that lies outside its limits may stay or come back, but go no further out.
        last = self.goal.position if self.goal else self.position
        low, high = min(self._low, last), max(self._high, last)
        position = min(max(round(self._counts(angle_deg)), low), high)
        current = self.max_current
        if self.settings.control == "position_torque":
            current = min(self._current(max(abs(torque_nm), self.settings.min_torque_nm)), current)
        return Goal(position, current, self._max_velocity)

    def goal_here(self) -> Goal:
        """With no profile: a blocked servo's trajectory is far ahead, and must not creep back."""
        current = 0 if self.mode == OperatingMode.CURRENT else self.max_current
        return Goal(self.position, current)

    def goal_to_power(self) -> Goal:
        """With a profile, so that whatever it moves before torque comes on is not snapped back."""
        return self.goal_here()._replace(profile_velocity=self._max_velocity)

    def goal_to_hold(self, old_position: int, old_current: int) -> Goal:
        """Stop a powered joint, given the goals in its servo, with no sag and no tighter grasp."""
        here, offset = self.goal_here(), old_position - self.position
        if self.mode == OperatingMode.CURRENT:
            return here
        if self.settings.closing:
            here = here._replace(current=min(abs(old_current), here.current))
        if self.is_pushing or abs(self.velocity) > _STILL_COUNTS:
            return here
        if abs(offset) <= _SPRING_COUNTS:
            return here._replace(position=old_position)
        tightens = offset * self._counts_per_deg * self.settings.closing > 0
        if tightens and self.settings.control != "torque":
            return here._replace(
                position=self.position + int(math.copysign(_SPRING_COUNTS, offset))
            )
        return here

    def goal_without_control(self) -> Goal | None:
        """The last goal again, in case it was lost, unless that was a push.

        A push ends where the joint was last seen, which may be old, so with no more torque.
        """
        if self.goal is None or not self.goal.pushes:
            return self.goal
        here = self.goal_here()
        return here._replace(current=min(here.current, abs(self.goal.current)))

    def _push(self, current: int) -> Goal:
        """The torque fades as the joint nears its top speed, which falls toward each limit."""
        sign, limit = (1, self._high) if current > 0 else (-1, self._low)
        room = sign * (limit - self.position)
        approach = room / COUNTS_PER_DEG / _APPROACH_S / _DEG_S_PER_COUNT
        allowed = min(max(approach, _CRAWL_SHARE * self._max_velocity), self._max_velocity)
        speed_share = sign * self.velocity / allowed
        size = int(min(abs(current), self.max_current) * min(max(2 * (1 - speed_share), 0.0), 1.0))
        if self.mode == OperatingMode.CURRENT:
            return Goal(self.position, sign * size if room > 0 else 0, pushes=True)
        if current and speed_share > _BRAKING_SHARE:
            return self.goal_here()
        # A far goal saturates the position loop, so the cap is the current. The servo itself then
        # ends the push at the limit, and can hold with no change of mode, which needs torque off.
        return Goal(limit, size, pushes=True)

    def _counts(self, angle_deg: float) -> float:
        return self._zero + angle_deg * self._counts_per_deg

    def _current(self, torque_nm: float) -> int:
        return int(torque_nm / self.nm_per_count)

    def _is_near_range(self, counts: float) -> bool:
        return self._low - _OVERTRAVEL_COUNTS <= counts <= self._high + _OVERTRAVEL_COUNTS


def _operating_mode(settings: JointSettings) -> OperatingMode:
    if settings.control == "torque" and settings.idle == "limp":
        return OperatingMode.CURRENT
    if settings.max_torque_nm is None:
        return OperatingMode.MULTI_TURN_POSITION
    return OperatingMode.CAPPED_POSITION
