"""Emulated Link devices, which answer as the reference firmware does."""

import math

import msgspec
import numpy as np

from firmware_bridge.devices.link import messages
from firmware_bridge.devices.link.actuator import within_limits
from firmware_bridge.devices.link.framing import (
    MAX_PAYLOAD_BYTES,
    SPI_HEAD_BYTES,
    Frame,
    FrameParser,
    decode_spi_packet,
    encode_frame,
    encode_spi_packet,
)
from firmware_bridge.devices.link.hello import Hello, encode_hello, sample_bytes
from firmware_bridge.devices.link.messages import MalformedError, Reason, Type
from firmware_bridge.devices.link.settings import LinkActuatorSettings, LinkSettings
from firmware_bridge.drivers import SignalSource
from firmware_bridge.joints import JointSpec
from firmware_bridge.streams import NS_PER_MS, NS_PER_S, StreamSpec

_WRAP = 1 << 32
_FIRST_TIME_US = _WRAP - 1_000_000  # so that every run longer than a second crosses the wrap
_BLOCK_S = 0.01
_MAX_QUEUED_BYTES = 1 << 20


class _Device:
    """What every Link device does. `clock_error` is how fast its clock runs: 0.005 is 0.5 %."""

    def __init__(self, hello: Hello, clock_error: float = 0.0) -> None:
        self._hello = hello
        self._clock_rate = 1 + clock_error
        self._parser = FrameParser()
        self._output = bytearray()
        self._sequence = 0
        self._described = False
        self._boot_ns: int | None = None
        self._now_ns = 0
        self._expiry_ns: int | None = None  # the watchdog; None while stopped
        self._reminder_ns: int | None = None

    def restart(self) -> None:
        """As after a brown-out."""
        self._halt()
        self._described, self._boot_ns, self._sequence = False, None, 0

    def exchange(self, data: bytes, now_ns: int) -> bytes:
        self._run(data, now_ns)
        output = bytes(self._output)
        self._output.clear()
        return output

    def next_output_ns(self) -> int | None:
        return self._expiry_ns if self._reminder_ns is None else self._reminder_ns

    def _advance(self, until_ns: int) -> None:
        raise NotImplementedError

    def _obey(self, frame: Frame) -> None:
        """Raises `MalformedError` to refuse."""
        raise NotImplementedError

    def _run(self, data: bytes, now_ns: int) -> None:
        if self._boot_ns is None:
            self._boot_ns = self._now_ns = now_ns
            self._send_status(Reason.POWER_UP)
        if self._reminder_ns is not None and self._reminder_ns <= now_ns:
            self._run_until(self._reminder_ns)
            self._reminder_ns = None
            self._send_status(Reason.REMINDER)
        if self._expiry_ns is not None and self._expiry_ns <= now_ns:
            self._run_until(self._expiry_ns)
            self._halt()
            self._send_status(Reason.WATCHDOG)
        self._run_until(now_ns)
        for frame in self._parser.feed(data) if data else ():
            if frame.type == Type.DESCRIBE:
                self._described = True
                self._send(Type.HELLO, encode_hello(self._hello))
            elif frame.type == Type.STOP:
                self._halt()
                self._send_status(Reason.ANSWER)
            elif frame.type in (Type.START, Type.COMMAND, Type.POLL):
                try:
                    if not self._described:
                        raise MalformedError
                    self._obey(frame)
                except MalformedError:
                    self._send_status(Reason.REFUSED)

    def _run_until(self, time_ns: int) -> None:
        if time_ns > self._now_ns:
            self._advance(time_ns)
            self._now_ns = time_ns

    def _feed_watchdog(self, watchdog_ms: int) -> None:
        if not messages.MIN_WATCHDOG_MS <= watchdog_ms <= messages.MAX_WATCHDOG_MS:
            raise MalformedError
        self._expiry_ns = self._now_ns + watchdog_ms * NS_PER_MS

    def _halt(self) -> None:
        self._expiry_ns = self._reminder_ns = None

    def _time_us(self, time_ns: int) -> int:
        since_boot_us = (time_ns - (self._boot_ns or 0)) * self._clock_rate / 1000
        return (_FIRST_TIME_US + round(since_boot_us)) % _WRAP

    def _send(self, frame_type: Type, payload: bytes) -> None:
        self._output += encode_frame(frame_type, self._sequence, payload)
        self._sequence += 1

    def _send_status(self, reason: Reason) -> None:
        running, has_joints = self._expiry_ns is not None, bool(self._hello.joints)
        streaming, driving = running and not has_joints, running and has_joints
        time_us = self._time_us(self._now_ns)
        status = messages.Status(time_us, self._described, streaming, driving, reason)
        self._send(Type.STATUS, messages.encode_status(status))


class _Sampler:
    """When one stream's samples and blocks fall due."""

    def __init__(self, spec: StreamSpec, clock_rate: float) -> None:
        self.spec = spec
        fits = (MAX_PAYLOAD_BYTES - messages.SAMPLES_HEAD_BYTES) // sample_bytes(spec)
        self.count = 1 if spec.echo else min(max(round(spec.rate_hz * _BLOCK_S), 1), fits)
        self.period_ns = NS_PER_S / (spec.rate_hz * clock_rate)
        self.start_ns = 0
        self.index = 0

    @property
    def due_ns(self) -> int:
        return self.start_ns + round((self.index + self.count) * self.period_ns)


