import math

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from firmware_bridge.joints import Feedback
from runtime.control.messages import DeviceStatus, Inputs, Request
from runtime.safety.concerns import Concern, Level
from runtime.safety.goals import Goals
from runtime.safety.states import MOVING_STATES, TRANSITIONS, State, Trigger
from tests.runtime.safety.bench import START_DEG, STEP_S, SupervisorBench

DOUBT = Concern(Level.HOLD, "doubt", "the signal is stale")
IMPAIRED = Concern(Level.DEGRADED, "impaired", "a channel is off")
BROKEN = Concern(Level.FAULT, "broken", "the decoder failed")


def targets(commands):
    return {command.position_deg for command in commands}


def test_the_only_way_into_motion_is_through_ready():
    for state, transitions in TRANSITIONS.items():
        for trigger, after in transitions.items():
            if after in MOVING_STATES and state not in MOVING_STATES:
                assert trigger in (Trigger.READY, Trigger.READY_IMPAIRED)
                assert state in (State.DISARMED, State.HOLDING)
        assert transitions.get(Trigger.STOP, state) == State.STOPPED


def test_it_sends_nothing_until_the_wearer_rests_and_says_so():
    bench = SupervisorBench()
    assert set(bench.run(3, bench.grip("power"))) == {None}
    assert bench.supervisor.reminders(bench.now_ns) == [
        "Still disarmed: waiting for the wearer to rest"
    ]
    assert bench.supervisor.reminders(bench.now_ns) == []
    assert bench.arm().commands[0].position_deg == START_DEG


def test_it_does_not_arm_without_an_answer_from_the_actuator():
    bench = SupervisorBench()
    bench.is_answering = False
    assert set(bench.run(1, rest=True)) == {None}
    assert "not answering" in bench.supervisor.reason


def test_a_rig_can_ask_to_be_armed_by_hand_each_time():
    bench = SupervisorBench("safety: {arm: on_request}")
    for _ in range(2):
        bench.run(1, rest=True)
        assert bench.state == "disarmed"
        bench.step(requests=[Request.ARM])
        bench.arm().step(requests=[Request.STOP])
        bench.step(requests=[Request.ARM, Request.RESET])


def test_a_doubt_freezes_the_targets_until_it_passes_and_the_wearer_rests():
    bench = SupervisorBench().arm()
    power = bench.grip("power")
    last = bench.run(0.2, power)[-1]
    frozen = bench.run(0.5, power, concerns=[DOUBT]) + bench.run(0.5, power)
    assert targets(frozen) == {last.position_deg}
    assert bench.changes[-1] == ("holding", "the signal is stale")
    assert bench.arm().run(1, power)[-1].position_deg == (90, 90, 90, 90, pytest.approx(55), -100)


def test_it_moves_on_while_degraded_and_recovers_unaided():
    bench = SupervisorBench().arm()
    assert len(targets(bench.run(0.2, bench.grip("power"), concerns=[IMPAIRED]))) == 10
    bench.step()
    assert [state for state, _ in bench.changes] == ["active", "degraded", "active"]


@pytest.mark.parametrize(
    "cause", [{"concerns": [BROKEN]}, {"requests": [Request.STOP, Request.RESET]}]
)
def test_a_fault_or_a_stop_lasts_until_a_reset(cause):
    bench = SupervisorBench().arm()
    last = bench.run(0.2, bench.grip("power"))[-1]
    later = [bench.step(bench.grip("power"), **cause)]
    later += bench.run(1, bench.grip("open"), rest=True, requests=[Request.ARM])
    assert targets(later) == {last.position_deg}
    bench.step(requests=[Request.RESET])
    bench.arm()


@pytest.mark.parametrize(
    "trouble",
    [{}, {"concerns": [DOUBT]}, {"concerns": [BROKEN]}, {"requests": [Request.DISARM]}],
)
def test_a_release_opens_the_hand_in_any_state(trouble):
    bench = SupervisorBench().arm()
    bench.run(1, bench.grip("power"))
    bench.step(**trouble)
    bench.step(requests=[Request.RELEASE])
    opened = bench.run(1.5, bench.grip("power"), **trouble)[-1]
    assert opened.position_deg == (10, 10, 10, 10, 10, -10)


def test_a_release_works_after_a_stop_and_a_stop_ends_a_release():
    bench = SupervisorBench().arm()
    bench.run(1, bench.grip("power"))
    bench.step(requests=[Request.STOP])
    bench.step(requests=[Request.RELEASE])
    midway = bench.run(0.4)[-1]
    assert 10 < midway.position_deg[3] < 90
    assert targets([bench.step(requests=[Request.STOP]), *bench.run(1)]) == {midway.position_deg}


