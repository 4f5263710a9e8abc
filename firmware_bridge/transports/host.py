"""The buses of the machine that we run on."""

from firmware_bridge.buses import I2cBus, InputLine, OutputLine, SerialPort, SpiBus
from firmware_bridge.clocks import HostClock
from firmware_bridge.transports.serial_port import HostSerialPort


class HostBuses(HostClock):
    """Each transport is imported on first use: spidev and gpiod exist only on a Pi."""

    def serial(self, port: str, baud: int) -> SerialPort:
        return HostSerialPort(port, baud)

    def spi(self, bus: int, device: int, mode: int, speed_hz: int) -> SpiBus:
        from firmware_bridge.transports.spi import HostSpiBus

        return HostSpiBus(bus, device, mode, speed_hz)

    def i2c(self, bus: int) -> I2cBus:
        from firmware_bridge.transports.i2c import HostI2cBus

        return HostI2cBus(bus)

    def input_line(self, pin: int, pull_up: bool = False) -> InputLine:
        from firmware_bridge.transports.gpio import HostInputLine

        return HostInputLine(pin, pull_up)

    def output_line(self, pin: int, high: bool) -> OutputLine:
        from firmware_bridge.transports.gpio import HostOutputLine

        return HostOutputLine(pin, high)
