"""Finds the ports, buses and pins that a rig uses, by watching each driver open its emulator."""

import re
from dataclasses import dataclass, field

from firmware_bridge.buses import I2cBus, InputLine, OutputLine, SerialPort, SpiBus
from firmware_bridge.clocks import VirtualClock
from firmware_bridge.emulation.buses import EmulatedBuses
from runtime.rig.file import Rig
from runtime.wearer.wearer import VirtualWearer


@dataclass
class Wiring:
    serial_ports: list[str] = field(default_factory=list)
    spi_devices: list[str] = field(default_factory=list)  # as BUS.CHIP_SELECT
    i2c_buses: list[int] = field(default_factory=list)
    pins: list[int] = field(default_factory=list)  # BCM numbers
    notes: list[str] = field(default_factory=list)


def find_wiring(rig: Rig) -> Wiring:
    wiring = Wiring()
    users: dict[str, str] = {}
    for device in rig.devices:
        if device.emulated:
            continue
        if device.driver.emulate is None:
            wiring.notes.append(f"'{device.name}' has no emulator: turn its bus on yourself.")
            continue
        emulator = device.driver.emulate(device.name, device.settings, VirtualWearer())
        with _WatchedBuses(emulator) as buses:
            built = device.driver.build(device.name, device.settings, buses)
            try:
                built.open()
            finally:
                built.close()
        for claim in sorted(buses.claims):
            if (other := users.setdefault(claim, device.name)) != device.name:
                raise rig.error(f"'{other}' and '{device.name}' both use {claim}. Move one.")
        wiring.serial_ports = sorted({*wiring.serial_ports, *buses.used.serial_ports})
        wiring.spi_devices = sorted({*wiring.spi_devices, *buses.used.spi_devices})
        wiring.i2c_buses = sorted({*wiring.i2c_buses, *buses.used.i2c_buses})
        wiring.pins = sorted({*wiring.pins, *buses.used.pins})
    for kind in ("ACM", "USB"):
        ports = [port for port in wiring.serial_ports if re.fullmatch(rf"/dev/tty{kind}\d+", port)]
        if len(ports) > 1:
            wiring.notes.append(
                f"{' and '.join(ports)} can change places at any boot. Name them by their links in"
                " /dev/echolimb/ or /dev/serial/by-id/."
            )
    return wiring


class _WatchedBuses(EmulatedBuses):
    def __init__(self, emulator: object) -> None:
        super().__init__(emulator, VirtualClock(0))
        self.used = Wiring()

    @property
    def claims(self) -> set[str]:
        """What no other device can share."""
        used = self.used
        spi = (f"SPI {device}" for device in used.spi_devices)
        return {*used.serial_ports, *spi, *(f"GPIO {pin}" for pin in used.pins)}

    def serial(self, port: str, baud: int) -> SerialPort:
        self.used.serial_ports.append(port)
        return super().serial(port, baud)

    def spi(self, bus: int, device: int, mode: int, speed_hz: int) -> SpiBus:
        self.used.spi_devices.append(f"{bus}.{device}")
        return super().spi(bus, device, mode, speed_hz)

    def i2c(self, bus: int) -> I2cBus:
        self.used.i2c_buses.append(bus)
        return super().i2c(bus)

    def input_line(self, pin: int, pull_up: bool = False) -> InputLine:
        self.used.pins.append(pin)
        return super().input_line(pin, pull_up)

    def output_line(self, pin: int, high: bool) -> OutputLine:
        self.used.pins.append(pin)
        return super().output_line(pin, high)
