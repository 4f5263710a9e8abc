"""The un0rick on a Pi's header. It fires once for each trigger, and the host keeps the time."""

import contextlib
from collections.abc import Sequence

import numpy as np

from firmware_bridge.buses import Buses, OutputLine, SpiBus
from firmware_bridge.devices.un0rick import codec
from firmware_bridge.devices.un0rick.settings import Un0rickSettings
from firmware_bridge.errors import DeviceError
from firmware_bridge.pacing import Pacer
from firmware_bridge.streams import NS_PER_S, Array, Block, StreamSpec

_SPI_MODE = 0
_AFTER_RESET_S = 0.2
_LINE_PERIOD_NS = 1_000_000  # longer than any line; the board has no ready flag, so we wait it out
_TRIES = 3  # lines in a row that may be unreadable
_SAMPLED = b"\x81"  # left in the SPI register by sampling, so it shows that the line is new


class Un0rick:
    def __init__(self, name: str, settings: Un0rickSettings, buses: Buses) -> None:
        self._settings = settings
        self._buses = buses
        self._spec = settings.stream_spec(name)
        self._spi: SpiBus | None = None
        self._held = contextlib.ExitStack()
        self._pacer = Pacer(buses, settings.rate_hz)
        self._failures = 0

    def open(self) -> Sequence[StreamSpec]:
        self.close()
        try:
            self._connect()
            self._exchange(self._configuration())
            self._failures = 0
            while self._take_line() is None:
                pass
        except BaseException:
            self.close()
            raise
        self._pacer = Pacer(self._buses, self._settings.rate_hz)
        return [self._spec]

    def identity(self) -> str:
        place = f"SPI {self._settings.spi_bus}.{self._settings.chip_select}"
        return f"un0rick on {place} (it reports no version)"

    def fileno(self) -> None:
        return None

    def read(self) -> list[Block]:
        if not self._pacer.wait() or (line := self._take_line()) is None:
            return []
        return [self._pacer.block(self._spec.name, line[np.newaxis])]

    def close(self) -> None:
        self._spi = None
        with contextlib.suppress(DeviceError):
            self._held.close()

    def _connect(self) -> None:
        settings, held = self._settings, self._held
        if settings.flash_pin is not None:
            held.callback(self._flash_select(settings.flash_pin).close)
        reset = self._buses.output_line(settings.reset_pin, False)
        held.callback(reset.close)
        held.callback(reset.set, False)  # stops the pulser, even in the middle of a write
        self._spi = self._buses.spi(
            settings.spi_bus, settings.chip_select, _SPI_MODE, settings.spi_hz
        )
        held.callback(self._spi.close)
        self._buses.sleep(settings.reset_s)
        reset.set(True)
        self._buses.sleep(_AFTER_RESET_S)

    def _flash_select(self, pin: int) -> OutputLine:
        try:
            return self._buses.output_line(pin, False)
        except DeviceError as error:
            if error.fault != "busy":
                raise
            fix = (
                "The un0rick's flash select is also the Pi's CE1: to free it, add"
                " 'dtoverlay=spi0-1cs' to /boot/firmware/config.txt and reboot."
            )
            raise DeviceError("busy", error.cause, fix) from error

    def _configuration(self) -> bytes:
        s = self._settings
        end_mv = s.gain_mv if s.gain_end_mv is None else s.gain_end_mv
        return (
            codec.set_gain_curve(codec.gain_ramp_mv(s.gain_mv, end_mv, s.gain_cubic))
            + codec.set_period(_LINE_PERIOD_NS)
            + codec.set_burst(False)
            # The board's button turns bursts on unseen. A burst of one is still a single line.
            + codec.set_line_count(1)
            + codec.set_divider(s.divider)
            + codec.set_timings(s.pulse_ns, s.gap_ns, s.damping_ns, s.start_ns, s.end_ns)
        )

    def _take_line(self) -> Array | None:
        """Shape (samples,), or None if this one line is unreadable."""
        samples = self._settings.samples
        self._exchange(codec.trigger())
        self._buses.sleep(_LINE_PERIOD_NS / NS_PER_S)
        raw = self._exchange(bytes(codec.readout_bytes(self._settings.stored_samples)))
        line = next(iter(codec.decode_lines(raw)), None)
        if raw.startswith(_SAMPLED) and line and not line.damaged and len(line.counts) >= samples:
            self._failures = 0
            return line.counts[:samples]
        self._failures += 1
        if self._failures >= _TRIES:
            raise _explain(raw)
        return None

    def _exchange(self, data: bytes) -> bytes:
        if self._spi is None:
            raise DeviceError("closed", "The un0rick is not open.")
        # The FPGA is known to work only with one byte to each chip select.
        transfer = self._spi.transfer
        return b"".join([transfer(data[i : i + 1]) for i in range(len(data))])


def _explain(raw: bytes) -> DeviceError:
    if len(set(raw)) == 1:
        return DeviceError(
            "silent",
            f"The un0rick does not answer: every byte reads {raw[0]:#04x}.",
            "Check its power and ribbon cable, and that its SPI jumper selects the Pi.",
        )
    return DeviceError(
        "garbled",
        "The un0rick's bytes are not a new echo line.",
        "Shorten the cable or lower 'spi_hz', and check that the FPGA holds the Raspberry Pi"
        " firmware (v1.1), not the USB one.",
    )
