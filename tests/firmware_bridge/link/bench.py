"""Link drivers wired to devices in virtual time."""

import numpy as np

from firmware_bridge.clocks import VirtualClock
from firmware_bridge.devices.link import LinkActuator, LinkActuatorSettings, LinkBoard, LinkSettings
from firmware_bridge.devices.link.emulator import LinkActuatorEmulator, LinkBoardEmulator
from firmware_bridge.emulation.buses import EmulatedBuses
from firmware_bridge.streams import StreamSpec

# Each sample of these is the time at which it was taken, in nanoseconds.
FAST = StreamSpec(name="fast", kind="emg", channels=2, rate_hz=1000.0, dtype="float64")
SLOW = StreamSpec(name="slow", kind="scalar", channels=1, rate_hz=20.0, dtype="float64")


class TrueTime:
    def sample(self, spec, times_ns):
        return np.multiply.outer(times_ns, np.ones(spec.sample_shape))


class Wire:
    """A cable to a device. `up` and `down` may alter what it carries to and from the host."""

    def __init__(self, device):
        self.device = device
        self.up = self.down = lambda data: data

    def exchange(self, data, now_ns):
        return self.up(self.device.exchange(self.down(data), now_ns))

    def transfer(self, data, mode, now_ns):
        return self.up(self.device.transfer(self.down(data), mode, now_ns))

    def next_output_ns(self):
        return self.device.next_output_ns()


class Bench:
    def __init__(self, driver, settings, device):
        self.device = device
        self.wire = Wire(device)
        self.buses = EmulatedBuses(self.wire, VirtualClock())
        self.driver = driver("unit", settings, self.buses)

    def read_for(self, seconds, step_s=0.01, before=lambda: None):
        end_ns, items = self.buses.now_ns() + seconds * 1e9, []
        while self.buses.now_ns() < end_ns:
            before()
            self.buses.sleep(step_s)
            items += self.driver.read()
        return items

    def neglect(self, seconds):
        """Let the device run with no host. What it says is lost."""
        self.buses.sleep(seconds)
        self.device.exchange(b"", self.buses.now_ns())


def board_bench(device=None, clock_error=0.0, **keys):
    settings = LinkSettings(**{"emulated_streams": (FAST, SLOW), **keys})
    device = device or LinkBoardEmulator("unit", settings, TrueTime(), clock_error)
    return Bench(LinkBoard, settings, device)


def actuator_bench(device=None, **keys):
    settings = LinkActuatorSettings(**keys)
    return Bench(LinkActuator, settings, device or LinkActuatorEmulator(settings))


def of(stream, blocks):
    return [block for block in blocks if block.stream == stream]


def joined(blocks):
    return np.concatenate([block.data for block in blocks])
