"""Which wires the monitor can read."""

from collections.abc import Sequence

from firmware_bridge.devices.dynamixel.settings import DynamixelSettings
from runtime.replay.monitor import ability_hand, dynamixel
from runtime.replay.monitor.judge import Findings, Judge
from runtime.rig.file import Device, Rig
from runtime.rig.joints import Joint
from runtime.rig.settings import ThumbOrder


def listener_for(
    rig: Rig, device: Device, joints: Sequence[Joint], findings: Findings
) -> ability_hand.AbilityHandListener | dynamixel.DynamixelListener | None:
    order = rig.keys.safety.thumb_order or ThumbOrder()
    if device.driver.name == "ability_hand":
        rules = ability_hand.joint_rules(joints)
        return ability_hand.AbilityHandListener(Judge(device.name, rules, order, findings))
    if isinstance(settings := device.settings, DynamixelSettings):
        rules = dynamixel.joint_rules(joints, settings)
        return dynamixel.DynamixelListener(Judge(device.name, rules, order, findings), settings)
    return None
