"""Microchip's MCP3008 and MCP3208 converters, for analogue sEMG, angle and torque sensors."""

from firmware_bridge.devices.mcp3x08.driver import Mcp3x08Board
from firmware_bridge.devices.mcp3x08.settings import (
    Mcp3x08Settings,
    Mcp3008Settings,
    Mcp3208Settings,
)
from firmware_bridge.drivers import Driver, SignalSource


def _emulate(name: str, settings: Mcp3x08Settings, source: SignalSource) -> object:
    from firmware_bridge.devices.mcp3x08.emulator import Mcp3x08Emulator

    return Mcp3x08Emulator(name, settings, source)


DRIVERS = (
    Driver("mcp3008", "board", Mcp3008Settings, Mcp3x08Board, _emulate),
    Driver("mcp3208", "board", Mcp3208Settings, Mcp3x08Board, _emulate),
)
