"""The PSYONIC Ability Hand, over a UART or RS-485."""

from firmware_bridge.devices.ability_hand.driver import AbilityHand, AbilityHandSettings
from firmware_bridge.drivers import Driver, SignalSource


def _emulate(name: str, settings: AbilityHandSettings, source: SignalSource) -> object:
    from firmware_bridge.devices.ability_hand.emulator import AbilityHandEmulator

    return AbilityHandEmulator(settings.address)


DRIVERS = (Driver("ability_hand", "actuator", AbilityHandSettings, AbilityHand, _emulate),)
