"""An un0rick's FPGA, as its SPI port and its reset pin show it."""

import numpy as np

from firmware_bridge.drivers import SignalSource
from firmware_bridge.streams import StreamSpec

_RESET_REGISTERS = {0xE3: 0x02, 0xE4: 0xBC, 0xE5: 0x32, 0xE6: 0xC8, 0xEB: 0, 0xDE: 0, 0xEE: 10}
_UNWRITTEN = 0x168A  # both marker bits are wrong, as in the tail of a real read-out


class Un0rickEmulator:
    """`spec` is what the source is asked for: the registers do not say what transducer is fitted.

    The public attributes are faults, and may be changed at any time.
    """

    def __init__(
        self,
        spec: StreamSpec,
        source: SignalSource,
        reset_pin: int = 23,
        *,
        loss: float = 0.0,
        silent: bool = False,
        seed: int = 0,
    ) -> None:
        self.loss = loss  # the share of read-outs with a damaged byte
        self.silent = silent  # the board has no power
        self.burst_button = False  # the mode button, which turns single lines into bursts
        self.pulsing = False  # it has fired since its last reset
        self.pulses = 0
        self.registers = {0xED: 3, 0xEF: 0, **_RESET_REGISTERS}
        self._spec = spec
        self._source = source
        self._reset_pin = reset_pin
        self._random = np.random.default_rng(seed)
        self._in_reset = False
        self._memory: list[int] = []
        self._reset()

    def set_pin(self, pin: int, high: bool, now_ns: int) -> None:
        if pin == self._reset_pin:
            self._in_reset = not high
            if self._in_reset:
                self._reset()

    def transfer(self, data: bytes, mode: int, now_ns: int) -> bytes:
        if self.silent or mode != 0:
            return bytes(len(data))
        return bytes([self._clock_byte(byte, now_ns) for byte in data])

    def _reset(self) -> None:
        self.registers |= _RESET_REGISTERS
        self.pulsing = False
        self._loaded = 0x36
        self._write: list[int] = []
        self._read_at = 0
        self._second_is_next = False
        self._sampling_until_ns = 0

    def _clock_byte(self, byte: int, now_ns: int) -> int:
        """Each byte returns what was loaded after the one before."""
        reply = self._loaded
        if self._in_reset:
            return reply
        if now_ns >= self._sampling_until_ns:
            self._load_next()
        if self._write or byte == 0xAA:
            self._take_write_byte(byte, now_ns)
        if self.registers[0xEF] & 1:
            self._read_at = 0
        return reply

    def _load_next(self) -> None:
        word = self._memory[self._read_at] if self._read_at < len(self._memory) else _UNWRITTEN
        self._loaded = word & 0xFF if self._second_is_next else word >> 8
        self._read_at += self._second_is_next
        self._second_is_next = not self._second_is_next

    def _take_write_byte(self, byte: int, now_ns: int) -> None:
        self._write.append(byte)
        if len(self._write) == 2:
            self.registers[0xEF] = 0
        elif len(self._write) == 3:
            (_, address, value), self._write = self._write, []
            self.registers[address] = value
            if address == 0xEA and value & 1:
                self._fire(now_ns)

    def _fire(self, now_ns: int) -> None:
        start, end = self._pair(0xE3, 0xE4), self._pair(0xE5, 0xE6)
        stored = max(end - start, 0) // (2 * (1 + self.registers[0xED]))
        in_burst = bool(self.registers[0xEB] & 1) != self.burst_button
        lines = max(self._pair(0xDE, 0xEE), 1) if in_burst else 1
        echo = self._source.sample(self._spec, np.array([now_ns], dtype=np.int64))[0, 0]
        # The source's line begins with the second stored sample, as the host will see it.
        codes = np.pad(self._spec.stored(echo).astype(np.int64), (1, stored))[:stored] + 512
        words = 0x8000 | (codes >> 7) << 8 | codes & 0x7F
        self._memory = [word | n % 4 << 13 for n in range(lines) for word in words.tolist()]
        if self._memory and self._random.random() < self.loss:
            self._memory[len(words) // 2] = _UNWRITTEN
        self._loaded = 0x81
        self._sampling_until_ns = now_ns + end * 1000 // 128
        self.pulsing = True
        self.pulses += lines

    def _pair(self, high: int, low: int) -> int:
        return self.registers[high] << 8 | self.registers[low]
