import itertools

from runtime.control.messages import Request
from runtime.loop import haptics
from tests.runtime.loop.live_bench import BOARD, HAND, running, wait_for
from tests.runtime.replay.benches import bench

BUZZER = "haptics: {buzzer: {driver: drv2605l}}\n"


def felt(model, *faults):
    """Each strength in turn, at each step of a replay."""
    with bench(model, *faults) as opened:
        sensations = haptics.Sensations(opened.controller)
        strengths = []
        opened.run([sensations, lambda step: strengths.append(sensations.strength(step.time_ns))])
    return [strength for strength, _ in itertools.groupby(strengths)]


def beats(*patterns):
    return [0, *(s for pattern in patterns for s in (*(beat[0] for beat in pattern), 0))]


def test_each_trouble_has_its_own_pattern_and_a_release_has_none(model):
    assert felt(model, "release,at=2.6") == [0]
    assert felt(model, "stale,at=2") == beats(haptics.HOLDING)
    assert felt(model, "stop,at=2") == beats(haptics.FAULT)
    assert felt(model, "battery") == beats(haptics.DEGRADED, haptics.LOW_BATTERY)


def test_touch_is_felt_as_it_grows_and_ends_with_the_grasp(model):
    strengths = felt(model, "object")
    assert len(strengths) > 5
    assert 0.4 < max(strengths) <= 0.6
    assert strengths[-1] == 0


def test_the_motor_survives_a_bad_cable_and_is_off_at_the_end(model, monkeypatch):
    monkeypatch.setattr(haptics, "_RETRY_NS", 1)
    monkeypatch.setattr(haptics, "_BY_STATE", {"stopped": ((1.0, 1000),)})
    with running(model, BOARD + HAND + BUZZER) as session:
        motor = session.hardware.emulated["buzzer"].emulator
        session.sensations.play(((0.5, 1000),))
        wait_for(lambda: 0.49 < motor.strength < 0.51)
        motor.silent = True
        session.loop.request(Request.STOP)
        wait_for(lambda: any("feels no warnings" in notice for notice in session.notices))
        motor.silent = False
        wait_for(lambda: motor.strength == 1)
    assert motor.strength == 0
