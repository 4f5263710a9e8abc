import numpy as np
import pytest

from firmware_bridge.errors import InputError


def stamped(stamps, heading="time,emg1", form="{!r}"):
    return (
        heading + "\n" + "".join(f"{form.format(float(t))},{n % 7}\n" for n, t in enumerate(stamps))
    )


@pytest.mark.parametrize(
    ("rate_hz", "form", "start_s"),
    [
        (2000, "{:.3f}", 0),
        (2048, "{:.4f}", 0),
        (1259.259, "{:.7f}", 0),
        (460, "{:.3f}", 0),
        (960, "{:.3f}", 0),
        (800, "{:.3f}", 0),
        (200, "{:.0f}", 0),
        (2000, "{:.5g}", 95),
    ],
)
def test_rounded_times_give_the_true_rate_and_no_gaps(write, imported, rate_hz, form, start_s):
    recording = imported(write("a.csv", stamped(start_s + np.arange(15000) / rate_hz, form=form)))
    assert recording.streams["emg"].rate_hz == pytest.approx(rate_hz, rel=1e-3)
    assert recording.summary.lost == {"emg": 0}
    assert np.ptp(np.diff(recording.read("emg")[0])) < 1e-8


def test_rows_stamped_in_bursts_on_arrival_are_spread_evenly(write, imported):
    rows = np.arange(4000)
    recording = imported(write("a.csv", stamped(rows // 20 * 0.02 + rows % 20 * 1e-6)))
    assert recording.streams["emg"].rate_hz == pytest.approx(1000, rel=0.01)
    assert recording.summary.lost == {"emg": 0}


def test_missing_rows_become_counted_gaps_and_later_rows_keep_their_times(write, imported):
    kept = np.delete(np.arange(1000), [100, *range(500, 530)])
    recording = imported(write("a.csv", stamped(kept / 1000)))
    assert [block.lost for block in recording.blocks() if block.lost] == [1, 30]
    assert (recording.report.streams[0].gaps, recording.report.streams[0].lost) == (2, 31)
    np.testing.assert_allclose(recording.read("emg")[0], kept / 1000, atol=1e-9)


def test_heavy_loss_is_not_mistaken_for_a_lower_rate(write, imported):
    kept = np.flatnonzero(np.random.default_rng(0).random(2000) > 0.2)
    recording = imported(write("a.csv", stamped(kept / 1000, form="{:.3f}")))
    assert recording.streams["emg"].rate_hz == 1000
    assert recording.summary.lost["emg"] == np.ptp(kept) + 1 - len(kept)


def test_an_irregular_stream_keeps_its_true_times(write, imported):
    times_s = np.cumsum([0, *np.random.default_rng(1).uniform(0.025, 0.035, 99)])
    recording = imported(write("a.csv", stamped(times_s, "time,length")), signals=["length"])
    np.testing.assert_allclose(recording.read("length")[0], times_s, atol=1e-9)


def test_time_may_start_again_with_each_trial(write, imported):
    text = "time,emg1,trial\n" + "".join(f"{n % 50 / 1000},{n},{n // 50}\n" for n in range(100))
    recording = imported(write("a.csv", text))
    assert recording.spans_s == [(0, 0.05, "", "0"), (0.05, 0.1, "", "1")]
    assert recording.summary.lost == {"emg": 0}


def test_a_rate_that_the_times_contradict_is_refused(write, imported):
    with pytest.raises(InputError, match="show 1000 Hz, but its rate is given as 2000 Hz"):
        imported(write("a.csv", stamped(np.arange(100) / 1000)), rate_hz=2000)


def test_a_slower_column_keeps_only_its_own_rows(write, imported):
    text = "time,emg1,angle\n" + "".join(
        f"{n / 1000},1,{'' if n % 10 else n}\n" for n in range(100)
    )
    recording = imported(write("a.csv", text), targets=["angle"])
    times_s, values = recording.read("angle")
    assert recording.streams["angle"].rate_hz == 100
    np.testing.assert_allclose(values.ravel(), times_s * 1000)


@pytest.mark.parametrize(
    ("fill", "expected"),
    [("missing", [np.nan, 2, np.nan, 6, 0]), ("interpolate", [np.nan, 2, 4, 6, 0])],
)
def test_rows_marked_as_holding_no_value_are_not_zeros(write, imported, fill, expected):
    path = write("a.csv", "emg1,a,b\n1,0,0\n2,2,1\n3,0,0\n4,6,1\n5,0,1\n")
    no_value = {"columns": ["a", "b"], "equals": 0, "fill": fill}
    recording = imported(path, rate_hz=100, targets=["a"], no_value=no_value)
    np.testing.assert_array_equal(recording.read("a")[1].ravel(), expected)
