"""The lines of config.txt that turn on what a rig uses, for each model of Pi."""

import re
from dataclasses import dataclass, field

from deploy.installer.bundle import Manifest
from firmware_bridge.errors import InputError

# The name that users give, and the filter in config.txt that picks the model out.
MODELS = {"zero2": "pi02", "3": "pi3", "4": "pi4", "5": "pi5"}

_TITLES = {"zero2": "Zero 2 W", "3": "Pi 3", "4": "Pi 4", "5": "Pi 5"}
# By bus: the data and clock pins, then the chip selects in order.
_SPI_PINS = {0: ((9, 10, 11), (8, 7)), 1: ((19, 20, 21), (18, 17, 16))}
_I2C_PINS = (2, 3)
_HEADER_UART_PINS = (14, 15)
# By model and the number of ttyAMA: the transmit pin. The next one receives.
_EXTRA_UARTS = {"4": {2: 0, 3: 4, 4: 8, 5: 12}, "5": {1: 0, 2: 4, 3: 8, 4: 12}}


@dataclass
class Interfaces:
    lines: list[str] = field(default_factory=list)
    uses_header_uart: bool = False
    notes: list[str] = field(default_factory=list)


def plan_interfaces(manifest: Manifest, model: str | None) -> Interfaces:
    """With no `model`, the card suits every Pi that the rig can work on."""
    plan = Interfaces()
    taken = dict.fromkeys(manifest.pins, "the rig")
    _add_spi(plan, manifest, taken)
    for bus in manifest.i2c_buses:
        if bus == 1:
            _take(taken, _I2C_PINS, "I2C")
            plan.lines.append("dtparam=i2c_arm=on")
        else:
            plan.notes.append(f"I2C bus {bus} needs an overlay of your choosing in config.txt.")
    refusals = []
    models = [model] if model else list(MODELS)
    for name in models:
        try:
            pins = dict(taken)
            lines = [line for port in manifest.serial_ports for line in _uart(port, name, pins)]
        except InputError as error:
            refusals.append(f"On a {_TITLES[name]}: {error}")
            continue
        if lines:
            plan.lines += [f"[{MODELS[name]}]", *dict.fromkeys(lines)]
            plan.uses_header_uart |= pins.get(_HEADER_UART_PINS[0]) in manifest.serial_ports
    if len(refusals) == len(models):
        raise InputError(refusals[-1])
    plan.notes += refusals
    if "/dev/ttyS0" in manifest.serial_ports:
        plan.notes.append("/dev/ttyS0 is the mini UART, which drops bytes. Prefer /dev/ttyAMA0.")
    return plan


def _add_spi(plan: Interfaces, manifest: Manifest, taken: dict[int, str]) -> None:
    selects: dict[int, int] = {}  # how many each bus needs
    for bus, select in (map(int, device.split(".")) for device in manifest.spi_devices):
        selects[bus] = max(selects.get(bus, 0), select + 1)
    for bus, count in sorted(selects.items()):
        if bus not in _SPI_PINS or count > len(_SPI_PINS[bus][1]):
            plan.notes.append(f"SPI {bus}.{count - 1} needs an overlay of your own in config.txt.")
            continue
        data_pins, select_pins = _SPI_PINS[bus]
        # The stock setting takes both of bus 0's chip selects, whether they are used or not.
        is_stock = bus == 0 and (count == 2 or select_pins[1] not in taken)
        _take(taken, (*data_pins, *select_pins[: 2 if is_stock else count]), f"SPI {bus}")
        plan.lines.append("dtparam=spi=on" if is_stock else f"dtoverlay=spi{bus}-{count}cs")


def _uart(port: str, model: str, taken: dict[int, str]) -> list[str]:
    if not (match := re.fullmatch(r"/dev/(?:ttyAMA(\d+)|serial0|ttyS0)", port)):
        return []  # on USB
    if number := int(match[1] or 0):
        if (pin := _EXTRA_UARTS.get(model, {}).get(number)) is None:
            raise InputError(f"{port} is not on its header. Use /dev/ttyAMA0 or a USB adapter.")
        _take(taken, (pin, pin + 1), port)
        return [f"dtoverlay=uart{number}{'-pi5' * (model == '5')}"]
    _take(taken, _HEADER_UART_PINS, port)
    if model == "5":
        if port != "/dev/ttyAMA0":
            raise InputError(f"{port} is not on its header. Use /dev/ttyAMA0.")
        return ["dtparam=uart0=on"]
    # Bluetooth has the full UART until it is turned off.
    return ["enable_uart=1", *["dtoverlay=disable-bt"] * (port != "/dev/ttyS0")]


def _take(taken: dict[int, str], pins: tuple[int, ...], user: str) -> None:
    for pin in pins:
        if (other := taken.setdefault(pin, user)) != user:
            raise InputError(f"GPIO {pin} is needed by both {other} and {user}. Move one of them.")
