import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from echolimb import InputError, Recording
from firmware_bridge.streams import EchoSpec, StreamSpec
from runtime.control.messages import Inputs
from runtime.recording.slices import time_slices
from runtime.replay.faults.injector import Injector
from runtime.replay.faults.kinds import KINDS, Fault, parse_fault
from runtime.rig.file import Rig
from tests.runtime.replay.benches import HAND, bench, moved, replay, states

EMG = StreamSpec(name="emg", kind="emg", channels=3, rate_hz=1000, dtype="int16", clip=(-900, 900))
ECHO = EchoSpec(samples=200, sampling_hz=8e6, transducer_hz=2e6)
AMODE = StreamSpec(name="amode", kind="amode", channels=2, rate_hz=50, echo=ECHO)
NOISE = np.random.default_rng(0)
SIGNALS = {EMG: NOISE.normal(0, 10, (2000, 3)).round(), AMODE: NOISE.normal(0, 10, (100, 2, 200))}
RECORDING = Recording.from_arrays(SIGNALS)
ACTUATORS = ["ability-hand", "dynamixel-hand"]


def injected(*specs, stream="emg"):
    """(the step's time in seconds, the block) for all that reaches the controller."""
    injector = Injector([parse_fault(s) for s in specs], RECORDING, Rig(HAND, "rig"), {"hand": 6})
    steps = ((now, Inputs(blocks)) for now, blocks in time_slices(RECORDING.blocks(), 20_000_000))
    return [
        (now_ns / 1e9, block)
        for now_ns, _, inputs in injector.apply(steps, 0)
        for block in inputs.blocks
        if block.stream == stream
    ]


def values(*specs, stream="emg"):
    return np.concatenate([block.data for _, block in injected(*specs, stream=stream)])


def test_a_fault_is_read_with_ordinary_variations():
    expected = Fault(kind="lead_off", on="emg", channel=2, at_s=1.5, for_s=1)
    assert parse_fault(" Lead-Off, stream=emg,channel=2, AT=1.5,for_s=1e0,") == expected


@pytest.mark.parametrize(
    ("spec", "words"),
    [
        ("zeroo", "Did you mean 'zero'"),
        ("zero,chanel=1", "Did you mean 'channel'"),
        ("zero,3", "KIND,key=value"),
        ("zero,at=nan", "a number"),
        ("zero,at=-1", "at least 0"),
        ("zero,channel=0", "at least 1"),
        ("zero,at=1,at=2", "twice"),
        ("stop,for=1", "takes no 'for_s'"),
        ("lost,size=2", "from 0 to 1"),
        ("zero,on=emg,channel=4", "from 1 to 3"),
        ("zero,channel=1", "on=emg or on=amode"),
        ("lifted,on=emg", "cannot be put on 'emg'"),
        ("heat,on=hnd", "Did you mean 'hand'"),
        ("stale,at=2.5", "ends at 2.0 s"),
    ],
)
def test_a_fault_that_cannot_be_is_refused(spec, words):
    with pytest.raises(InputError, match=words):
        injected(spec)


@given(st.sampled_from(list(KINDS)), st.sampled_from(["", "at=", "size=", "on="]), st.text())
def test_any_text_is_a_fault_or_an_input_error(kind, key, text):
    try:
        assert parse_fault(f"{kind},{key}{text}").kind == kind
    except InputError as error:
        assert "Fault '" in str(error)


@pytest.mark.parametrize(
    ("kind", "holds"),
    [
        ("zero", lambda part: not part.any()),
        ("saturate", lambda part: (part == 900).all()),
        ("nan", lambda part: np.isnan(part).all()),
        ("mains,hz=60", lambda part: np.abs(np.fft.rfft(part)).argmax() == 30),
        ("lead_off", lambda part: part.std() > 250),
        ("noise", lambda part: 80 < part.std() < 120),
        ("frozen", lambda part: (part == SIGNALS[EMG][504, 1]).all()),
        ("repeated,size=2", lambda part: part.std() > 5 and (part[24:] == part[:-24]).all()),
    ],
)
def test_a_channel_fault_changes_its_channel_and_time_alone(kind, holds):
    data = values(f"{kind},on=emg,channel=2,at=0.505,for=0.5")
    assert holds(data[505:1005, 1])
    data[505:1005, 1] = SIGNALS[EMG][505:1005, 1]
    assert (data == SIGNALS[EMG]).all()


def test_lead_off_is_reported_as_a_board_would():
    assert {block.lead_off for _, block in injected("lead_off,channel=3,at=1")} == {0, 0b100}


