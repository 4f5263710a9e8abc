"""What the I2C drivers share: a handle on a part's registers."""

from firmware_bridge.buses import Buses, I2cBus
from firmware_bridge.errors import DeviceError


def no_acknowledgement(address: int, bus: int | None = None) -> DeviceError:
    return DeviceError(
        "silent",
        f"Nothing answers at I2C address {address:#04x}{'' if bus is None else f' on bus {bus}'}.",
        "Check the part's power, SDA, SCL and address straps;"
        f" 'i2cdetect -y {1 if bus is None else bus}' lists what is there.",
    )


class I2cPart:
    def __init__(self, title: str, buses: Buses, bus: int, address: int) -> None:
        self.place = f"{address:#04x} on I2C bus {bus}"
        self._title = title
        self._buses = buses
        self._bus_number = bus
        self._address = address
        self._bus: I2cBus | None = None

    def open(self) -> None:
        self.close()
        self._bus = self._buses.i2c(self._bus_number)

    def byte(self, register: int) -> int:
        return self._opened().read(self._address, register, 1)[0]

    def word(self, register: int, signed: bool = False) -> int:
        """High byte first, in one transfer. SMBus's own word calls would swap the two."""
        return int.from_bytes(self._opened().read(self._address, register, 2), "big", signed=signed)

    def write(self, register: int, value: int, size: int = 1) -> None:
        self._opened().write(self._address, register, value.to_bytes(size, "big"))

    def close(self) -> None:
        bus, self._bus = self._bus, None
        if bus:
            bus.close()

    def _opened(self) -> I2cBus:
        if self._bus is None:
            raise DeviceError("closed", f"The {self._title} is not open.")
        return self._bus
