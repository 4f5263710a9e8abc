"""The loop calls the core seldom, but never keeps a decision, a person or a failure waiting."""

import numpy as np
import pytest

from firmware_bridge.devices.ability_hand.driver import JOINTS
from firmware_bridge.joints import Feedback
from firmware_bridge.streams import NS_PER_MS, Block, StreamSpec
from runtime.control.controller import Controller
from runtime.control.messages import DeviceStatus, Inputs
from runtime.loop.hardware import Hardware
from runtime.rig.file import Rig
from tests.runtime.loop.live_bench import HAND, Muscles, running, wait_for
from tests.runtime.replay.benches import decoder

BUTTON = StreamSpec(name="button", kind="scalar", channels=1, rate_hz=10, role="button")


def controller(model):
    streams = [*decoder(model).streams.values(), BUTTON]
    return Controller(Rig(HAND, "rig"), decoder(model), streams, {"hand": JOINTS}, "the rig")


def blocks(samples, rate_hz, seconds=2):
    """sEMG in blocks of so many samples, with time stamps that jitter."""
    random = np.random.default_rng(0)
    for first in range(0, round(seconds * rate_hz), samples):
        times_ns = (np.arange(first, first + samples) + random.uniform(0, 0.4)) * 1e9 / rate_hz
        times_ns = times_ns.astype(np.int64)
        yield Block("emg", random.normal(0, 10, (samples, 4)), times_ns, int(times_ns[-1]))


@pytest.mark.parametrize("rate_hz", [940, 1000, 1060])
@pytest.mark.parametrize("samples", [1, 7, 10])
def test_most_blocks_can_wait_but_none_that_completes_a_decision(model, samples, rate_hz):
    core, waited, decided = controller(model), [], []
    for block in blocks(samples, rate_hz):
        waited.append(core.can_wait(Inputs([block])))
        decided.append(bool(core.step(block.arrival_ns, Inputs([block])).intents))
    assert sum(decided) > 30
    assert not np.logical_and(waited, decided).any()
    assert np.mean(waited) > 0.6


def test_a_button_a_failure_or_an_alarm_cannot_wait(model):
    core = controller(model)
    for block in blocks(10, 1000):
        core.step(now_ns := block.arrival_ns, Inputs([block]))
    press = Block("button", np.ones((1, 1)), np.array([now_ns]), now_ns)
    assert core.can_wait(Inputs(feedback=[Feedback("hand", now_ns, (0.0,) * 6)]))
    assert not core.can_wait(Inputs(feedback=[Feedback("hand", now_ns, (), fault="hot")]))
    assert not core.can_wait(Inputs(devices=[DeviceStatus("emg", "unplugged")]))
    assert not core.can_wait(Inputs([press]))


def test_a_signal_whose_clock_leaps_ahead_puts_off_no_later_decision(model):
    core = controller(model)
    for block in blocks(10, 1000, seconds=0.5):
        ahead = Block("emg", block.data, block.times_ns + 10**12, block.arrival_ns)
        core.step(block.arrival_ns, Inputs([ahead]))
    assert core.next_decision_ns < block.arrival_ns + 50 * NS_PER_MS


def test_only_a_workers_signals_are_left_unheard():
    rig = Rig("boards: {emg: {driver: ads1299}, stop: {driver: button}}\n" + HAND, "rig")
    with Hardware(Noise(), emulate=True) as hardware:
        hardware.open_boards(rig.boards)
        hardware.open_actuators(rig.actuators)
        unheard = {*hardware.descriptors()} - {*hardware.descriptors(all_boards=False)}
        assert unheard == {hardware.boards[0].device.fileno()}


def test_a_live_run_takes_no_step_for_feedback_and_drops_no_block(model):
    steps = []
    with running(model, observers=[steps.append]):
        wait_for(lambda: sum(len(step.outputs.intents) for step in steps) > 20)
    first = next(index for index, step in enumerate(steps) if step.outputs.intents)
    idle = [s for s in steps[first:] if not (s.outputs.commands or s.outputs.polls)]
    assert all(step.inputs.blocks for step in idle)  # none is for the hand's answer alone
    given = [block for step in steps for block in step.inputs.blocks]
    assert sum(len(block) + block.lost for block in given) == pytest.approx(
        (given[-1].device_ns - given[0].device_ns) / NS_PER_MS + len(given[0]), abs=2
    )


class Noise(Muscles):
    def sample(self, spec, times_ns):
        return self._random.normal(0, 10, (len(times_ns), spec.channels))
