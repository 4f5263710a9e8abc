import numpy as np
import pytest

from firmware_bridge.errors import InputError
from firmware_bridge.streams import StreamSpec
from runtime.cueing.plan import DEFAULT_LABELS, Request, make_plan

EMG = StreamSpec(name="emg", kind="emg", channels=2, rate_hz=1000)


def target(name, unit):
    return StreamSpec(name=name, kind="scalar", channels=1, rate_hz=100, unit=unit, role="target")


def test_by_default_each_of_four_trials_has_rest_and_the_six_grips():
    cues = make_plan(Request(), [EMG]).cues
    expected = [(trial, label) for trial in (1, 2, 3, 4) for label in DEFAULT_LABELS]
    assert [(cue.trial, cue.label) for cue in cues] == expected


def test_a_shuffle_differs_between_trials_and_seeds_but_misses_no_label():
    def orders(seed):
        cues = make_plan(Request(order="shuffled", seed=seed), [EMG]).cues
        return [tuple(cue.label for cue in cues if cue.trial == trial) for trial in (1, 2, 3, 4)]

    assert orders(1) == orders(1) != orders(2)
    assert len(set(orders(1))) == 4
    assert all(sorted(order) == sorted(DEFAULT_LABELS) for order in orders(1))


def test_traces_cover_their_ranges_smoothly_and_independently():
    streams = [EMG, target("angle", "rad"), target("torque", "Nm")]
    cues = make_plan(Request(ranges={"Torque": (-5, 8)}), streams).cues
    times_s = np.linspace(0, 20, 2001)
    angle, torque = (
        np.array([cue.traces[n].at(t) for cue in cues for t in times_s]) for n in (0, 1)
    )
    assert (angle.min(), angle.max()) == pytest.approx((0, np.pi / 2), abs=1e-3)
    assert (torque.min(), torque.max()) == pytest.approx((-5, 8), abs=1e-2)
    assert torque[0] == torque[-1] == 0
    assert abs(np.diff(torque)).max() < 0.1
    assert abs(np.corrcoef(angle, torque)[0, 1]) < 0.4


def test_labels_cue_gestures_even_where_targets_are_measured():
    cues = make_plan(Request(labels=("a",), trials=1), [EMG, target("angle", "deg")]).cues
    assert [(cue.label, cue.traces) for cue in cues] == [("a", ())]


def test_a_target_in_an_unusual_unit_needs_a_range():
    with pytest.raises(InputError, match="--range load=LOW:HIGH"):
        make_plan(Request(), [EMG, target("load", "V")])


@pytest.mark.parametrize("trial_s", [2, 4, 5, 20])
@pytest.mark.parametrize("ends", [(-40, 60), (-60, 40), (10, 80), (-80, -10)])
def test_a_trace_reaches_both_ends_however_short_the_trial(ends, trial_s):
    request = Request(ranges={"angle": ends}, trials=1, trial_s=trial_s)
    (trace,) = make_plan(request, [EMG, target("angle", "deg")]).cues[0].traces
    angles = [trace.at(time_s) for time_s in np.linspace(0, trial_s, 601)]
    assert (min(angles), max(angles)) == pytest.approx(ends, abs=0.1)
    assert angles[0] == pytest.approx(angles[-1]) == np.clip(0, *ends)
