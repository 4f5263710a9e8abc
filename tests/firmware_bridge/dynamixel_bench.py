"""Dynamixel joints on the motor bench."""

from firmware_bridge.devices.dynamixel.driver import Dynamixel
from firmware_bridge.devices.dynamixel.emulator import DynamixelEmulator
from firmware_bridge.devices.dynamixel.settings import DynamixelSettings, JointSettings
from tests.firmware_bridge.motor_bench import Bench

CAPPED = {"control": "position_torque", "max_torque_nm": 2.0}
PUSHED = {"control": "torque", "max_torque_nm": 2.0}


def joint(**keys):
    return JointSettings(**{"min_deg": -60.0, "max_deg": 60.0} | keys)


def servo_bench(**joints):
    settings = DynamixelSettings(baud=1000000, joints=joints)
    bench = Bench(Dynamixel, settings, DynamixelEmulator.from_settings(settings))
    bench.servo = bench.emulator.servos[0]
    return bench


def elbow_bench(**keys):
    return servo_bench(elbow=joint(**keys))