class LinkBoardEmulator(_Device):
    """Answers on serial and on SPI. `lead_off` is what its sEMG blocks report."""

    def __init__(
        self, name: str, settings: LinkSettings, source: SignalSource, clock_error: float = 0.0
    ) -> None:
        specs = settings.emulated_streams
        super().__init__(Hello("Emulated Link board", "", dict(enumerate(specs))), clock_error)
        if len(specs) == 1:  # the source knows it by the name that the driver gives it
            specs = (msgspec.structs.replace(specs[0], name=name),)
        self.lead_off = 0
        self._settings = settings
        self._source = source
        self._samplers = [_Sampler(spec, self._clock_rate) for spec in specs]
        self._runs = 0

    @property
    def streaming(self) -> bool:
        """While this is true, a pulser would be firing."""
        return self._expiry_ns is not None

    def next_output_ns(self) -> int | None:
        due_ns = super().next_output_ns()
        return None if due_ns is None else min(due_ns, *(each.due_ns for each in self._samplers))

    def transfer(self, data: bytes, mode: int, now_ns: int) -> bytes:
        size = self._settings.spi_transfer_bytes
        if mode != self._settings.spi_mode or len(data) != size:
            return bytes(len(data))
        self._run(b"", now_ns)
        reply = bytes(self._output[: size - SPI_HEAD_BYTES])  # loaded before the host speaks
        del self._output[: len(reply)]
        self._run(decode_spi_packet(data) or b"", now_ns)
        return encode_spi_packet(reply, size)

    def _obey(self, frame: Frame) -> None:
        if frame.type != Type.START:
            raise MalformedError
        watchdog_ms, was_streaming = messages.decode_start(frame.payload), self.streaming
        self._feed_watchdog(watchdog_ms)
        self._reminder_ns = self._now_ns + watchdog_ms * NS_PER_MS // 2
        if not was_streaming:
            self._runs = (self._runs + 1) % 256
            for sampler in self._samplers:
                sampler.start_ns, sampler.index = self._now_ns, 0
        self._send_status(Reason.ANSWER)

    def _advance(self, until_ns: int) -> None:
        while self.streaming:
            number, sampler = min(enumerate(self._samplers), key=lambda pair: pair[1].due_ns)
            if sampler.due_ns > until_ns:
                return
            if self._settings.transport == "spi" and len(self._output) > _MAX_QUEUED_BYTES:
                self._sequence += 1  # nobody is collecting, so it is dropped
            else:
                self._send_block(number, sampler)
            sampler.index += sampler.count

    def _send_block(self, number: int, sampler: _Sampler) -> None:
        spec = sampler.spec
        periods = sampler.index + np.arange(1, sampler.count + 1)
        times_ns = sampler.start_ns + np.rint(periods * sampler.period_ns).astype(np.int64)
        head = messages.SamplesHead(
            time_us=self._time_us(sampler.due_ns),
            stream=number,
            run=self._runs,
            samples=sampler.count,
            first_index=sampler.index % _WRAP,
            lead_off=self.lead_off if spec.kind == "emg" else 0,
        )
        values = spec.stored(self._source.sample(spec, times_ns))
        self._send(Type.SAMPLES, messages.encode_samples(head, values.tobytes()))


class LinkActuatorEmulator(_Device):
    """Unloaded joints that move at their top speed."""

    def __init__(self, settings: LinkActuatorSettings) -> None:
        self._joints = settings.emulated_joints
        super().__init__(Hello("Emulated Link actuator", joints=self._joints))
        self.fault = ""  # the alarm that it reports
        self.temperature_c: tuple[float, ...] = ()
        self.object_deg: dict[int, float] = {}  # by joint: where something stops it from closing
        self.position_deg = tuple(min(max(0.0, j.min_deg), j.max_deg) for j in self._joints)
        self.target_deg = self.position_deg

    @property
    def driving(self) -> bool:
        """False while it holds still: before the first command, and after a stop or a timeout."""
        return self._expiry_ns is not None

    def _obey(self, frame: Frame) -> None:
        if frame.type == Type.START:
            raise MalformedError
        if frame.type == Type.COMMAND:
            targets = messages.decode_command(frame.payload)
            finite = all(map(math.isfinite, targets.position_deg + targets.torque_nm))
            if not finite or len(targets.position_deg) != len(self._joints):
                raise MalformedError
            self._feed_watchdog(targets.watchdog_ms)
            self.target_deg = self._goals(within_limits(targets, self._joints))
        time_us = self._time_us(self._now_ns)
        readings = messages.Readings(
            time_us, self.position_deg, temperature_c=self.temperature_c, fault=self.fault
        )
        self._send(Type.FEEDBACK, messages.encode_feedback(readings))

    def _goals(self, targets: messages.Targets) -> tuple[float, ...]:
        each = self._joints, self.position_deg, targets.position_deg, targets.torque_nm
        return tuple(map(_goal_deg, *each))

    def _halt(self) -> None:
        super()._halt()
        self.target_deg = self.position_deg

    def _advance(self, until_ns: int) -> None:
        seconds = (until_ns - self._now_ns) / NS_PER_S
        reaches = [joint.max_speed_deg_s * seconds for joint in self._joints]
        moved_deg = [
            min(max(target, now - reach), now + reach)
            for now, target, reach in zip(self.position_deg, self.target_deg, reaches, strict=True)
        ]
        for index, object_deg in self.object_deg.items():
            way = self._joints[index].closing or 1
            furthest_deg = max(way * object_deg, way * self.position_deg[index])
            moved_deg[index] = way * min(way * moved_deg[index], furthest_deg)
        self.position_deg = tuple(moved_deg)


def _goal_deg(joint: JointSpec, now_deg: float, target_deg: float, torque_nm: float) -> float:
    if joint.control != "position" and not torque_nm:
        return now_deg
    if joint.control == "torque":  # with no load, any torque takes it to an end stop
        return joint.max_deg if torque_nm > 0 else joint.min_deg
    return target_deg
