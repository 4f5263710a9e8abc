import numpy as np
import pytest

from firmware_bridge.clocks import VirtualClock
from firmware_bridge.emulation.buses import EmulatedBuses
from runtime.rig.file import load_rig
from runtime.wearer.wearer import VirtualWearer
from tests.firmware_bridge.emg_bench import S, joined


@pytest.mark.parametrize("name", ["ads1299", "ads1298", "mcp3008", "mcp3208", "myoware", "cyton"])
def test_an_example_rig_sees_the_virtual_wearer_grip(name):
    (device,) = load_rig(name).boards
    wearer, clock = VirtualWearer(), VirtualClock()
    emulator = device.driver.emulate(device.name, device.settings, wearer)
    board = device.driver.build(device.name, device.settings, EmulatedBuses(emulator, clock))
    spec = board.open()[0]
    grip_ns = clock.now_ns() + S // 2
    wearer.cue(grip_ns, "power")
    blocks = []
    while clock.now_ns() < grip_ns + S:
        clock.sleep(0.01 * (name == "cyton"))  # the others wait for their samples
        blocks += [block for block in board.read() if block.stream == spec.name]
    assert not any(block.lost for block in blocks)
    values, times_ns = spec.physical(joined(blocks, "data")), joined(blocks, "times_ns")
    level = np.abs(np.diff(values, axis=0, prepend=values[:1]) if spec.kind == "emg" else values)
    assert level[times_ns > grip_ns + S // 2].mean() > 2 * level[times_ns < grip_ns].mean()
