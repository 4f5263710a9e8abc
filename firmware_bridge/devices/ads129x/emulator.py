"""An ADS1299 or ADS1298 at its SPI and DRDY pins. It shares no table with the driver."""

from firmware_bridge.buses import Edge
from firmware_bridge.devices.ads129x.settings import Ads129xSettings
from firmware_bridge.drivers import SignalSource
from firmware_bridge.emulation.sampler import Sampler
from firmware_bridge.streams import NS_PER_S

_TOP = 0x7FFFFF
_CLOCK_HZ = 2_048_000
_SETTLING_PERIODS = 4
_QUEUED_EDGES = 64
_RESET_VALUES = {
    "ADS1299": bytes([0x3E, 0x96, 0xC0, 0x60, 0, *[0x61] * 8, *[0] * 7, 0x0F, *[0] * 5]),
    "ADS1298": bytes([0x92, 0x06, 0x40, 0x40, 0, *[0x00] * 8, *[0] * 7, 0x0F, *[0] * 5]),
}
_GAINS = {"ADS1299": (1, 2, 4, 6, 8, 12, 24, 0), "ADS1298": (6, 1, 2, 3, 4, 8, 12, 0)}
_READ_ONLY = (0x00, 0x12, 0x13)


class Ads129xEmulator:
    """Faults to set: `drift`, `positive_off`, `negative_off` and `stuck` (a bit for each input)."""

    needs_punctual_host = True

    def __init__(self, name: str, settings: Ads129xSettings, source: SignalSource) -> None:
        self.drift = 0.0  # by how much the clock is fast, from the next start
        self.positive_off = self.negative_off = self.stuck = 0
        self.id_register = _RESET_VALUES[settings.chip.name][0]
        self._part = settings.chip.name
        self._data_ready_pin = settings.data_ready_pin
        self._columns = {number - 1: column for column, number in enumerate(settings.inputs)}
        self._sampler = Sampler(source, settings.stream(name))
        self._edge_number = 0
        self._first_ns = 0
        self._period_ns = 1.0
        self._reported = 0  # conversions since the start whose edges the host has been given
        self._fetched = 0
        self.reset()

    def reset(self) -> None:
        """As after power-up or a brown-out."""
        self.registers = bytearray(_RESET_VALUES[self._part])
        self.converting = False
        self._streaming = True

    def transfer(self, data: bytes, mode: int, now_ns: int) -> bytes:
        reply = self._answer(data, now_ns)[: len(data)].ljust(len(data), b"\0")
        if mode != 1:  # read on the wrong clock edge, everything is a bit late
            return (int.from_bytes(reply) >> 1).to_bytes(len(reply))
        return reply

    def set_pin(self, pin: int, high: bool, now_ns: int) -> None:
        if not high:
            self.reset()

    def pin_is_high(self, pin: int, now_ns: int) -> bool:
        return not self.converting or self._conversions(now_ns) <= self._fetched

    def next_edge_ns(self, pin: int) -> int | None:
        if not self.converting or pin != self._data_ready_pin:
            return None
        return self._time_ns(self._reported)

    def falling_edges(self, pin: int, now_ns: int) -> list[Edge]:
        if not self.converting or pin != self._data_ready_pin:
            return []
        done, before = self._conversions(now_ns), self._reported
        base = self._edge_number + 1 - before
        self._reported, self._edge_number = done, self._edge_number + done - before
        kept = range(max(before, done - _QUEUED_EDGES), done)
        return [Edge(self._time_ns(index), base + index) for index in kept]

    def _answer(self, data: bytes, now_ns: int) -> bytes:
        command = data[0] if data else 0
        if self._streaming:
            self._streaming = command != 0x11
            return self._frame(now_ns)
        if command == 0x12:
            return b"\0" + self._frame(now_ns)
        if command == 0x06:
            self.reset()
        elif command == 0x08:
            self._start(now_ns)
        elif command == 0x0A:
            self.converting = False
        elif command == 0x10:
            self._streaming = True
        elif command & 0xE0 == 0x20 and len(data) > 1:
            self.registers[0] = self.id_register
            return b"\0\0" + self.registers[command & 0x1F :][: data[1] + 1]
        elif command & 0xE0 == 0x40 and len(data) > 1:
            for address, value in enumerate(data[2 : 3 + data[1]], command & 0x1F):
                if address not in _READ_ONLY and address < len(self.registers):
                    self.registers[address] = value
        return b""

    def _start(self, now_ns: int) -> None:
        config1 = self.registers[1]
        top_hz = 32_000 if self._part == "ADS1298" and config1 & 0x80 else 16_000
        self._period_ns = NS_PER_S / (top_hz >> (config1 & 7)) / (1 + self.drift)
        self._first_ns = now_ns + round(_SETTLING_PERIODS * self._period_ns)
        self._reported = self._fetched = 0
        self._sampler.start(self._first_ns, self._period_ns)
        self.converting = True

    def _time_ns(self, index: int) -> int:
        return self._first_ns + int(index * self._period_ns)

    def _conversions(self, now_ns: int) -> int:
        index = int((now_ns - self._first_ns) // self._period_ns)
        return max(index + 1 + (self._time_ns(index + 1) <= now_ns), 0)

    def _frame(self, now_ns: int) -> bytes:
        registers = self.registers
        status = 0xC00000
        if registers[0x17] & 0x02:  # a floating input can trip its comparator, sensed or not
            status |= self.positive_off << 12 | self.negative_off << 4
        self._fetched = self._conversions(now_ns) if self.converting else 0
        if not self._fetched or not registers[3] & 0x80:  # no conversion yet, or no reference
            return status.to_bytes(3) + bytes(24)
        reference_uv = 4.5e6 if self._part == "ADS1299" else 4e6 if registers[3] & 0x20 else 2.4e6
        gains, frame = _GAINS[self._part], status
        for slot, microvolts in enumerate(self._inputs_uv(self._fetched - 1, reference_uv)):
            code = microvolts * gains[registers[5 + slot] >> 4 & 7] / reference_uv * _TOP
            frame = frame << 24 | round(min(max(code, -_TOP - 1), _TOP)) & 0xFFFFFF
        return frame.to_bytes(27)

    def _inputs_uv(self, index: int, reference_uv: float) -> list[float]:
        values, electrodes = [0.0] * 8, None
        for slot in range(8):
            routing = self.registers[5 + slot] & 0x87  # powered down, and the input's choice
            if self.stuck >> slot & 1:
                continue
            if routing == 0 and slot in self._columns:
                electrodes = electrodes or self._sampler.at(index)
                values[slot] = electrodes[self._columns[slot]]
            elif routing == 5 and (config2 := self.registers[2]) & 0x10:
                half_period_ns = (1 << 20 - (config2 & 1)) * NS_PER_S // _CLOCK_HZ
                low = config2 & 3 != 3 and self._time_ns(index) // half_period_ns % 2
                values[slot] = reference_uv / 2400 * (2 if config2 & 4 else 1) * (-1 if low else 1)
        return values
