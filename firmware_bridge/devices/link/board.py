"""`link`: any board that speaks Echolimb Link, over serial or SPI."""

import math
from collections.abc import Sequence

import msgspec
import numpy as np

from firmware_bridge.buses import Buses
from firmware_bridge.devices.link.connection import (
    Connection,
    checked_status,
    firmware_fault,
    opened,
)
from firmware_bridge.devices.link.framing import Frame
from firmware_bridge.devices.link.hello import Hello, sample_bytes
from firmware_bridge.devices.link.messages import (
    SAMPLES_HEAD_BYTES,
    MalformedError,
    SamplesHead,
    Type,
    decode_samples_head,
    encode_start,
)
from firmware_bridge.devices.link.settings import LinkSettings
from firmware_bridge.devices.link.spi_port import SpiPort
from firmware_bridge.devices.link.timeline import Timeline
from firmware_bridge.errors import DeviceError
from firmware_bridge.streams import NS_PER_MS, NS_PER_S, Block, StreamSpec

_RENEWALS_PER_WATCHDOG = 4
_SILENT_NS = 2 * NS_PER_S
_SPI_READ_NS = 100 * NS_PER_MS
_SPI_WAIT_S = 0.01
_INDEX_WRAP = 1 << 32


class LinkBoard:
    """Reading keeps the streams running: a host that stops reading stops the pulser."""

    def __init__(self, name: str, settings: LinkSettings, buses: Buses) -> None:
        self._name = name
        self._settings = settings
        self._buses = buses
        self._connection: Connection | None = None
        self._hello = Hello()
        self._streams: dict[int, _Stream] = {}
        self._renew_ns = 0
        self._unanswered_since_ns: int | None = None

    @property
    def lost_frames(self) -> int:
        """Frames of any type that did not arrive whole since `open`."""
        return self._connection.lost_frames if self._connection else 0

    def open(self) -> Sequence[StreamSpec]:
        self.close()
        try:
            self._hello = self._greet()
            self._check_hello()
            self._unanswered_since_ns = None
            self._renew(self._buses.now_ns())
        except BaseException:
            self.close()
            raise
        specs = self._hello.streams
        if len(specs) == 1:
            specs = {n: msgspec.structs.replace(spec, name=self._name) for n, spec in specs.items()}
        self._streams = {number: _Stream(spec) for number, spec in specs.items()}
        return tuple(specs.values())

    def identity(self) -> str:
        return self._hello.identity()

    def fileno(self) -> int | None:
        return self._connection.port.fileno() if self._connection else None

    def read(self) -> list[Block]:
        if self._settings.transport == "serial":
            return self._read_arrived()
        deadline_ns = self._buses.now_ns() + _SPI_READ_NS
        while True:
            opened(self._connection).port.wait(_SPI_WAIT_S)
            if (blocks := self._read_arrived()) or self._buses.now_ns() >= deadline_ns:
                return blocks

    def close(self) -> None:
        connection, self._connection = self._connection, None
        if connection:
            connection.close()

    def _greet(self) -> Hello:
        settings, buses = self._settings, self._buses
        if settings.transport == "serial":
            self._connection = Connection(buses.serial(settings.port, settings.baud), buses)
            return self._connection.greet(settings.port, f"baud ({settings.baud}) matches")
        bus, device = settings.spi_bus, settings.chip_select
        spi = buses.spi(bus, device, settings.spi_mode, settings.spi_hz)
        self._connection = Connection(SpiPort(spi, buses, settings.spi_transfer_bytes), buses)
        check = "spi_mode, spi_hz and spi_transfer_bytes match"
        return self._connection.greet(f"SPI {bus}.{device}", check)

    def _check_hello(self) -> None:
        hello, settings = self._hello, self._settings
        if not hello.streams:
            fix = "List it under actuators, with driver link_actuator."
            raise DeviceError(
                "wrong_device",
                f"{hello.identity()} has no stream that this Echolimb can read.",
                fix if hello.joints else "Describe one in its firmware, or update Echolimb.",
            )
        if settings.transport == "spi" and hello.bytes_per_s * 8 > settings.spi_hz:
            raise DeviceError(
                "too_slow",
                f"The board's streams need {hello.bytes_per_s * 8 / 1e6:.3g} Mbit/s, "
                f"and SPI runs at {settings.spi_hz / 1e6:.3g} MHz.",
                "Raise spi_hz to twice what they need, or send less.",
            )

    def _renew(self, now_ns: int) -> None:
        watchdog_ms = self._settings.watchdog_ms
        opened(self._connection).send(Type.START, encode_start(watchdog_ms))
        self._renew_ns = now_ns + watchdog_ms * NS_PER_MS // _RENEWALS_PER_WATCHDOG
        if self._unanswered_since_ns is None:
            self._unanswered_since_ns = now_ns

    def _read_arrived(self) -> list[Block]:
        frames = opened(self._connection).receive()
        now_ns = self._buses.now_ns()
        if frames:
            self._unanswered_since_ns = None
        elif self._unanswered_since_ns is not None and (
            now_ns - self._unanswered_since_ns > _SILENT_NS
        ):
            cause = "The Link board has stopped answering."
            raise DeviceError("silent", cause, "Check its power and wiring.")
        if now_ns >= self._renew_ns:
            self._renew(now_ns)
        try:
            return self._blocks(frames, now_ns) if frames else []
        except MalformedError as error:
            raise firmware_fault(error) from error

    def _blocks(self, frames: list[Frame], now_ns: int) -> list[Block]:
        timeline, stamps_ns, arrived = opened(self._connection).timeline, [], []
        for frame in frames:
            if frame.type == Type.SAMPLES:
                head = decode_samples_head(frame.payload)
                if head.samples and (stream := self._streams.get(head.stream)):
                    stamps_ns.append(timeline.unwrap(head.time_us, now_ns))
                    arrived.append((stream, head, frame.payload, stamps_ns[-1]))
            elif frame.type == Type.STATUS:
                stamps_ns.append(timeline.unwrap(checked_status(frame.payload).time_us, now_ns))
        if stamps_ns:
            timeline.observe(max(stamps_ns), now_ns)
        return [
            stream.block(head, payload, device_ns, timeline, now_ns)
            for stream, head, payload, device_ns in arrived
        ]


