"""A real `echolimb run` is killed or suspended, while this process plays its motors."""

import contextlib
import signal
import subprocess
import sys
import time

import pytest

from echolimb import Recording
from firmware_bridge.devices.ability_hand.emulator import AbilityHandEmulator
from firmware_bridge.devices.dynamixel.emulator import DynamixelEmulator
from firmware_bridge.emulation.pty_host import PtyHost
from runtime.loop.control_client import ControlClient, find_controller
from runtime.rig.file import Rig
from tests.runtime.loop.live_bench import wait_for

RIG = """
boards: {{amode: {{driver: wulpus, channels: 4, emulated: true}},
  emg: {{driver: ads1299, rate_hz: 1000, emulated: true}}}}
actuators:
  hand: {{driver: ability_hand, port: {}}}
  wrist:
    driver: dynamixel
    port: {}
    baud: 1000000
    joints: {{wrist: {{min_deg: -60, max_deg: 60}}}}
safety: {{limb_on_bench: true}}
"""
MS = 1_000_000


class Timed:
    """Finds how long after the last byte a device gave up, on the emulator's own clock."""

    def __init__(self, device, is_driven, timeout_ms):
        self.device = device
        self.is_driven = is_driven
        self.next_output_ns = device.next_output_ns
        self.driven_around_timeout = []
        self._timeout_ns = timeout_ms * MS
        self._looks_ns = []

    def exchange(self, data, now_ns):
        while self._looks_ns and self._looks_ns[0] <= now_ns:
            self.device.exchange(b"", self._looks_ns.pop(0))
            self.driven_around_timeout.append(self.is_driven())
        if data:
            self._looks_ns = [now_ns + self._timeout_ns + way * MS for way in (-1, 1)]
            self.driven_around_timeout = []
        return self.device.exchange(data, now_ns)


@contextlib.contextmanager
def controller(model, folder):
    hand = AbilityHandEmulator()
    bus = DynamixelEmulator.from_settings(Rig(RIG.format("a", "b"), "rig").actuators[1].settings)
    (servo,) = bus.servos
    motors = [
        Timed(hand, lambda: hand.in_api_mode, 300),
        Timed(bus, lambda: servo.torque_on and 0 < servo.get(98) < 0xFF, 200),
    ]
    with PtyHost(motors[0]) as first, PtyHost(motors[1]) as second:
        (folder / "rig.yaml").write_text(RIG.format(first.path, second.path))
        words = ["run", "--rig", folder / "rig.yaml", "--model", model, "-o", folder / "run.mcap"]
        with subprocess.Popen([sys.executable, "-m", "echolimb", *words]) as process:
            try:
                wait_for(lambda: process.poll() is not None or all(m.is_driven() for m in motors))
                assert process.poll() is None
                yield process, motors
            finally:
                process.kill()


def recorded_until_ns(folder):
    return Recording.open(folder / "run.mcap").summary.end_ns


@pytest.mark.parametrize("number", [signal.SIGKILL, signal.SIGSTOP])
def test_the_motors_time_out_and_the_recording_opens(gesture_model, tmp_path, number):
    with controller(gesture_model, tmp_path) as (process, motors):
        armed_ns = time.monotonic_ns()
        wait_for(lambda: recorded_until_ns(tmp_path) > armed_ns + 1500 * MS)
        # Not in a moment when the machine's load has stalled the run, or its disk.
        wait_for(
            lambda: (
                recorded_until_ns(tmp_path) > time.monotonic_ns() - 800 * MS
                and all(motor.is_driven() for motor in motors)
            )
        )
        ended_ns = time.monotonic_ns()
        process.send_signal(number)
        wait_for(lambda: all(len(motor.driven_around_timeout) == 2 for motor in motors))
        assert [motor.driven_around_timeout for motor in motors] == [[True, False]] * 2
        assert motors[1].device.servos[0].watchdog_tripped
        assert Recording.open(tmp_path / "run.mcap").summary.cut_short
        assert recorded_until_ns(tmp_path) > ended_ns - 1000 * MS
        if number == signal.SIGSTOP:
            process.send_signal(signal.SIGCONT)
            with ControlClient(find_controller(), 60) as client:
                wait_for(lambda: client.ask("status")["overruns"])
            wait_for(lambda: all(motor.is_driven() for motor in motors))
            process.terminate()
            assert process.wait(60) == 0
            wait_for(lambda: not any(motor.is_driven() for motor in motors))
            assert not motors[1].device.servos[0].watchdog_tripped
            assert not Recording.open(tmp_path / "run.mcap").summary.cut_short
