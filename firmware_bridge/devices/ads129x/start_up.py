"""Brings an ADS129x from any state to converting, and proves on the way that it works."""

import numpy as np

from firmware_bridge.buses import Clock, Edge, InputLine, SpiBus
from firmware_bridge.devices.ads129x import codec
from firmware_bridge.devices.ads129x.chips import ADS1298, ADS1299
from firmware_bridge.devices.ads129x.settings import Ads129xSettings
from firmware_bridge.errors import DeviceError
from firmware_bridge.streams import NS_PER_MS, NS_PER_S

_POWER_UP_S = 0.15  # 2^18 clocks. Cut short, it leaves an input stuck now and then
_RESET_S = 0.001
_REFERENCE_S = 0.15
_FIRST_EDGE_S = 0.2
_SETTLE_NS = 10 * NS_PER_MS
_TEST_NS = 400 * NS_PER_MS  # each level of the test signal then shows for 140 ms or more
_TEST_AMPLITUDE_PER_V = 1 / 2400
_RATE_TOLERANCE = 0.1  # the internal clock can be 2.5 % off
# Bit 6 of CONFIG2 reads either way on the ADS1298, and bit 0 of CONFIG3 is a status.
_READ_BACK_MASKS = {codec.CONFIG2: 0xBF, codec.CONFIG3: 0xFE}


def corrupt(settings: Ads129xSettings, what: str) -> DeviceError:
    return DeviceError(
        "corrupt",
        f"The {settings.chip.name} {what}.",
        "Check its power and the SPI wires, keep them short, and try spi_hz: 1000000.",
    )


def silent(settings: Ads129xSettings) -> DeviceError:
    return DeviceError(
        "silent",
        f"The {settings.chip.name} signals no samples on GPIO {settings.data_ready_pin}.",
        "Check the DRDY wire against data_ready_pin, the board's power, and that CLKSEL is high.",
    )


class StartUp:
    def __init__(
        self, settings: Ads129xSettings, clock: Clock, spi: SpiBus, data_ready: InputLine
    ) -> None:
        self._settings = settings
        self._clock = clock
        self._spi = spi
        self._data_ready = data_ready

    def run(self) -> str:
        """Returns the chip's identity."""
        self._clock.sleep(_POWER_UP_S)
        self._spi.transfer(codec.SDATAC)  # while streaming, the chip ignores other commands
        self._spi.transfer(codec.RESET)
        self._clock.sleep(_RESET_S)
        self._spi.transfer(codec.SDATAC)  # a reset turns streaming back on
        id_register = self._read(codec.ID)
        inputs = self._check_id(id_register)
        self._configure(inputs, self._settings.self_test)
        self._clock.sleep(_REFERENCE_S)
        self._start()
        if self._settings.self_test:
            self._check_test_signal()
            self._spi.transfer(codec.STOP)
            self._configure(inputs, testing=False)
            self._start()
        return f"{self._settings.chip.name} with {inputs} inputs (ID 0x{id_register:02X})"

    def _read(self, address: int) -> int:
        return self._spi.transfer(codec.read_registers(address, 1))[2]

    def _check_id(self, id_register: int) -> int:
        settings, chip = self._settings, self._settings.chip
        inputs = chip.inputs(id_register)
        if max(settings.inputs) <= inputs:
            return inputs
        if inputs:
            cause = f"This {chip.name} has {inputs} inputs, so no input {max(settings.inputs)}."
            raise DeviceError("wrong_device", cause, "List the ones that it has under 'inputs'.")
        where = f"SPI {settings.spi_bus}.{settings.chip_select}"
        if id_register in (0x00, 0xFF):
            raise DeviceError(
                "missing",
                f"No {chip.name} answers on {where}.",
                "Check its power and the SPI wires, and that PWDN, RESET and CLKSEL are high.",
            )
        for other in (ADS1299, ADS1298):
            if other.inputs(id_register):
                cause = f"The chip on {where} is an {other.name}, not an {chip.name}."
                raise DeviceError("wrong_device", cause, f"Use 'driver: {other.name.lower()}'.")
        raise corrupt(settings, f"on {where} gives the unknown ID 0x{id_register:02X}")

    def _configure(self, inputs: int, testing: bool) -> None:
        registers = self._settings.registers(testing)
        for absent in range(inputs, codec.INPUTS):
            del registers[codec.CH1SET + absent]
        for address, value in registers.items():
            self._spi.transfer(codec.write_registers(address, bytes([value])))
        for address, value in registers.items():
            found = self._read(address)
            if (found ^ value) & _READ_BACK_MASKS.get(address, 0xFF):
                what = f"holds 0x{found:02X} in register 0x{address:02X}, not 0x{value:02X}"
                raise corrupt(self._settings, what)

    def _start(self) -> None:
        """Start converting, and let the filter's first, unsettled frames go by."""
        self._data_ready.falling_edges(0)
        self._spi.transfer(codec.START)
        self._watch(_SETTLE_NS)

    def _watch(self, duration_ns: int) -> tuple[list[Edge], list[bytes]]:
        edges: list[Edge] = []
        frames = []
        while not edges or edges[-1].time_ns - edges[0].time_ns < duration_ns:
            if not (new := self._data_ready.falling_edges(_FIRST_EDGE_S)):
                raise silent(self._settings)
            edges += new
            frames.append(self._spi.transfer(codec.RDATA)[1:])
        return edges, frames

    def _check_test_signal(self) -> None:
        settings, chip = self._settings, self._settings.chip
        edges, frames = self._watch(_TEST_NS)
        first, last = edges[0], edges[-1]
        rate_hz = (last.number - first.number) * NS_PER_S / (last.time_ns - first.time_ns)
        if abs(rate_hz / settings.rate_hz - 1) > _RATE_TOLERANCE:
            raise DeviceError(
                "rate",
                f"GPIO {settings.data_ready_pin} pulses at {rate_hz:.0f} Hz, "
                f"not {settings.rate_hz}.",
                "Check that it is wired to DRDY, and that any outside clock is 2.048 MHz.",
            )
        valid = [frame for frame in frames if codec.is_frame(frame)]
        if len(valid) < 0.9 * len(frames):
            raise corrupt(settings, f"garbled {len(frames) - len(valid)} of {len(frames)} frames")
        swing_uv = np.ptp(codec.counts(valid), axis=0) * chip.microvolts_per_count(settings.gain)
        amplitudes = swing_uv / (chip.reference_v * 1e6 * _TEST_AMPLITUDE_PER_V)
        # The swing should be two amplitudes. One passes too: the aim is to find dead inputs.
        if bad := [str(n) for n in settings.inputs if not 0.7 < amplitudes[n - 1] < 2.6]:
            raise DeviceError(
                "self_test",
                f"The {chip.name} does not see its own test signal on input {', '.join(bad)}.",
                "Switch the board off and on, and check its analogue supply. "
                "Leave a damaged input out of 'inputs'.",
            )
