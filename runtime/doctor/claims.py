"""What each device occupies, told from its rig keys, and which devices get in each other's way."""

import itertools
import re
from collections.abc import Sequence
from dataclasses import dataclass

import msgspec

from runtime.doctor.findings import Finding, failed
from runtime.doctor.host import Host
from runtime.rig.file import Device

# BCM numbers. Devices share a bus's own pins, but nothing else may have them.
_SPI_PINS = {0: (9, 10, 11), 1: (19, 20, 21)}
_CHIP_SELECT_PINS = {(0, 0): 8, (0, 1): 7, (1, 0): 18, (1, 1): 17, (1, 2): 16}
_I2C_PINS = {1: (2, 3)}
_UART_PINS = (14, 15)
_HEADER_UART = re.compile(r"/dev/(serial0|ttyAMA0|ttyS0)")


@dataclass(frozen=True, slots=True)
class Claims:
    port: str | None
    baud: int
    spi: tuple[int, int] | None  # bus, chip select
    i2c: tuple[int, int] | None  # bus, address
    pins: dict[str, int]  # by rig key


def claims_of(device: Device) -> Claims:
    """A third party's driver is checked too, as far as it uses the same names for its keys."""
    keys = msgspec.structs.asdict(device.settings)
    numbers = {key: value for key, value in keys.items() if type(value) is int}

    def pair(first: str, second: str) -> tuple[int, int] | None:
        return (numbers[first], numbers[second]) if {first, second} <= numbers.keys() else None

    port, transport = keys.get("port"), keys.get("transport")
    is_serial = isinstance(port, str) and port.startswith("/") and transport != "spi"
    return Claims(
        port=port if is_serial else None,
        baud=numbers.get("baud", 0),
        spi=pair("spi_bus", "chip_select") if transport != "serial" else None,
        i2c=pair("i2c_bus", "address"),
        pins={key: pin for key, pin in numbers.items() if key == "pin" or key.endswith("_pin")},
    )


def clashes(devices: Sequence[Device], host: Host) -> list[Finding]:
    wired = {device.name: claims_of(device) for device in devices if not device.emulated}
    found = []
    for (one, first), (other, second) in itertools.combinations(wired.items(), 2):
        both = f"'{one}' and '{other}' both use"
        if first.port and second.port and host.resolve(first.port) == host.resolve(second.port):
            fix = "Give each its own 'port'. The names in /dev/serial/by-id/ never change."
            found.append(failed("port_clash", f"{both} {host.resolve(first.port)}.", fix))
        if first.spi and first.spi == second.spi:
            text = f"{both} chip select {first.spi[1]} of SPI bus {first.spi[0]}."
            fix = "Wire one to another chip select, and set its 'chip_select'."
            found.append(failed("spi_clash", text, fix))
        if first.i2c and first.i2c == second.i2c:
            text = f"{both} address {first.i2c[1]:#04x} on I2C bus {first.i2c[0]}."
            fix = "Strap one to another 'address', or move it to another 'i2c_bus'."
            found.append(failed("i2c_clash", text, fix))
    return found + _pin_clashes(wired)


def _pin_clashes(wired: dict[str, Claims]) -> list[Finding]:
    uses: dict[int, dict[str, None]] = {}
    for name, claims in wired.items():
        for pin, use in _pins(name, claims):
            uses.setdefault(pin, {})[use] = None
    fix = "Rewire one to a free pin or another bus, and change its key in the rig."
    return [
        failed("pin_clash", f"GPIO {pin} is both {' and '.join(own)}.", fix)
        for pin, own in uses.items()
        if len(own) > 1
    ]


def _pins(name: str, claims: Claims) -> list[tuple[int, str]]:
    pins = [(pin, f"the {key} of '{name}'") for key, pin in claims.pins.items()]
    if claims.spi:
        bus, chip_select = claims.spi
        pins += [(pin, f"a line of SPI bus {bus}") for pin in _SPI_PINS.get(bus, ())]
        if claims.spi in _CHIP_SELECT_PINS:
            pins.append((_CHIP_SELECT_PINS[claims.spi], f"chip select {chip_select} of bus {bus}"))
    if claims.i2c:
        bus = claims.i2c[0]
        pins += [(pin, f"a line of I2C bus {bus}") for pin in _I2C_PINS.get(bus, ())]
    if claims.port and _HEADER_UART.fullmatch(claims.port):
        pins += [(pin, "a line of the UART") for pin in _UART_PINS]
    return pins
