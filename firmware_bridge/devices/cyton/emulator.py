"""An OpenBCI Cyton and its dongle, as the host's serial port sees them."""

import struct

from firmware_bridge.devices.cyton.settings import CytonSettings
from firmware_bridge.drivers import SignalSource
from firmware_bridge.emulation.sampler import Sampler
from firmware_bridge.streams import NS_PER_MS, NS_PER_S

_TOP = 0x7FFFFF
_GAINS = (1, 2, 4, 6, 8, 12, 24)
_DEFAULT_CHANNEL = "060110"  # power down, gain, input, bias, SRB2, SRB1
_RESET_NS = 500 * NS_PER_MS
_COMMAND_TIMEOUT_NS = NS_PER_S
_MAX_PACKETS_AT_ONCE = 2500
_LYING_FLAT = struct.pack(">3h", 160, -160, 8000)  # the accelerometer, in every tenth packet
_BANNER = (
    b"OpenBCI V3 8-16 channel\nOn Board ADS1299 Device ID: 0x3E\n"
    b"LIS3DH Device ID: 0x33\nFirmware: v3.1.2\n$$$"
)


class CytonEmulator:
    """Faults to set: `drift`, `powered`, and `in_range` (packets sent out of range are lost)."""

    def __init__(self, name: str, settings: CytonSettings, source: SignalSource) -> None:
        self.drift = 0.0  # by how much the clock is fast, from the next start
        self.powered = self.in_range = True
        self.streaming = False
        self.channels = [_DEFAULT_CHANNEL] * 8
        self._columns = {number - 1: column for column, number in enumerate(settings.inputs)}
        self._sampler = Sampler(source, settings.stream(name))
        self._first_ns = 0
        self._period_ns = 1.0
        self._sent = 0
        self._banner_ns: int | None = None
        self._command = ""
        self._command_ns = 0

    def exchange(self, data: bytes, now_ns: int) -> bytes:
        if not self.powered:
            self.streaming, self._banner_ns = False, None
            return b"Failure: Communications timeout - Device failed to poll Host$$$" * bool(data)
        output = self._packets(now_ns)
        if self._banner_ns is not None and now_ns >= self._banner_ns:
            output, self._banner_ns = output + _BANNER, None
        if now_ns - self._command_ns > _COMMAND_TIMEOUT_NS:
            self._command = ""
        for letter in data.decode("latin-1"):
            reply = self._obey(letter, now_ns)
            if reply and not self.streaming:
                output += f"{reply}$$$".encode()
        return output

    def next_output_ns(self) -> int | None:
        return self._time_ns(self._sent) if self.streaming else self._banner_ns

    def _obey(self, letter: str, now_ns: int) -> str:
        if self._command or letter == "x":
            self._command, self._command_ns = self._command + letter, now_ns
            return self._set_channel() if letter == "X" or len(self._command) == 9 else ""
        if letter == "v":
            self.channels, self.streaming = [_DEFAULT_CHANNEL] * 8, False
            self._banner_ns = now_ns + _RESET_NS
        elif letter == "d":
            self.channels = [_DEFAULT_CHANNEL] * 8
            return "updating channel settings to default"
        elif letter == "b" and not self.streaming:
            self._period_ns = 4 * NS_PER_MS / (1 + self.drift)
            self._first_ns, self._sent = now_ns + round(self._period_ns), 0
            self._sampler.start(self._first_ns, self._period_ns)
            self.streaming = True
        elif letter == "s":
            self.streaming = False
        elif (key := "!@#$%^&*12345678".find(letter)) >= 0:
            self.channels[key % 8] = str(key // 8) + self.channels[key % 8][1:]
        return ""

    def _set_channel(self) -> str:
        command, self._command = self._command, ""
        allowed = ("x", "12345678", "01", "0123456", "01234567", "01", "01", "01", "X")
        if len(command) != 9 or any(a not in b for a, b in zip(command, allowed, strict=True)):
            return "Failure: invalid channel settings"
        self.channels[int(command[1]) - 1] = command[2:8]
        return f"Success: Channel set for {command[1]}"

    def _time_ns(self, index: int) -> int:
        return self._first_ns + int(index * self._period_ns)

    def _packets(self, now_ns: int) -> bytes:
        if not self.streaming:
            return b""
        overdue = int((now_ns - self._first_ns) / self._period_ns) - _MAX_PACKETS_AT_ONCE
        self._sent = max(self._sent, overdue)
        packets = []
        while self._time_ns(self._sent) <= now_ns:
            if self.in_range:
                packets.append(self._packet(self._sent))
            self._sent += 1
        return b"".join(packets)

    def _packet(self, index: int) -> bytes:
        microvolts, word = self._sampler.at(index), 0xA000 | index % 256
        for slot, channel in enumerate(self.channels):
            code, down, gain, routing = 0.0, channel[0], channel[1], channel[2]
            if down == routing == "0" and slot in self._columns:
                code = microvolts[self._columns[slot]] * _GAINS[int(gain)] / 4.5e6 * _TOP
            word = word << 24 | round(min(max(code, -_TOP - 1), _TOP)) & 0xFFFFFF
        return word.to_bytes(26) + (bytes(6) if index % 10 else _LYING_FLAT) + b"\xc0"
