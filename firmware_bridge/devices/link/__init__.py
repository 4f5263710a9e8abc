"""Echolimb Link: our own protocol, for home-built boards and hands."""

from firmware_bridge.devices.link.actuator import LinkActuator
from firmware_bridge.devices.link.board import LinkBoard
from firmware_bridge.devices.link.settings import LinkActuatorSettings, LinkSettings
from firmware_bridge.drivers import Driver, SignalSource


def _emulate_board(name: str, settings: LinkSettings, source: SignalSource) -> object:
    from firmware_bridge.devices.link.emulator import LinkBoardEmulator

    return LinkBoardEmulator(name, settings, source)


def _emulate_actuator(name: str, settings: LinkActuatorSettings, source: SignalSource) -> object:
    from firmware_bridge.devices.link.emulator import LinkActuatorEmulator

    return LinkActuatorEmulator(settings)


DRIVERS = (
    Driver("link", "board", LinkSettings, LinkBoard, _emulate_board),
    Driver("link_actuator", "actuator", LinkActuatorSettings, LinkActuator, _emulate_actuator),
)
