"""The supervisor's states, and every transition between them.

The limb follows the wearer only while ACTIVE or DEGRADED. In every other state its targets stay
exactly where they were, so a grasp is kept and not tightened; only a release can move it then, or
the cues of a calibration that the wearer has asked for.
The way back to motion always passes through READY, which needs sound signals, an answer from every
actuator and a wearer at rest. FAULT and STOPPED also wait for a person to reset them.
"""

import enum


class State(enum.StrEnum):
    DISARMED = "disarmed"
    ACTIVE = "active"
    DEGRADED = "degraded"
    HOLDING = "holding"
    FAULT = "fault"
    STOPPED = "stopped"


class Trigger(enum.Enum):
    # Each step brings one of these six, the worst that applies.
    READY = enum.auto()  # nothing is wrong, and the wearer has been at rest
    SOUND = enum.auto()  # nothing is wrong
    READY_IMPAIRED = enum.auto()  # something is wrong that we can do without; at rest
    IMPAIRED = enum.auto()
    DOUBT = enum.auto()  # something is wrong that may pass
    FAULT = enum.auto()  # something is wrong that a person must look at
    # These come from a person.
    STOP = enum.auto()
    RESET = enum.auto()
    DISARM = enum.auto()


MOVING_STATES = frozenset({State.ACTIVE, State.DEGRADED})

# A trigger that is not listed leaves the state as it is.
TRANSITIONS: dict[State, dict[Trigger, State]] = {
    State.DISARMED: {
        Trigger.READY: State.ACTIVE,
        Trigger.READY_IMPAIRED: State.DEGRADED,
        Trigger.FAULT: State.FAULT,
        Trigger.STOP: State.STOPPED,
    },
    State.ACTIVE: {
        Trigger.READY_IMPAIRED: State.DEGRADED,
        Trigger.IMPAIRED: State.DEGRADED,
        Trigger.DOUBT: State.HOLDING,
        Trigger.FAULT: State.FAULT,
        Trigger.STOP: State.STOPPED,
        Trigger.DISARM: State.DISARMED,
    },
    State.DEGRADED: {
        Trigger.READY: State.ACTIVE,
        Trigger.SOUND: State.ACTIVE,
        Trigger.DOUBT: State.HOLDING,
        Trigger.FAULT: State.FAULT,
        Trigger.STOP: State.STOPPED,
        Trigger.DISARM: State.DISARMED,
    },
    State.HOLDING: {
        Trigger.READY: State.ACTIVE,
        Trigger.READY_IMPAIRED: State.DEGRADED,
        Trigger.FAULT: State.FAULT,
        Trigger.STOP: State.STOPPED,
        Trigger.DISARM: State.DISARMED,
    },
    State.FAULT: {
        Trigger.STOP: State.STOPPED,
        Trigger.RESET: State.DISARMED,
    },
    State.STOPPED: {
        Trigger.RESET: State.DISARMED,
    },
}
