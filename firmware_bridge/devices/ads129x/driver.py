"""Reads an ADS1299 or ADS1298: one frame for each fall of DRDY.

The chip keeps only its newest frame, and does not number them. The kernel's count of edges shows
which were missed, and its time stamps say when each was taken, however the chip's clock drifts.
Frames are fetched with RDATA, which unlike streaming is unharmed by the next conversion ending.
"""

import contextlib
from collections.abc import Sequence

import msgspec
import numpy as np

from firmware_bridge.buses import Buses, InputLine, SpiBus
from firmware_bridge.devices.ads129x import codec, start_up
from firmware_bridge.devices.ads129x.settings import Ads129xSettings
from firmware_bridge.errors import DeviceError
from firmware_bridge.streams import NS_PER_MS, NS_PER_S, Block, StreamSpec

_BLOCK_NS = 10 * NS_PER_MS
_WAIT_S = 0.1
_MAX_EMPTY_WAITS = 3
_MAX_BAD_FRAMES = 50
_EDGE_NUMBERS = 1 << 32  # the kernel's count wraps


class _Fetched(msgspec.Struct, frozen=True, gc=False):
    conversion: int
    time_ns: int
    frame: bytes


class Ads129xBoard:
    def __init__(self, name: str, settings: Ads129xSettings, buses: Buses) -> None:
        self._name = name
        self._settings = settings
        self._buses = buses
        self._period_ns = NS_PER_S // settings.rate_hz
        self._columns = np.array(settings.inputs) - 1
        self._has_all_in_order = self._columns.tolist() == list(range(codec.INPUTS))
        registers = settings.registers()
        self._sensed = registers[codec.LOFF_SENSP], registers[codec.LOFF_SENSN]
        self._held = contextlib.ExitStack()
        self._link: tuple[SpiBus, InputLine] | None = None
        self._identity = ""
        self._forget()

    def _forget(self) -> None:
        self._doubtful: list[_Fetched] = []
        self._edge_number: int | None = None
        self._index = 0  # of the newest conversion, fetched or not
        self._next_index = 0  # the one that would follow the last block
        self._given = 0  # frames, in all blocks so far
        self._fetched_ns = 0
        self._bad_frames = 0
        self._empty_waits = 0

    def open(self) -> Sequence[StreamSpec]:
        self.close()
        self._forget()
        settings, buses = self._settings, self._buses
        with contextlib.ExitStack() as held:
            spi = buses.spi(settings.spi_bus, settings.chip_select, codec.SPI_MODE, settings.spi_hz)
            held.callback(spi.close)
            data_ready = buses.input_line(settings.data_ready_pin)
            held.callback(data_ready.close)
            if settings.reset_pin is not None:
                held.callback(buses.output_line(settings.reset_pin, high=True).close)
            held.callback(_switch_off, spi)
            self._identity = start_up.StartUp(settings, buses, spi, data_ready).run()
            self._link, self._held = (spi, data_ready), held.pop_all()
        return [settings.stream(self._name)]

    def identity(self) -> str:
        return self._identity

    def fileno(self) -> None:
        return None

    def read(self) -> list[Block]:
        if self._link is None:
            raise DeviceError("closed", "The board is not open.")
        taken, self._doubtful = self._doubtful, []
        self._gather(*self._link, taken)
        # A frame that was fetched late may turn out to be its successor: see `_gather`.
        if taken and self._fetched_ns - taken[-1].time_ns > 0.9 * self._period_ns:
            self._doubtful = [] if self._empty_waits else [taken.pop()]
        self._given += len(taken)
        return self._blocks(taken)

    def close(self) -> None:
        self._link = None
        self._held.close()

    def _gather(self, spi: SpiBus, line: InputLine, taken: list[_Fetched]) -> None:
        """Add frames to `taken`, up to the next whole number of blocks.

        Windows end on such a number, so after a miss their last sample still leaves at once.
        """
        whole = _BLOCK_NS // self._period_ns
        for _ in range(max(whole - self._given % whole - len(taken), 1)):
            if not (edges := line.falling_edges(_WAIT_S)):
                self._empty_waits += 1
                if self._empty_waits >= _MAX_EMPTY_WAITS:
                    raise start_up.silent(self._settings)
                return
            frame = spi.transfer(codec.RDATA)[1:]
            # If a conversion ended before the previous fetch did, that fetch may have got the new
            # frame. Only a different frame now shows that it did not.
            if (
                edges[0].time_ns <= self._fetched_ns
                and taken
                and taken[-1].conversion == self._index
                and (len(edges) > 1 or frame == taken[-1].frame)
            ):
                taken.pop()
            self._fetched_ns = self._buses.now_ns()
            self._empty_waits = 0
            edge = edges[-1]
            if self._edge_number is not None:
                self._index += (edge.number - self._edge_number) % _EDGE_NUMBERS
            self._edge_number = edge.number
            if codec.is_frame(frame):
                self._bad_frames = 0
                taken.append(_Fetched(self._index, edge.time_ns, frame))
                continue
            self._bad_frames += 1
            if self._bad_frames >= _MAX_BAD_FRAMES:
                raise start_up.corrupt(self._settings, f"sends no valid frame ({frame[:3].hex()})")

    def _blocks(self, taken: list[_Fetched]) -> list[Block]:
        if taken and taken[-1].conversion - taken[0].conversion == len(taken) - 1:
            return [self._block(taken)]
        blocks, start = [], 0
        for stop in range(1, len(taken) + 1):
            if stop == len(taken) or taken[stop].conversion != taken[stop - 1].conversion + 1:
                blocks.append(self._block(taken[start:stop]))
                start = stop
        return blocks

    def _block(self, run: list[_Fetched]) -> Block:
        first, last = run[0].conversion, run[-1].conversion
        lost, self._next_index = first - self._next_index, last + 1
        frames = [fetched.frame for fetched in run]
        counts = codec.counts(frames)
        return Block(
            self._name,
            counts if self._has_all_in_order else counts.take(self._columns, axis=1),
            np.array([fetched.time_ns for fetched in run], dtype=np.int64),
            self._fetched_ns,
            lost,
            last * self._period_ns,
            self._lead_off(frames),
        )

    def _lead_off(self, frames: list[bytes]) -> int:
        off = 0
        for status in {frame[:3] for frame in frames}:
            positive, negative = codec.electrodes_off(status)
            # The data sheet says to ignore the bit of an electrode that is not being sensed.
            off |= positive & self._sensed[0] | negative & self._sensed[1]
        inputs = self._settings.inputs
        return off and sum((off >> n - 1 & 1) << channel for channel, n in enumerate(inputs))


def _switch_off(spi: SpiBus) -> None:
    """A reset ends the bias drive and the lead-off currents, which flow through the wearer."""
    with contextlib.suppress(DeviceError):
        for command in (codec.SDATAC, codec.STOP, codec.RESET):
            spi.transfer(command)