class _Stream:
    """Turns one stream's payloads into blocks, and counts what is missing between them."""

    def __init__(self, spec: StreamSpec) -> None:
        self._name = spec.name
        self._shape = spec.sample_shape
        self._dtype = np.dtype(spec.dtype).newbyteorder("<")
        self._sample_bytes = sample_bytes(spec)
        self._period_ns = NS_PER_S / spec.rate_hz
        self._before: tuple[SamplesHead, int] | None = None  # with its device time
        self._floor_ns = -math.inf

    def block(
        self, head: SamplesHead, payload: bytes, device_ns: int, timeline: Timeline, now_ns: int
    ) -> Block:
        count = head.samples
        if len(payload) < SAMPLES_HEAD_BYTES + count * self._sample_bytes:
            raise MalformedError(f"a block of '{self._name}' is short of its {count} samples")
        data = np.ndarray((count, *self._shape), self._dtype, payload, SAMPLES_HEAD_BYTES)
        step_ns = max(round(self._period_ns * timeline.rate), 1)
        end_ns = min(timeline.to_host(device_ns), now_ns)
        first_ns = end_ns - (count - 1) * step_ns
        times_ns = np.arange(first_ns, end_ns + step_ns, step_ns, dtype=np.int64)
        if first_ns < self._floor_ns:
            np.maximum(times_ns, int(self._floor_ns), out=times_ns)
        self._floor_ns = max(self._floor_ns, end_ns)
        lost = self._lost(head, device_ns)
        self._before = head, device_ns
        return Block(self._name, data, times_ns, now_ns, lost, device_ns, head.lead_off)

    def _lost(self, head: SamplesHead, device_ns: int) -> int:
        if self._before is None:
            return 0
        before, before_ns = self._before
        skipped = (head.first_index - before.first_index - before.samples) % _INDEX_WRAP
        if head.run == before.run and skipped < _INDEX_WRAP // 2:
            return skipped
        # The watchdog paused the board, or its counter went back: only its clock knows the gap.
        return max(round((device_ns - before_ns) / self._period_ns) - head.samples, 0)
