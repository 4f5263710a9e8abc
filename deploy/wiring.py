"""The ports, buses and pins that a rig uses on the controller."""

import os
import re
from dataclasses import dataclass, field
from pathlib import Path

from runtime.doctor.claims import claims_of, clashes
from runtime.doctor.host import Host
from runtime.rig.file import Rig


@dataclass(frozen=True)
class Wiring:
    serial_ports: list[str] = field(default_factory=list)
    spi_devices: list[str] = field(default_factory=list)  # as BUS.CHIP_SELECT
    i2c_buses: list[int] = field(default_factory=list)
    pins: list[int] = field(default_factory=list)  # BCM numbers

    @property
    def notes(self) -> list[str]:
        kinds = (
            [port for port in self.serial_ports if re.fullmatch(rf"/dev/tty{kind}\d+", port)]
            for kind in ("ACM", "USB")
        )
        return [
            f"{' and '.join(ports)} can change places at any boot. Name them by their links in"
            " /dev/echolimb/ or /dev/serial/by-id/."
            for ports in kinds
            if len(ports) > 1
        ]


def find_wiring(rig: Rig) -> Wiring:
    """Refuses devices that would get in each other's way."""
    # An empty root, since this machine's links say nothing of the controller's.
    for clash in clashes(rig.devices, Host(Path(os.devnull))):
        raise rig.error(f"{clash.text} {clash.fix}")
    claims = [claims_of(device) for device in rig.devices if not device.emulated]
    return Wiring(
        sorted({claim.port for claim in claims if claim.port}),
        sorted({f"{claim.spi[0]}.{claim.spi[1]}" for claim in claims if claim.spi}),
        sorted({claim.i2c[0] for claim in claims if claim.i2c}),
        sorted({pin for claim in claims for pin in claim.pins.values()}),
    )
