"""Taking hold of the servos and letting go of them.

Sync writes are never acknowledged, so each step is read back. Each conversation starts from what
the servos say, so one that fails half way can simply be run again.
"""

from collections.abc import Mapping, Sequence

from firmware_bridge.devices.dynamixel import codec
from firmware_bridge.devices.dynamixel.bus import Bus, Conversation, Request, ask, exchange
from firmware_bridge.devices.dynamixel.codec import Address, OperatingMode
from firmware_bridge.devices.dynamixel.joint import STATE, Goal, Joint

_GOAL_TO_TEMPERATURE_BYTES = Address.PRESENT_CURRENT - Address.GOAL_POSITION + STATE.size
_TORQUE_ON_S = 0.02  # for our write to cross the wire and be obeyed


def write_goals(goals: Mapping[Joint, Goal]) -> bytes:
    for joint, goal in goals.items():
        joint.goal = goal
    blocks = _goal_blocks(goals)
    return b"".join([codec.sync_write(address, data) for (address, _), data in blocks.items()])


def write_goals_without_control(joints: Sequence[Joint]) -> bytes:
    return write_goals({j: goal for j in joints if (goal := j.goal_without_control())})


def engage(bus: Bus, joints: Sequence[Joint], watchdog_steps: int) -> Conversation[bool]:
    """Power each sound joint where it stands, under its watchdog. True once that is confirmed."""
    goals, powered = yield from _survey(bus, joints)
    if len(goals) < len(joints):
        return False
    goals = {joint: goal for joint, goal in goals.items() if not joint.alert}
    if not (yield from _set_goals(goals, _write_gains(list(goals)))):
        return False
    # A servo that restarts just past its 0 or 360 is a turn out, and would go the wrong way.
    if not all(joint.is_near_its_range for joint in goals):
        return False
    # A limp joint may have moved meanwhile, or we may have been suspended.
    loose = [joint for joint in goals if joint not in powered]
    states = yield from ask(Address.PRESENT_CURRENT, STATE.size, [joint.id for joint in loose])
    for joint in loose:
        if (status := states.get(joint.id)) is None or not bus.replies_are_fresh:
            return False
        joint.measure(status.data, status.alert, bus.asked_ns)
        # Only a joint under position control is pulled back to its goal.
        pulled = joint.mode != OperatingMode.CURRENT
        if pulled and not joint.stays_near(goals[joint], bus.replies_age_s + _TORQUE_ON_S):
            return False
    ids = [joint.id for joint in goals]
    writes = _write_byte(Address.TORQUE_ENABLE, loose, 1)
    writes += _write_byte(Address.BUS_WATCHDOG, list(goals), watchdog_steps)
    if not (yield from _confirm(Address.TORQUE_ENABLE, 1, dict.fromkeys(ids, b"\x01"), writes)):
        return False
    return (
        yield from _confirm(Address.BUS_WATCHDOG, 1, dict.fromkeys(ids, bytes([watchdog_steps])))
    )


def release(bus: Bus, joints: Sequence[Joint]) -> Conversation[bool]:
    """Leave each joint holding still, or limp if the rig says so. True once that is confirmed.

    A held joint's watchdog is switched off: its goal no longer moves, and ROBOTIS does not promise
    that a tripped servo still bears a load.
    """
    limp = [joint for joint in joints if joint.settings.idle == "limp"]
    held = [joint for joint in joints if joint not in limp]
    goals, powered = yield from _survey(bus, joints, _write_byte(Address.TORQUE_ENABLE, limp, 0))
    # Our own reads feed the watchdog, so a push is ended even if its servo cannot be heard.
    blind = write_goals_without_control([joint for joint in held if joint not in goals])
    holds = {joint: goals[joint] for joint in held if joint in powered}
    if not (yield from _set_goals(holds, blind)):
        return False
    off = yield from _confirm(Address.BUS_WATCHDOG, 1, {joint.id: b"\0" for joint in holds})
    return off and len(goals) == len(joints) and not powered.intersection(limp)


def _survey(
    bus: Bus, joints: Sequence[Joint], writes: bytes = b""
) -> Conversation[tuple[dict[Joint, Goal], set[Joint]]]:
    """The goal that keeps each answering joint where it is, and which of them have torque on."""
    ids = [joint.id for joint in joints]
    torques = yield from ask(Address.TORQUE_ENABLE, 1, ids, writes)
    capped = [joint.id for joint in joints if joint.max_current and joint.id in torques]
    currents = yield from ask(Address.GOAL_CURRENT, 2, capped)
    blocks = yield from ask(Address.GOAL_POSITION, _GOAL_TO_TEMPERATURE_BYTES, list(torques))
    goals: dict[Joint, Goal] = {}
    powered: set[Joint] = set()
    if not bus.replies_are_fresh:
        return goals, powered
    for joint in joints:
        if (block := blocks.get(joint.id)) is None or (joint.id in capped) > (joint.id in currents):
            continue
        joint.measure(block.data[-STATE.size :], block.alert, bus.asked_ns)
        if torques[joint.id].data[0]:
            old_current = codec.unpack(currents[joint.id].data) if joint.max_current else 0
            goals[joint] = joint.goal_to_hold(codec.unpack(block.data[:4]), old_current)
            powered.add(joint)
        else:
            goals[joint] = joint.goal_to_power()
    return goals, powered


def _set_goals(goals: Mapping[Joint, Goal], writes: bytes) -> Conversation[bool]:
    # A tripped watchdog refuses goals until it is cleared.
    writes += _write_byte(Address.BUS_WATCHDOG, list(goals), 0) + write_goals(goals)
    if not goals:
        yield from exchange(Request(writes, (), 0))
    for (address, size), data in _goal_blocks(goals).items():
        if not (yield from _confirm(address, size, data, writes)):
            return False
        writes = b""
    return True


def _goal_blocks(goals: Mapping[Joint, Goal]) -> dict[tuple[Address, int], dict[int, bytes]]:
    """(address, size) -> id -> data, since one sync write has one address and size."""
    blocks: dict[tuple[Address, int], dict[int, bytes]] = {}
    for joint, goal in goals.items():
        address, data = joint.encode(goal)
        blocks.setdefault((address, len(data)), {})[joint.id] = data
    return blocks


def _confirm(
    address: Address, count: int, expected: Mapping[int, bytes], writes: bytes = b""
) -> Conversation[bool]:
    replies = yield from ask(address, count, expected, writes)
    return {servo_id: status.data for servo_id, status in replies.items()} == expected


def _write_byte(address: Address, joints: Sequence[Joint], value: int) -> bytes:
    return codec.sync_write(address, {joint.id: bytes([value]) for joint in joints})


def _write_gains(joints: Sequence[Joint]) -> bytes:
    """Gains live in RAM, so a servo that has restarted needs them again."""
    p_gains = {j.id: codec.pack(p, 2) for j in joints if (p := j.settings.p_gain) is not None}
    d_gains = {j.id: codec.pack(d, 2) for j in joints if (d := j.settings.d_gain) is not None}
    return codec.sync_write(Address.POSITION_P_GAIN, p_gains) + codec.sync_write(
        Address.POSITION_D_GAIN, d_gains
    )
