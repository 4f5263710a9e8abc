"""A driver on its emulator in virtual time, fed by a function of time."""

from types import SimpleNamespace

import numpy as np

from firmware_bridge.clocks import VirtualClock
from firmware_bridge.emulation.buses import EmulatedBuses
from firmware_bridge.registry import find_driver


class Stamped:
    """Each echo holds its time in ms (modulo 2000), its channel, and then a ramp."""

    def sample(self, spec, times_ns):
        lines = np.zeros((len(times_ns), *spec.sample_shape)) + np.arange(spec.echo.samples) % 500
        lines[:, :, 0] = (times_ns // 1_000_000 % 2000)[:, None]
        lines[:, :, 1] = np.arange(spec.channels)
        return lines


class Following:
    def __init__(self, of_seconds):
        self.of_seconds = of_seconds

    def sample(self, spec, times_ns):
        return np.array([[self.of_seconds(time_ns / 1e9)] for time_ns in times_ns])


def bench(driver_name, source=None, chip=None, clock=None, **keys):
    driver, clock = find_driver(driver_name), clock or VirtualClock()
    settings = driver.settings(**keys)
    chip = chip or driver.emulate("part", settings, source or Stamped())
    buses = EmulatedBuses(chip, clock)
    device = driver.build("part", settings, buses)
    return SimpleNamespace(device=device, chip=chip, buses=buses, clock=clock)


def run(rig, seconds, pause_s=0.0):
    """`pause_s` is for boards whose `read` does not wait."""
    blocks, end_ns = [], rig.clock.now_ns() + seconds * 1e9
    while rig.clock.now_ns() < end_ns:
        rig.clock.sleep(pause_s)
        blocks += rig.device.read()
    return blocks
