"""Reads an OpenBCI Cyton through its USB radio dongle."""

import contextlib
import re
from collections.abc import Sequence

import numpy as np

from firmware_bridge.buses import Buses, SerialPort
from firmware_bridge.clock_fit import ClockFit
from firmware_bridge.devices.ads129x.settings import ALL_INPUTS
from firmware_bridge.devices.cyton import codec
from firmware_bridge.devices.cyton.settings import CytonSettings
from firmware_bridge.errors import DeviceError
from firmware_bridge.streams import NS_PER_S, Block, StreamSpec

_PERIOD_NS = NS_PER_S // codec.RATE_HZ
_QUIET_S = 0.1
_REPLY_S = 4.0
_OPTIONAL_REPLY_S = 0.3
_SILENT_NS = 3 * NS_PER_S
_FRESH_PACKETS = 32  # a read with more than this is a backlog, and its arrival says nothing
_BOARD_FIX = "Switch the board to PC, charge its battery, and set the dongle's switch to GPIO 6."


class CytonBoard:
    def __init__(self, name: str, settings: CytonSettings, buses: Buses) -> None:
        self._name = name
        self._settings = settings
        self._buses = buses
        self._columns = np.array(settings.inputs) - 1
        self._port: SerialPort | None = None
        self._identity = ""
        self._forget()

    def open(self) -> Sequence[StreamSpec]:
        self.close()
        self._port = port = self._buses.serial(self._settings.port, codec.BAUD)
        try:
            self._configure(port)
            port.write(codec.START)
        except BaseException:
            self.close()
            raise
        self._forget()
        self._heard_ns = self._buses.now_ns()
        return [self._settings.stream(self._name)]

    def identity(self) -> str:
        return self._identity

    def fileno(self) -> int | None:
        return self._port.fileno() if self._port else None

    def read(self) -> list[Block]:
        if self._port is None:
            raise DeviceError("closed", "The board is not open.")
        packets = self._parser.feed(self._port.read())
        now_ns = self._buses.now_ns()
        if not packets:
            if now_ns - self._heard_ns > _SILENT_NS:
                fix = "It gives no warning of a flat battery: charge it, and keep the dongle near."
                raise DeviceError("silent", "The Cyton has stopped sending samples.", fix)
            return []
        blocks = self._blocks(packets, now_ns)
        self._heard_ns = now_ns
        return blocks

    def close(self) -> None:
        port, self._port = self._port, None
        if port:
            with contextlib.suppress(DeviceError):
                port.write(codec.STOP)
            port.close()

    def _forget(self) -> None:
        self._parser = codec.PacketParser()
        self._fit = ClockFit(turn_ns=codec.COUNTER_VALUES * _PERIOD_NS)
        self._counter: int | None = None
        self._index = -1  # of the last packet, counting the lost ones
        self._heard_ns = 0

    def _configure(self, port: SerialPort) -> None:
        # Opening the port does not reset the board, which may still be streaming.
        port.write(codec.STOP)
        deadline_ns = self._buses.now_ns() + round(_REPLY_S * NS_PER_S)
        while port.wait(_QUIET_S) and self._buses.now_ns() < deadline_ns:
            port.read()
        banner = self._ask(port, codec.SOFT_RESET)
        firmware = re.search(rb"Firmware: *([!-#%-~]{1,20})", banner)
        self._identity = "OpenBCI Cyton" + (
            f", firmware {firmware[1].decode()}" if firmware else ""
        )
        # With a Daisy fitted, every second packet would hold its channels instead.
        port.write(codec.EIGHT_CHANNELS)
        self._reply(port, _OPTIONAL_REPLY_S)
        self._ask(port, codec.DEFAULTS)
        settings = self._settings
        shared = settings.montage == "common_reference"
        for number in ALL_INPUTS:
            on = number in settings.inputs
            self._ask(port, codec.set_channel(number, on, settings.gain, settings.bias, shared))

    def _ask(self, port: SerialPort, command: bytes) -> bytes:
        port.write(command)
        reply = self._reply(port, _REPLY_S)
        where = self._settings.port
        if b"Communications timeout" in reply:
            cause = f"The dongle on {where} cannot reach the Cyton."
            raise DeviceError("silent", cause, _BOARD_FIX)
        if b"Failure" in reply:
            said = re.sub(rb"[^ -#%-~]", b"", reply[reply.index(b"Failure") :])[:80].decode()
            cause = f"The Cyton refused '{command.decode()}' ({said})."
            raise DeviceError("refused", cause, "Switch the board off and on.")
        if codec.END_OF_REPLY not in reply:
            cause = f"No Cyton answers '{command.decode()}' on {where}."
            fix = f"Check the port, and that the board's firmware is version 3. {_BOARD_FIX}"
            raise DeviceError("silent", cause, fix)
        return reply

    def _reply(self, port: SerialPort, timeout_s: float) -> bytes:
        reply, deadline_ns = b"", self._buses.now_ns() + round(timeout_s * NS_PER_S)
        while codec.END_OF_REPLY not in reply:
            left_ns = deadline_ns - self._buses.now_ns()
            if left_ns <= 0 or not port.wait(left_ns / NS_PER_S):
                break
            reply = reply[-1024:] + port.read()
        return reply

    def _blocks(self, packets: list[bytes], now_ns: int) -> list[Block]:
        gaps = []  # how many packets are missing before each
        for packet in packets:
            missing = 0 if self._counter is None else packet[1] - self._counter - 1
            gaps.append(missing % codec.COUNTER_VALUES)
            self._counter = packet[1]
        if gaps[0] and len(packets) <= _FRESH_PACKETS:
            # The counter comes round every 1.024 s, so the silence must tell how often it did.
            unexplained = (now_ns - self._heard_ns) / _PERIOD_NS - sum(gaps) - len(packets)
            gaps[0] += _whole_turns(unexplained)
        indices = self._index + np.cumsum(np.add(gaps, 1))
        self._index = int(indices[-1])
        device_ns = indices * _PERIOD_NS
        # Any turns of the counter that were missed above show up, later, as a step in time.
        gaps[0] += _whole_turns(self._fit.observe(device_ns[-1], now_ns) / _PERIOD_NS)
        times_ns = self._fit.to_host(device_ns)
        data = codec.counts(packets).take(self._columns, axis=1)
        starts = [row for row, gap in enumerate(gaps) if gap or not row]
        return [
            Block(self._name, data[a:b], times_ns[a:b], now_ns, gaps[a], int(device_ns[b - 1]))
            for a, b in zip(starts, [*starts[1:], len(packets)], strict=True)
        ]


def _whole_turns(packets: float) -> int:
    """The nearest number of packets that could go missing without the counter showing it."""
    return max(round(packets / codec.COUNTER_VALUES), 0) * codec.COUNTER_VALUES