@pytest.mark.parametrize("outage", ["silent", "unplugged", "stall", "clock runs back"])
def test_after_an_outage_the_first_command_is_where_the_joints_now_are(outage):
    bench = SupervisorBench().arm()
    bench.run(1, bench.grip("power"))
    if outage == "silent":
        bench.is_answering = False
        assert bench.run(0.4)[-1] is None
        bench.is_answering = True
    elif outage == "unplugged":
        assert bench.step(devices=[DeviceStatus("hand", "unplugged", "It has gone.")]) is None
        bench.step(devices=[DeviceStatus("hand")])
    else:
        assert bench.step(dt_s=1.0 if outage == "stall" else -1.0) is None
    assert bench.state == "holding"
    bench.position_deg = START_DEG
    bench.commands.clear()
    assert bench.arm().commands[0].position_deg == START_DEG


def test_resuming_keeps_a_grasp_even_in_a_finger_that_feels_nothing():
    bench = SupervisorBench().arm()
    bench.follow = lambda target: (min(target[0], 50.0), min(target[1], 50.0), *target[2:])
    bench.report = lambda: {"force_n": (1.0, 0, 0, 0, 0, 0)}
    bench.run(3, Goals({"index": 55.0, "middle": 55.0}))
    bench.step(concerns=[DOUBT])
    assert bench.arm().commands[-1].position_deg[:2] == (55, 55)


@pytest.mark.parametrize(
    ("stamp_ms", "step_ms", "state"),
    [(2, 190, "holding"), (189, 190, "active"), (-5000, 20, "active"), (5000, 20, "active")],
)
def test_an_answer_kept_through_a_short_stall_is_old_but_a_wrong_stamp_does_no_harm(
    stamp_ms, step_ms, state
):
    bench = SupervisorBench().arm()
    answer = Feedback("hand", bench.now_ns + stamp_ms * 10**6, bench.position_deg)
    bench.supervisor.judge(bench.now_ns + step_ms * 10**6, Inputs(feedback=[answer]), (), (), False)
    assert bench.state == state


def test_a_brief_alarm_holds_and_a_lasting_one_latches():
    bench = SupervisorBench().arm()
    for seconds, state in ((0.1, "holding"), (0.3, "fault")):
        bench.arm().report = lambda: {"fault": "overload"}
        bench.run(seconds)
        bench.report = dict
        assert bench.changes[-1] == (state, "'hand': overload")


@pytest.mark.parametrize("position_deg", [(math.nan,) * 6, (500.0,) * 6, (10.0,)])
def test_feedback_that_cannot_be_true_is_never_sent_back(position_deg):
    bench = SupervisorBench(start_deg=position_deg)
    bench.step(requests=[Request.RELEASE])
    assert set(bench.run(1, rest=True)) == {None}
    assert bench.state == "fault"


def test_heat_must_last_to_hold_and_must_drop_well_to_resume():
    bench = SupervisorBench().arm()
    for celsius, seconds, state in (
        (70, 0.5, "active"),
        (70, 1, "holding"),
        (60, 3, "holding"),
        (50, 2, "active"),
    ):
        bench.report = lambda celsius=celsius: {"temperature_c": (30, celsius, 30, 30, 30, 30)}
        bench.run(seconds, rest=True)
        assert bench.state == state
    assert "'middle' is too hot" in bench.changes[1][1]


ANGLES = st.floats(-200, 200) | st.sampled_from([math.nan, math.inf, -math.inf])
MOMENTS = st.tuples(
    st.lists(ANGLES, min_size=6, max_size=6),
    st.booleans(),
    st.sampled_from([[]] * 8 + [[request] for request in Request]),
    st.sampled_from([[]] * 6 + [[DOUBT], [IMPAIRED], [BROKEN]]),
    st.integers(1, 25),
)


@settings(max_examples=100)
@given(st.lists(MOMENTS, min_size=5, max_size=25))
def test_no_sequence_of_events_breaks_a_limit_or_moves_a_held_hand(moments):
    keys = "limits: {all: {max_speed_deg_s: 120}, index: {min_deg: 5, max_deg: 85}}"
    bench = SupervisorBench(keys).arm()
    before, speeds, released_ns = bench.position_deg, [0.0] * 6, -(10**12)
    for angles, rest, requests, concerns, steps in moments:
        goals = Goals(dict(zip(bench.joints, angles, strict=True)))
        released_ns = bench.now_ns if Request.RELEASE in requests else released_ns
        for step in range(steps):
            once = requests if step == 0 else ()
            now = bench.step(goals, rest=rest, requests=once, concerns=concerns).position_deg
            for index, joint in enumerate(bench.joints.values()):
                speed = (now[index] - before[index]) / STEP_S
                carried = abs(speeds[index]) if speed * speeds[index] > 0 else 0.0
                assert joint.min_deg <= now[index] <= joint.max_deg
                assert abs(speed) <= min(120, carried + 1200 * STEP_S) + 1e-6
                speeds[index] = speed
            if bench.state not in MOVING_STATES and bench.now_ns - released_ns > 5.1e9:
                assert now == before
            if max(now[4], before[4]) > 30 + 1e-9:  # the thumb is across the fingers' path
                assert now[5] == before[5]
                assert [max(a, 70) for a in now[:2]] == [max(a, 70) for a in before[:2]]
            before = now
