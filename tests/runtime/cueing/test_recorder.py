import itertools

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from firmware_bridge.streams import NS_PER_MS, Block, StreamSpec
from runtime.control.messages import DeviceStatus
from runtime.cueing.plan import Plan, Request, make_plan
from runtime.cueing.recorder import Action, Phase, Recorder

EMG = StreamSpec(name="emg", kind="emg", channels=1, rate_hz=1000, unit="uV")
BATTERY = StreamSpec(name="battery", kind="scalar", channels=1, rate_hz=1, role="battery")
NOISE = np.random.default_rng(0).normal(0, 10, (100, 1))
PLAN = make_plan(Request(labels=("a", "b"), trials=2, hold_s=2, rest_s=1, reaction_s=0.5), [EMG])


class Bench:
    """Steps of 0.1 s. The first is at 0.1 s, so the first hold runs from 1.1 s to 3.1 s."""

    def __init__(self, plan=PLAN, attended=False):
        self.recorder = Recorder(plan, [EMG, BATTERY], attended=attended)
        self.now_ms = self.sent_ms = 0
        self.written, self.notices = [], []

    def step(self, *actions, lost=0, send=True, devices=(), data=NOISE):
        self.now_ms += 100
        blocks = []
        while send and self.sent_ms < self.now_ms:
            times_ns = (self.sent_ms + 1 + np.arange(lost, 100)) * NS_PER_MS
            blocks.append(Block("emg", data[lost:], times_ns, self.now_ms * NS_PER_MS, lost))
            self.sent_ms += 100
        output = self.recorder.step(self.now_ms * NS_PER_MS, blocks, devices, actions)
        self.written += output.spans
        self.notices += output.notices
        return output.status

    def until(self, time_s, **how):
        while self.now_ms < round(time_s * 1000):
            self.step(**how)
        return self.recorder.status

    def takes(self):
        return [(s.label, s.trial, s.start_ns / 1e9, s.end_ns / 1e9) for s in self.recorder.spans]


def test_spans_start_once_the_wearer_has_had_time_to_react():
    bench = Bench()
    status = bench.until(0.6)
    assert (status.phase, status.cue.label, status.left_s) == (Phase.REST, "a", 0.5)
    assert bench.until(13).phase == Phase.DONE
    assert bench.takes() == [
        ("a", "1", 1.6, 3.1),
        ("b", "1", 4.6, 6.1),
        ("a", "2", 7.6, 9.1),
        ("b", "2", 10.6, 12.1),
    ]
    assert bench.written == bench.recorder.spans
    assert bench.notices == []


def test_a_redo_during_a_hold_starts_it_again_with_no_span():
    bench = Bench()
    bench.until(2)
    assert bench.step(Action.REDO).phase == Phase.REST
    bench.until(5.2)
    assert bench.takes() == [("a", "1", 3.6, 5.1)]
    assert len(bench.written) == 1


def test_a_redo_between_takes_withdraws_the_last():
    bench = Bench()
    bench.until(3.5)
    assert bench.step(Action.REDO).cue.label == "a"
    first, withdrawal = bench.written
    assert withdrawal.start_ns == withdrawal.end_ns == first.start_ns
    assert (bench.takes(), bench.notices) == ([], ["To be redone: 'a' in trial 1."])


def test_the_very_last_take_can_be_redone():
    bench = Bench(attended=True)
    assert bench.until(12.5).phase == Phase.REST
    assert bench.step(Action.REDO).cue == PLAN.cues[-1]
    assert bench.until(17).phase == Phase.DONE
    assert bench.takes()[3:] == [("b", "2", 14.1, 15.6)]


def test_a_pause_lasts_until_it_is_ended_and_the_take_starts_again():
    bench = Bench()
    bench.until(2)
    bench.step(Action.PAUSE)
    assert bench.until(60).phase == Phase.PAUSED
    bench.step(Action.PAUSE)
    bench.until(63.5)
    assert bench.takes() == [("a", "1", 61.7, 63.2)]


