"""WULPUS and WULPUS PRO, through their USB dongle.

The probe acknowledges nothing, keeps only the latest command, and pulses until it is restarted,
whether or not the port is open. So every way out of this class sends a restart.
"""

import contextlib
from collections.abc import Sequence

import numpy as np

from firmware_bridge.buses import Buses, SerialPort
from firmware_bridge.clock_fit import ClockFit
from firmware_bridge.devices.wulpus import codec
from firmware_bridge.devices.wulpus.frames import Frame, FrameAssembler, Shot
from firmware_bridge.devices.wulpus.settings import WulpusSettings, package_for, stream_spec
from firmware_bridge.errors import DeviceError
from firmware_bridge.streams import NS_PER_S, Block, StreamSpec

_BAUD = 4_000_000
_GRACE_FRAMES = 3  # beyond `timeout_s`, so that a slow probe may lose a frame or two
_COUNTER_SLACK = 8
_HAND_OVER_S = 0.05


class Wulpus:
    def __init__(self, name: str, settings: WulpusSettings, buses: Buses) -> None:
        self._settings = settings
        self._buses = buses
        self._firmware = settings.firmware
        self._probe = settings.probe()
        self._spec = stream_spec(name, self._probe)
        self._shot_ns = self._probe.shot_period_s * NS_PER_S
        self._frame_ns = self._shot_ns * self._spec.channels
        self._patience_ns = round(settings.timeout_s * NS_PER_S + _GRACE_FRAMES * self._frame_ns)
        self._port: SerialPort | None = None
        self._may_be_out_of_step = False
        self._begin()

    def _begin(self) -> None:
        self._parser = codec.ShotParser(self._spec.channels, self._probe.echo.samples)
        self._assembler = FrameAssembler(self._spec.channels)
        self._clock_fit = ClockFit()
        self._first_blocks: list[Block] = []
        self._last_frame_ns = self._buses.now_ns()
        self._bytes_since_frame = 0
        self._skipped_at_last_frame = 0
        self._uncounted_ns = 0.0

    def open(self) -> Sequence[StreamSpec]:
        self.close()
        try:
            self._port = port = self._buses.serial(self._settings.port, _BAUD)
            self._restart(port)
            self._start(port)
        except BaseException:
            self._may_be_out_of_step |= self._port is not None
            self.close()
            raise
        return [self._spec]

    def identity(self) -> str:
        return (
            f"{self._firmware.title} on {self._settings.port}, {NS_PER_S / self._shot_ns:.1f}"
            f" shots/s at {self._probe.gain_db:g} dB (it reports no version)"
        )

    def fileno(self) -> int | None:
        return self._port.fileno() if self._port else None

    def read(self) -> list[Block]:
        if self._port is None:
            raise DeviceError("closed", f"{self._firmware.title} is not open.")
        data = self._port.read()
        now_ns = self._buses.now_ns()
        self._bytes_since_frame += len(data)
        shots = self._parser.feed(data)
        blocks, self._first_blocks = self._first_blocks + self._assemble(shots, now_ns), []
        # After the host has stalled, a terminal hands over its backlog less than a frame at a time.
        frame_bytes = codec.SHOT_BYTES * self._spec.channels
        had_its_chance = not data or self._bytes_since_frame > _GRACE_FRAMES * frame_bytes
        if not blocks and had_its_chance and now_ns - self._last_frame_ns > self._patience_ns:
            raise self._gone_quiet()
        return blocks

    def close(self) -> None:
        port, self._port = self._port, None
        if port is None:
            return
        stop = codec.restart_package(self._firmware)
        if self._may_be_out_of_step:
            stop += codec.blind_restart(self._firmware)
        with contextlib.closing(port), contextlib.suppress(DeviceError):
            port.write(stop)
            # Closing drops DTR, and a USB device may then discard what it has yet to pass on.
            self._buses.sleep(_HAND_OVER_S)

    def _restart(self, port: SerialPort) -> None:
        """A running probe ignores settings, and settings sent too soon replace the restart."""
        port.read()
        port.write(codec.restart_package(self._firmware))
        wait_ns = round(self._settings.restart_wait_s * NS_PER_S)
        deadline_ns = self._buses.now_ns() + wait_ns
        self._discard_until(port, deadline_ns - wait_ns // 10)
        if self._discard_until(port, deadline_ns):
            raise self._not_stopping()

    def _discard_until(self, port: SerialPort, deadline_ns: int) -> bool:
        """Whether anything came."""
        heard = False
        while (left_ns := deadline_ns - self._buses.now_ns()) > 0:
            port.wait(left_ns / NS_PER_S)
            heard |= bool(port.read())
        return heard

    def _start(self, port: SerialPort) -> None:
        self._begin()
        started_ns = self._buses.now_ns()
        port.write(package_for(self._probe, self._firmware))
        shots: list[Shot] = []
        while not shots:
            if (left_ns := started_ns + self._patience_ns - self._buses.now_ns()) <= 0:
                raise self._never_spoke()
            port.wait(left_ns / NS_PER_S)
            shots = self._parser.feed(port.read())
        now_ns = self._buses.now_ns()
        # Accepted settings clear the counter, which is the only sign that they were accepted.
        if shots[0].counter > 2 * (now_ns - started_ns) / self._shot_ns + _COUNTER_SLACK:
            raise self._not_stopping()
        self._last_frame_ns = now_ns
        self._first_blocks = self._assemble(shots, now_ns)

    def _assemble(self, shots: list[Shot], now_ns: int) -> list[Block]:
        before = self._assembler.position
        frames = [frame for shot in shots for frame in self._assembler.add(shot)]
        if self._assembler.position != before:
            # A failed shot takes its time without advancing the counter. Only the fit sees it.
            newest_ns = round(self._assembler.position * self._shot_ns)
            self._uncounted_ns += self._clock_fit.observe(newest_ns, now_ns)
        if frames:
            self._last_frame_ns = now_ns
            self._bytes_since_frame = 0
            self._skipped_at_last_frame = self._parser.skipped_bytes
        return [self._block(frame, now_ns) for frame in frames]

    def _block(self, frame: Frame, now_ns: int) -> Block:
        """A frame's time is that of its last shot."""
        device_ns = round((frame.number + 1) * self._frame_ns - self._shot_ns)
        times_ns = np.array([self._clock_fit.one_to_host(device_ns)], np.int64)
        never_taken = round(self._uncounted_ns / self._frame_ns)
        self._uncounted_ns = 0.0
        lost = frame.lost + never_taken
        return Block(self._spec.name, frame.lines[np.newaxis], times_ns, now_ns, lost, device_ns)

    def _never_spoke(self) -> DeviceError:
        if self._parser.skipped_bytes:
            return DeviceError(
                "garbled",
                f"{self._settings.port} sends bytes, but no {self._firmware.title} shots.",
                "It may be another device: name the dongle by its link in /dev/serial/by-id/.",
            )
        return DeviceError(
            "silent",
            f"{self._firmware.title} on {self._settings.port} sent nothing after its settings.",
            "Check that the probe is on, charged and near the dongle. If it has paired, its MSP430"
            f" may not have booted: switch it off and on. {self._realign()}",
        )

    def _not_stopping(self) -> DeviceError:
        return DeviceError(
            "unresponsive",
            f"The device on {self._settings.port} ignores a restart, so it may still be pulsing"
            " with old settings.",
            f"Check that this is the dongle's port, and switch the probe off. {self._realign()}",
        )

    def _realign(self) -> str:
        if self._firmware.is_pro:
            check = "'package_bytes' (73 or 105) matches its firmware"
        else:
            check = "it is not a PRO's, which needs 'driver: wulpus_pro'"
        return f"Replug the dongle, and check that {check}."

    def _gone_quiet(self) -> DeviceError:
        since = f"for {self._patience_ns / NS_PER_S:.1f} s"
        if self._parser.skipped_bytes > self._skipped_at_last_frame:
            cause = f"{self._firmware.title} has sent only damaged shots {since}."
            return DeviceError("garbled", cause, "Stop any other program that reads the port.")
        return DeviceError(
            "silent",
            f"{self._firmware.title} has sent no whole frame {since}.",
            "Check the probe's battery, and bring it nearer the dongle.",
        )