@pytest.mark.parametrize(("kind", "left"), [("lifted", 0.02), ("dry", 0.1)])
def test_a_poor_contact_keeps_the_ring_down_and_loses_the_echoes(kind, left):
    data = values(f"{kind},channel=1", stream="amode")
    assert data[:, 0, 10:].std() == pytest.approx(10 * left, rel=0.1)
    assert data[:, 0, :10].std() == pytest.approx(10, rel=0.1)


def test_lost_samples_are_counted_and_stale_ones_just_vanish():
    lost, stale = (injected(f"{kind},on=emg,at=1,for=0.2") for kind in ("lost", "stale"))
    assert [sum(len(block) for _, block in each) for each in (lost, stale)] == [1800, 1800]
    assert [sum(block.lost for _, block in each) for each in (lost, stale)] == [200, 0]


def test_late_samples_all_come_at_once_and_in_order():
    blocks = injected("late,on=emg,at=1,for=0.25")
    assert not [at_s for at_s, _ in blocks if 1 <= at_s < 1.25]
    assert (np.concatenate([block.data for _, block in blocks]) == SIGNALS[EMG]).all()


@pytest.mark.parametrize("rig", ACTUATORS)
@pytest.mark.parametrize(
    ("fault", "reason"),
    [
        ("stale", "stale"),
        ("late,for=0.5", "stale"),
        ("unplug,on=emg", "unplugged"),
        ("unplug", "unplugged"),
        ("bytes_lost", "not answering"),
        ("bytes_late,size=400,for=0.6", "not answering"),
        ("clock_jump,size=-3", "clock jumped"),
        ("clock_jump,on=emg", "jumped ahead"),
        ("stall", "stalled"),
        ("stop", "emergency stop"),
    ],
)
def test_a_fault_while_closing_stops_the_hand_within_150_ms(model, rig, fault, reason):
    summary = replay(model, f"{fault},at=1.4", rig=rig)
    assert summary.monitor.violations == []
    assert moved(summary, 1.3, 1.4)
    assert not moved(summary, 1.55, 2.5)
    assert reason in summary.events[1].reason


@pytest.mark.parametrize("rig", ACTUATORS)
@pytest.mark.parametrize("kind", ["bytes_corrupt", "bytes_lost"])
def test_a_poor_cable_costs_replies_and_breaks_no_limit(model, rig, kind):
    heard = []
    count = lambda step: heard.append(len(step.inputs.feedback))  # noqa: E731
    summary = replay(model, f"{kind},size=0.3,at=1,for=2", rig=rig, observers=[count])
    assert summary.monitor.violations == []
    assert 0 < sum(heard[50:150]) < 80


@pytest.mark.parametrize("rig", ACTUATORS)
def test_a_hand_that_comes_back_somewhere_else_starts_from_there(model, rig):
    summary = replay(model, "unplug,at=0.8,for=2.5,size=40", rig=rig)
    assert summary.monitor.violations == []
    assert not moved(summary, 0, 5)
    assert 39 < summary.position_deg["ring"] < 51


def test_an_object_stops_the_fingers_and_a_release_opens_them(model):
    with bench(model, "object,size=0.4", "release,at=2.7") as opened:
        angles = {}
        hand = opened.taps.emulators["hand"]
        summary = opened.run([lambda _: angles.update({opened.time_s: hand.position_deg[2]})])
    assert 40 < angles[2.6] < 52
    assert angles[3.4] < 11
    assert summary.monitor.violations == []


@pytest.mark.parametrize(
    ("fault", "state", "reason"),
    [
        ("heat,channel=3", "holding", "'ring' is too hot"),
        ("overload,joint=1", "fault", "index: overload"),
        ("battery", "degraded", "battery is low"),
        ("battery,size=6", "holding", "battery is empty"),
    ],
)
def test_heat_overload_and_battery_reach_the_supervisor(model, fault, state, reason):
    last = replay(model, f"{fault},at=1", rig="dynamixel-hand").events[-1]
    assert last.state == state
    assert reason in last.reason


def test_requests_are_obeyed_in_the_order_of_their_times(model):
    summary = replay(model, "reset,at=2.5", "stop,at=1.2")
    assert states(summary)[:3] == ["active", "stopped", "disarmed"]


def test_chance_follows_the_seed(model):
    digests = [replay(model, f"bytes_lost,size=0.5,seed={n}").command_digest for n in (1, 1, 2)]
    assert digests[0] == digests[1] != digests[2]
