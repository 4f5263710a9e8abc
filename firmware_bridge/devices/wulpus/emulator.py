"""A WULPUS dongle and probe. It learns its settings from the bytes alone, as the real one does."""

import struct
from collections import deque

import numpy as np

from firmware_bridge.drivers import SignalSource
from firmware_bridge.streams import NS_PER_MS, NS_PER_S, EchoSpec, StreamSpec

_IDLE_POLL_NS = 10 * NS_PER_MS
_QUEUED_SHOTS = 35
_TIMER_HZ = 32_768


class WulpusEmulator:
    """The public attributes are faults, and may be changed at any time."""

    def __init__(
        self,
        name: str,
        source: SignalSource,
        package_bytes: int = 68,
        *,
        loss: float = 0.0,
        burst_shots: int = 1,
        silent: bool = False,
        drift: float = 0.0,
        seed: int = 0,
    ) -> None:
        self.loss = loss  # the share of shots that the radio drops
        self.burst_shots = burst_shots  # shots are held back until there are this many
        self.silent = silent  # nothing reaches the host, though the probe still pulses
        self.failing = False  # shots fail: time passes, and the counter stands still
        self.drift = drift  # 0.005 makes the probe's clock 0.5 % slow
        self.counter = 0
        self._name = name
        self._source = source
        self._package_bytes = package_bytes
        self._random = np.random.default_rng(seed)
        self._received = b""
        self._command = b""
        self._due_ns: int | None = None
        self._spec: StreamSpec | None = None
        self._channel = 0
        self._queue: deque[bytes] = deque(maxlen=_QUEUED_SHOTS)

    @property
    def pulsing(self) -> bool:
        """False as soon as the probe holds a restart, which it obeys before it fires again."""
        return self._spec is not None and not self._command.startswith(b"\xfb")

    def next_output_ns(self) -> int | None:
        return self._due_ns

    def exchange(self, data: bytes, now_ns: int) -> bytes:
        sent = bytearray()
        while self._due_ns is not None and self._due_ns <= now_ns:
            self._wake(self._due_ns)
            if len(self._queue) >= min(self.burst_shots, _QUEUED_SHOTS):
                sent += b"".join(self._queue)
                self._queue.clear()
        # The dongle counts bytes and never resynchronises. The probe keeps the last package only.
        self._received += data
        while len(self._received) >= self._package_bytes:
            self._command = self._received[: self._package_bytes]
            self._received = self._received[self._package_bytes :]
            if self._due_ns is None:
                self._due_ns = now_ns + _IDLE_POLL_NS
        return bytes(sent)

    def _wake(self, time_ns: int) -> None:
        command, self._command = self._command, b""
        if self._spec is None:
            self._spec = self._configured(command) if command.startswith(b"\xfa") else None
        elif command.startswith(b"\xfb"):
            self._spec = None
            self._queue.clear()
        elif not self.failing:
            self._fire(self._spec, time_ns)
        if self._spec is None:
            self._due_ns = None
        else:
            period_s = (1 + self.drift) / (self._spec.rate_hz * self._spec.channels)
            self._due_ns = time_ns + round(period_s * NS_PER_S)

    def _configured(self, package: bytes) -> StreamSpec | None:
        period, _, pulse_hz, _, rate_code, sample_bytes = struct.unpack_from("<HIIBHH", package, 3)
        is_pro = self._package_bytes != 68
        count_at = 20 if is_pro else 19
        channels = package[count_at]
        times_at = count_at + 1 + 4 * channels
        is_sound = period and pulse_hz and rate_code <= 4 and 2 <= sample_bytes <= 800
        if not (is_sound and 1 <= channels <= 16 and times_at + 14 <= len(package)):
            return None
        pulse_start, first_sample = struct.unpack_from("<2xH4xH", package, times_at)
        self.counter = self._channel = 0
        return StreamSpec(
            name=self._name,
            kind="amode",
            channels=channels,
            rate_hz=_TIMER_HZ / (period * channels),
            unit="counts",
            dtype="int16",
            clip=(-2048, 2047),
            echo=EchoSpec(
                samples=min(sample_bytes // 2, 397),  # firmware 1.2.3 zeroes the last five bytes
                sampling_hz=8e6 / 2**rate_code,
                transducer_hz=float(pulse_hz),
                delay_us=(first_sample - pulse_start) / 5,
                is_envelope=is_pro and bool(package[19]),
            ),
        )

    def _fire(self, spec: StreamSpec, time_ns: int) -> None:
        if not self.silent and self._random.random() >= self.loss:
            frame = self._source.sample(spec, np.array([time_ns], dtype=np.int64))[0]
            line = spec.stored(frame[self._channel]).astype("<i2").tobytes()
            header = b"START\n\0\0\0\xff" + struct.pack("<BH", self._channel, self.counter)
            self._queue.append(header + line.ljust(800, b"\0"))
        self.counter = (self.counter + 1) & 0xFFFF
        self._channel = (self._channel + 1) % spec.channels
