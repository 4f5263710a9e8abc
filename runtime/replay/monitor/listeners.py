"""Which wires the monitor can read."""

from collections.abc import Sequence

from firmware_bridge.devices.ability_hand.driver import AbilityHandSettings
from firmware_bridge.devices.dynamixel.settings import DynamixelSettings
from firmware_bridge.devices.link.settings import LinkActuatorSettings
from runtime.replay.monitor import ability_hand, dynamixel, link
from runtime.replay.monitor.judge import Findings, Judge
from runtime.rig.file import Device, Rig
from runtime.rig.joints import Joint
from runtime.rig.settings import ThumbOrder


def listener_for(
    rig: Rig, device: Device, joints: Sequence[Joint], findings: Findings
) -> ability_hand.AbilityHandListener | dynamixel.DynamixelListener | link.LinkListener | None:
    order = rig.keys.safety.thumb_order or ThumbOrder()
    if isinstance(settings := device.settings, AbilityHandSettings):
        judge = Judge(device.name, ability_hand.joint_rules(joints), order, findings)
        return ability_hand.AbilityHandListener(judge, settings.current_counts_per_a)
    if isinstance(settings, DynamixelSettings):
        judge = Judge(device.name, dynamixel.joint_rules(joints, settings), order, findings)
        return dynamixel.DynamixelListener(judge, settings)
    if isinstance(settings, LinkActuatorSettings):
        return link.LinkListener(Judge(device.name, link.joint_rules(joints), order, findings))
    return None
