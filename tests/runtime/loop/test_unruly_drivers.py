"""Whatever a third party's driver does, the other devices go on and the recording stays true."""

import os
import time

import msgspec
import numpy as np
import pytest

from echolimb import Block, DeviceError, Feedback, InputError, JointSpec, StreamSpec
from firmware_bridge.clocks import VirtualClock
from runtime.loop.connection import Connection
from runtime.loop.hardware import Hardware, NoSignals
from tests.runtime.loop.live_bench import BOARD, HAND, running, wait_for

EMG = StreamSpec(name="emg", kind="emg", channels=2, rate_hz=1000, dtype="float32")
JAW = JointSpec(name="jaw", min_deg=0, max_deg=60, max_speed_deg_s=120)


class Device:
    def __init__(self, spec, *items):
        self.open, self.read = lambda: [spec], lambda: items
        self.fileno = self.close = lambda: None


def fail():
    raise RuntimeError("oops")


def closed_descriptor():
    descriptor = os.open(os.devnull, os.O_RDONLY)
    os.close(descriptor)
    return descriptor


def holding(device):
    hardware = Hardware(NoSignals())
    if isinstance(device.open()[0], StreamSpec):
        hardware.add_board("it", device)
    else:
        hardware.actuators["it"] = Connection("it", device)
        hardware.actuators["it"].open()
    return hardware


def block(data, stream="emg"):
    return Block(stream, data, np.arange(len(data)), 0)


@pytest.mark.parametrize(
    "device",
    [
        Device(EMG, block(np.zeros((4, 3), np.float32))),
        Device(EMG, block(np.zeros((4, 2), np.float32), "other")),
        Device(EMG, None),
        Device(JAW, Feedback("it", 0, (None,))),
        Device(JAW, None),
    ],
)
def test_what_does_not_fit_is_a_named_fault_and_never_reaches_the_core(device):
    with holding(device) as hardware:
        inputs = hardware.read(0)
    assert not (inputs.blocks or inputs.feedback)
    assert [(status.device, status.fault) for status in inputs.devices] == [("it", "failing")]


def test_the_core_sees_only_what_a_recording_can_hold():
    with holding(Device(EMG, block(np.zeros((0, 2))), block(np.full((1, 2), 0.1)))) as hardware:
        (seen,) = hardware.read(0).blocks
    assert seen.data.dtype == np.float32
    said = Feedback("gripper", np.int64(1), np.float32([0.1]), limited=np.array([True]))
    with holding(Device(JAW, said)) as hardware:
        (seen,) = hardware.read(0).feedback
    assert seen.actuator == "it"
    assert msgspec.json.decode(msgspec.json.encode(seen), type=Feedback) == seen


def test_an_actuator_with_no_descriptor_is_read_at_every_waking():
    with holding(Device(JAW, Feedback("it", 0, (1.0,)))) as hardware:
        assert hardware.read(0, readable=[]).feedback


@pytest.mark.parametrize("fileno", [fail, closed_descriptor, lambda: -1])
def test_a_bad_descriptor_fails_its_device_alone(fileno):
    device = Device(JAW)
    with holding(device) as hardware:
        device.fileno = fileno
        readable = hardware.wait(0)
        assert [status.fault for status in hardware.read(0, readable).devices] == ["failing"]


@pytest.mark.parametrize("is_virtual", [False, True])
@pytest.mark.parametrize("call", ["open", "close"])
def test_a_driver_that_raises_while_reconnecting_is_tried_again(call, is_virtual):
    device = Device(JAW)
    connection = Connection("it", device, VirtualClock(0) if is_virtual else None)
    connection.open()
    calls, opening = [], device.open
    setattr(device, call, lambda: calls.append(call) or fail())
    connection.fail(time.monotonic_ns(), DeviceError("unplugged", "It has gone."))

    def tend():
        connection.tend(time.monotonic_ns())
        if calls:
            device.open, device.close = opening, lambda: None
        return connection.is_up

    wait_for(tend)
    connection.close()


def test_a_driver_that_raises_at_the_start_is_named():
    device = Device(JAW)
    device.open = fail
    with pytest.raises(DeviceError, match=r"'it'.*oops"):
        Connection("it", device).open()


def test_a_misspelt_stop_button_is_refused_and_not_taken_for_a_release(model):
    rig = BOARD + "  red: {driver: button}\n" + HAND + "buttons: {rde: stop}"
    with pytest.raises(InputError, match=r"no button 'rde'.*'red'"), running(model, rig):
        pass
