"""What the supervisor is asked for."""

from dataclasses import dataclass, field


@dataclass(slots=True)
class Goals:
    """By joint name. A joint with no position stays where it is."""

    position_deg: dict[str, float] = field(default_factory=dict)
    torque_nm: dict[str, float] = field(default_factory=dict)
    speed_share: dict[str, float] = field(default_factory=dict)  # of its limit; 1 if not given
