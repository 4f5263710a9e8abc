"""A real actuator driver on its emulator in virtual time, with a wire that can be spoiled."""

from hypothesis import strategies as st

from firmware_bridge.clocks import VirtualClock
from firmware_bridge.emulation.buses import EmulatedBuses
from firmware_bridge.joints import Command

TICK_S = 0.02


class Wire:
    """Keeps what the driver wrote. `outbound` and `inbound` may change the bytes."""

    def __init__(self, emulator):
        self.emulator = emulator
        self.written = []
        self.unread = b""
        self.outbound = self.inbound = bytes

    def exchange(self, data, now_ns):
        if data:
            self.written.append(data)
            data = self.outbound(data)
        answer, self.unread = self.unread + self.emulator.exchange(data, now_ns), b""
        return self.inbound(answer) if answer else b""

    def next_output_ns(self):
        return self.emulator.next_output_ns()


class Bench:
    def __init__(self, driver_class, settings, emulator):
        self.emulator = emulator
        self.clock = VirtualClock()
        self.wire = Wire(emulator)
        self.buses = EmulatedBuses(self.wire, self.clock)
        self._build = lambda: driver_class("limb", settings, self.buses)
        self.driver = self._build()

    def open(self):
        self.joints = self.driver.open()
        return self

    def restart_controller(self):
        """As after `kill -9`: the old driver is never closed."""
        self.driver = self._build()
        return self.open()

    def command(self, seconds, position_deg, torque_nm=()):
        command = Command("limb", tuple(position_deg), tuple(torque_nm))
        return self._repeat(seconds, lambda: self.driver.send(command))

    def poll(self, seconds):
        return self._repeat(seconds, self.driver.poll)

    def wait(self, seconds):
        self.clock.sleep(seconds)
        self.wire.unread += self.emulator.exchange(b"", self.clock.now_ns())

    def _repeat(self, seconds, ask):
        feedback = []
        for _ in range(round(seconds / TICK_S)):
            self.wait(TICK_S)
            ask()
            feedback += self.driver.read()
        return feedback


def lose(data):
    return b""


def noise(*fragments):
    """Random bytes, rich in a protocol's own markers."""
    return st.lists(st.binary(max_size=40) | st.sampled_from(fragments), max_size=20).map(b"".join)


def parse_in_chunks(parser, stream, size):
    return [
        frame
        for first in range(0, len(stream), size)
        for frame in parser.feed(stream[first : first + size])
    ]
