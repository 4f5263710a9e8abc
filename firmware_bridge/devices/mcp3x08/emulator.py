"""An MCP3008 or MCP3208 at its SPI pins, bit by bit."""

from firmware_bridge.devices.mcp3x08.settings import Mcp3x08Settings
from firmware_bridge.drivers import SignalSource
from firmware_bridge.emulation.sampler import Sampler
from firmware_bridge.streams import NS_PER_S


class Mcp3x08Emulator:
    needs_punctual_host = True

    def __init__(self, name: str, settings: Mcp3x08Settings, source: SignalSource) -> None:
        self._bits = settings.bits
        self._specs = [settings.spec(name, stream) for stream in settings.streams]
        self._samplers = [Sampler(source, spec) for spec in self._specs]
        self._wiring = {
            (number, stream.differential): (which, column)
            for which, stream in enumerate(settings.streams)
            for column, number in enumerate(stream.inputs)
        }
        self._start_ns: int | None = None

    def transfer(self, data: bytes, mode: int, now_ns: int) -> bytes:
        clocks, sent = 8 * len(data), int.from_bytes(data)
        # After the start bit: single-ended or not, three bits of channel, a clock to sample,
        # a zero, and the result. The output floats until the zero, and we read that as ones.
        after_command = sent.bit_length() - 5
        if after_command < 2 or mode not in (0, 3):
            return b"\xff" * len(data)
        command = sent >> after_command
        code = self._convert(command & 7, not command & 8, now_ns)
        floating = (1 << clocks) - (1 << after_command - 1)
        return (floating | code << after_command - 2 >> self._bits).to_bytes(len(data))

    def _convert(self, channel: int, differential: bool, now_ns: int) -> int:
        if self._start_ns is None:
            self._start_ns = now_ns
            for spec, sampler in zip(self._specs, self._samplers, strict=True):
                sampler.start(now_ns, NS_PER_S / spec.rate_hz)
        if (channel, differential) not in self._wiring:
            return 0
        which, column = self._wiring[channel, differential]
        spec = self._specs[which]
        index = int(((now_ns - self._start_ns) * spec.rate_hz + NS_PER_S / 2) // NS_PER_S)
        code = (self._samplers[which].at(index)[column] - spec.offset) / spec.scale
        return round(min(max(code, 0), (1 << self._bits) - 1))
