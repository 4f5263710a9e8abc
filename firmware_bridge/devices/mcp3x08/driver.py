"""Samples an MCP3008 or MCP3208. It has no clock and no buffer, so our timing is the samples'."""

from collections.abc import Sequence

import numpy as np

from firmware_bridge.buses import Buses, SpiBus
from firmware_bridge.devices.mcp3x08 import codec
from firmware_bridge.devices.mcp3x08.settings import AnalogStream, Mcp3x08Settings
from firmware_bridge.errors import DeviceError
from firmware_bridge.streams import NS_PER_S, Block, StreamSpec

_BLOCKS_PER_S = 100
_WAIT_NS = NS_PER_S // 10
_PROBES = 8
_MAX_BAD_SAMPLES = 50


class _Stream:
    """One stream's requests, and the samples gathered for its next block."""

    def __init__(self, spec: StreamSpec, stream: AnalogStream, settings: Mcp3x08Settings) -> None:
        self.spec = spec
        self.ticks = settings.tick_hz // stream.samples_per_s
        self.requests = [
            codec.request(settings.bits, number, stream.differential) for number in stream.inputs
        ]
        self.is_raw = stream.signal == "raw"
        self.due = 0  # the index of the next sample to take
        self.bad_samples = 0
        self._follows = 0  # the index that would leave no gap
        self._lost = 0
        self._rows: list[list[int | None]] = []
        self._times_ns: list[int] = []

    def add(self, index: int, time_ns: int, row: list[int | None], blocks: list[Block]) -> None:
        if index > self._follows:
            self.flush(time_ns, blocks)
            self._lost = index - self._follows
        self._follows = index + 1
        self._rows.append(row)
        self._times_ns.append(time_ns)

    def flush(self, now_ns: int, blocks: list[Block]) -> None:
        if self._rows:
            data, times_ns = np.array(self._rows, np.int16), np.array(self._times_ns, np.int64)
            blocks.append(Block(self.spec.name, data, times_ns, now_ns, self._lost))
            self._rows, self._times_ns, self._lost = [], [], 0


class Mcp3x08Board:
    def __init__(self, name: str, settings: Mcp3x08Settings, buses: Buses) -> None:
        self._name = name
        self._settings = settings
        self._buses = buses
        self._tick_hz = settings.tick_hz
        self._spi: SpiBus | None = None
        self._streams: list[_Stream] = []
        self._start_ns: int | None = None
        self._tick = 0
        self._is_heard = False

    def open(self) -> Sequence[StreamSpec]:
        self.close()
        settings = self._settings
        self._streams = [
            _Stream(settings.spec(self._name, stream), stream, settings)
            for stream in settings.streams
        ]
        self._start_ns, self._tick = None, 0
        self._spi = spi = self._buses.spi(
            settings.spi_bus, settings.chip_select, codec.SPI_MODE, settings.spi_hz
        )
        try:
            rows = [self._probe(spi, stream) for stream in self._streams]
        except BaseException:
            self.close()
            raise
        self._is_heard = any(map(any, rows))
        return [stream.spec for stream in self._streams]

    def identity(self) -> str:
        if self._is_heard:
            return f"{self._settings.part} (it has no ID to check)"
        return (
            f"{self._settings.part} or nothing: every input reads 0 V, as a missing chip does"
            " unless 10 kohm pulls DOUT up to 3.3 V"
        )

    def fileno(self) -> None:
        return None

    def read(self) -> list[Block]:
        if self._spi is None:
            raise DeviceError("closed", "The board is not open.")
        if self._start_ns is None:
            self._start_ns = self._buses.now_ns()
        blocks: list[Block] = []
        for _ in range(max(self._tick_hz // _BLOCKS_PER_S, 1)):
            if self._await_tick(self._start_ns):
                self._take(self._spi, blocks)
        now_ns = self._buses.now_ns()
        for stream in self._streams:
            stream.flush(now_ns, blocks)
        return blocks

    def close(self) -> None:
        spi, self._spi = self._spi, None
        if spi:
            spi.close()

    def _await_tick(self, start_ns: int) -> bool:
        """Ticks that have wholly passed are skipped: a sample cannot be taken afterwards."""
        wait_ns = start_ns + self._tick * NS_PER_S // self._tick_hz - self._buses.now_ns()
        if wait_ns > 0:
            self._buses.sleep(min(wait_ns, _WAIT_NS) / NS_PER_S)
        self._tick = max(self._tick, (self._buses.now_ns() - start_ns) * self._tick_hz // NS_PER_S)
        return wait_ns <= _WAIT_NS

    def _take(self, spi: SpiBus, blocks: list[Block]) -> None:
        for stream in self._streams:
            if (index := self._tick // stream.ticks) < stream.due:
                continue
            stream.due = index + 1
            time_ns, row = self._buses.now_ns(), self._convert(spi, stream)
            if None not in row:
                stream.add(index, time_ns, row, blocks)
            stream.bad_samples = stream.bad_samples + 1 if _looks_absent(stream, row) else 0
            # One raw input may clip at 0 V for a moment, but not for half a second.
            if stream.bad_samples >= (_MAX_BAD_SAMPLES if None in row else stream.spec.rate_hz / 2):
                raise self._absent("unplugged", stream, row)
        self._tick += 1

    def _convert(self, spi: SpiBus, stream: _Stream) -> list[int | None]:
        # The chip select must rise between conversions, so each has a transfer of its own.
        bits = self._settings.bits
        return [codec.result(bits, spi.transfer(request)) for request in stream.requests]

    def _probe(self, spi: SpiBus, stream: _Stream) -> list[int | None]:
        for _ in range(_PROBES):
            if not _looks_absent(stream, row := self._convert(spi, stream)):
                return row
            self._buses.sleep(0.003)
        raise self._absent("missing", stream, row)

    def _absent(self, fault: str, stream: _Stream, row: list[int | None]) -> DeviceError:
        settings = self._settings
        where = f"SPI {settings.spi_bus}.{settings.chip_select}"
        if None in row:
            fix = "Check its power and the SPI wires, and that the rig names the right chip."
            return DeviceError(fault, f"No {settings.part} answers on {where}.", fix)
        return DeviceError(
            fault,
            f"Every input of '{stream.spec.name}' on {where} reads 0, where raw sEMG rests at "
            "half the supply.",
            f"Check the {settings.part}'s power and SPI wires, and the sensors' power. "
            "For an envelope output, use 'signal: envelope'.",
        )


def _looks_absent(stream: _Stream, row: list[int | None]) -> bool:
    """A missing chip reads as all ones or all zeros. Only raw sEMG tells zeros from 0 V."""
    return None in row or (stream.is_raw and not any(row))