def test_finishing_early_keeps_only_whole_takes():
    bench = Bench()
    bench.until(5.5)
    assert bench.step(Action.FINISH).phase == Phase.DONE
    assert [take[0] for take in bench.takes()] == ["a"]


def test_a_small_loss_is_counted_and_a_large_one_spoils_the_take():
    bench = Bench()
    bench.until(2)
    bench.step(lost=5)
    bench.until(5)
    bench.until(5.3, lost=30)
    assert bench.notices == [
        "Spoilt, and to be redone: 'b' in trial 1. 'emg' lost 90 of 1500 samples."
    ]
    assert bench.until(16).phase == Phase.DONE
    assert [take[0] for take in bench.takes()] == ["a", "b", "a", "b"]
    assert (bench.recorder.redone, bench.recorder.lost["emg"]) == (1, 95)


def test_a_gap_at_the_very_end_spoils_the_take_though_it_shows_only_afterwards():
    bench = Bench()
    bench.until(2.9)
    assert bench.until(3.3, send=False).phase == Phase.HOLD
    bench.sent_ms = bench.now_ms
    bench.step()
    assert bench.takes() == []
    assert "had a gap of 401 ms" in bench.notices[0]


def test_samples_that_are_only_late_spoil_nothing():
    bench = Bench()
    bench.until(2.8)
    bench.until(3.4, send=False)
    bench.step()
    assert bench.takes() == [("a", "1", 1.6, 3.1)]


def test_a_gap_during_the_rest_spoils_nothing():
    bench = Bench()
    bench.until(3.2)
    bench.until(3.8, lost=90)
    bench.until(6.2)
    assert len(bench.takes()) == 2


def test_a_silent_board_is_waited_for_and_given_up_on_only_with_nobody_there():
    for attended, phase in ((True, Phase.WAITING), (False, Phase.DONE)):
        bench = Bench(attended=attended)
        bench.until(5)
        status = bench.until(40, send=False)
        assert (status.phase, status.reason) == (phase, "'emg' is sending nothing")
        assert len(bench.takes()) == 1


def test_three_spoilt_takes_running_pause_it_or_end_it():
    for attended, phase in ((True, Phase.PAUSED), (False, Phase.DONE)):
        status = Bench(attended=attended).until(30, lost=50)
        assert status.phase == phase
        assert "spoilt 3 times running" in status.reason


def test_a_failing_battery_monitor_is_told_but_spoils_nothing():
    bench = Bench()
    bench.until(2)
    bench.step(devices=[DeviceStatus("monitor", "silent", "No answer.", ("battery",))])
    bench.until(3.2)
    assert len(bench.takes()) == 1
    assert bench.notices == ["'monitor' is silent: No answer."]


def test_a_poor_channel_is_told_once():
    bench = Bench()
    bench.until(13, data=NOISE * 0)
    (notice,) = bench.notices
    assert notice.startswith("During 'a' in trial 1, 'emg' electrode 1 is flat.")


def test_an_uncued_recording_ends_on_time_and_takes_no_keys():
    bench = Bench(Plan(uncued_s=2))
    assert bench.step(Action.PAUSE, Action.REDO).phase == Phase.UNCUED
    assert bench.until(2).phase == Phase.UNCUED
    assert bench.step().phase == Phase.DONE


@given(st.lists(st.tuples(st.integers(0, 35), st.sampled_from(["redo", "pause", "gap"]))))
def test_whatever_happens_the_written_spans_come_to_the_plans_takes_in_order(events):
    bench = Bench(attended=True)
    for steps, event in events[:8]:
        bench.until(bench.now_ms / 1000 + steps / 10)
        bench.step(lost=99) if event == "gap" else bench.step(Action(event))
    latest = {span.start_ns: span for span in bench.written}
    spans = [span for span in latest.values() if span.end_ns > span.start_ns]
    assert spans == bench.recorder.spans
    assert [span.label for span in spans] == [cue.label for cue in PLAN.cues[: len(spans)]]
    assert all(a.end_ns < b.start_ns for a, b in itertools.pairwise(spans))
