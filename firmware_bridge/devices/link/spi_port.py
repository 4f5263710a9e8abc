"""Link's byte stream over SPI, where the device can speak only when the host clocks it."""

from firmware_bridge.buses import Clock, SpiBus
from firmware_bridge.devices.link.framing import (
    SPI_HEAD_BYTES,
    decode_spi_packet,
    encode_spi_packet,
)
from firmware_bridge.streams import NS_PER_S

_IDLE_S = 0.002  # between transfers while the device has nothing to say
_REARM_S = 0.0001  # between transfers while it has more
_MAX_UNSENT_BYTES = 256


class SpiPort:
    """A `SerialPort` with no descriptor. Bytes move only in `wait` and `close`."""

    def __init__(self, bus: SpiBus, clock: Clock, transfer_bytes: int) -> None:
        self._bus = bus
        self._clock = clock
        self._transfer_bytes = transfer_bytes
        self._room = transfer_bytes - SPI_HEAD_BYTES
        self._unsent = b""
        self._unread = b""
        self._pause_s = 0.0

    def read(self) -> bytes:
        data, self._unread = self._unread, b""
        return data

    def write(self, data: bytes) -> None:
        # For a device that is not listening, only the newest words matter.
        self._unsent = (self._unsent + data)[-_MAX_UNSENT_BYTES:]

    def wait(self, timeout_s: float) -> bool:
        deadline_ns = self._clock.now_ns() + round(timeout_s * NS_PER_S)
        while not self._unread and self._clock.now_ns() < deadline_ns:
            self._transfer()
        return bool(self._unread)

    def fileno(self) -> None:
        return None

    def close(self) -> None:
        try:
            # A "stop" may be waiting. If these tries fail, the device's watchdog says it for us.
            for _ in range(_MAX_UNSENT_BYTES // self._room + 10):
                if self._unsent:
                    self._transfer()
        finally:
            self._bus.close()

    def _transfer(self) -> None:
        self._clock.sleep(self._pause_s)
        sent = self._unsent[: self._room]
        data = decode_spi_packet(self._bus.transfer(encode_spi_packet(sent, self._transfer_bytes)))
        if data is None:  # it did not hear us either; ask again soon, then less and less often
            self._pause_s = min(max(2 * self._pause_s, _REARM_S), _IDLE_S)
            return
        self._unsent = self._unsent[len(sent) :]
        self._unread += data
        self._pause_s = _REARM_S if len(data) == self._room or self._unsent else _IDLE_S
