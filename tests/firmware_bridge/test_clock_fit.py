import contextlib

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from firmware_bridge.clock_fit import ClockFit
from firmware_bridge.errors import DeviceError

MS = 1_000_000
S = 1000 * MS


def frames(seconds, period_ms=20, drift=0.0, seed=0):
    """Device times, true times and arrivals: 1 ms of transit at least, with a long tail."""
    rng = np.random.default_rng(seed)
    device = np.arange(seconds * 1000 // period_ms, dtype=np.int64) * period_ms * MS
    true = 77 * S + (device * (1 + drift)).astype(np.int64)
    delay = 1 + rng.exponential(2, len(true)) + 60 * (rng.random(len(true)) < 0.005)
    return device, true, true + (delay * MS).astype(np.int64)


def fitted(device, arrival, turn_ns=None):
    fit, times, skipped = ClockFit(turn_ns), [], 0
    for device_ns, arrival_ns in zip(device, np.maximum.accumulate(arrival), strict=True):
        skipped += fit.observe(device_ns, arrival_ns)
        times.append(fit.to_host(np.array([device_ns]))[0])
    return np.array(times), skipped


@pytest.mark.parametrize("period_ms", [10, 100])
@pytest.mark.parametrize("drift", [-0.04, -0.005, 0, 0.005, 0.04])
def test_follows_a_drifting_clock_through_jitter(drift, period_ms):
    device, true, arrival = frames(40, period_ms, drift)
    times, skipped = fitted(device, arrival)
    assert np.abs(times - true)[device > 3 * S].max() < 4 * MS
    assert skipped == 0


def test_follows_a_clock_that_warms_up():
    device, true, arrival = frames(120)
    bend = (0.002 * device.astype(float) ** 2 / (2 * device[-1])).astype(np.int64)
    times, _ = fitted(device, arrival + bend)
    assert np.abs(times - true - bend)[device > 3 * S].max() < 4 * MS


@pytest.mark.parametrize("drain_speed", [1.3, 3, 1000])
def test_frames_of_a_late_burst_keep_their_old_times(drain_speed):
    device, true, arrival = frames(30, drift=0.005)
    held = device >= 10 * S
    released = true[held][0] + 3 * S + ((device[held] - 10 * S) / drain_speed).astype(np.int64)
    arrival[held] = np.maximum(arrival[held], released)
    times, skipped = fitted(device, arrival)
    assert np.abs(times - true)[held].max() < 8 * MS
    assert skipped == 0


def test_a_growing_backlog_is_not_taken_for_drift():
    device, true, arrival = frames(20)
    arrival += np.maximum(device - 10 * S, 0) // 4
    times, _ = fitted(device, arrival)
    assert np.abs(times - true)[device > 3 * S].max() < 8 * MS


@pytest.mark.parametrize(("pause_ms", "turn_ns"), [(20, None), (80, None), (5025, S)])
def test_catches_up_with_a_small_step_or_whole_turns_of_the_counter(pause_ms, turn_ns):
    device, true, arrival = frames(30, drift=0.005)
    pause = (device >= 10 * S) * pause_ms * MS
    times, skipped = fitted(device, arrival + pause, turn_ns)
    assert np.abs(times - true - pause)[device > 13 * S].max() < 4 * MS
    assert skipped == pytest.approx(pause_ms * MS if pause_ms > 30 else 0, abs=3 * MS)


@pytest.mark.parametrize("turn_ns", [None, S])
@pytest.mark.parametrize("growth", [0.25, 1000])
@pytest.mark.parametrize("backlog_ms", [200, 700])
def test_a_standing_backlog_never_looks_fresh_and_ends_in_a_fault(backlog_ms, growth, turn_ns):
    device, true, arrival = frames(20, drift=0.005)
    arrival += np.clip((device - 10 * S) * growth, 0, backlog_ms * MS).astype(np.int64)
    fit, errors_ns = ClockFit(turn_ns), []

    def follow():
        for row, arrival_ns in enumerate(np.maximum.accumulate(arrival)):
            fit.observe(device[row], arrival_ns)
            errors_ns.append(fit.to_host(device[row : row + 1])[0] - true[row])

    with pytest.raises(DeviceError, match=f"keep coming {backlog_ms / 1000:.2f} s late"):
        follow()
    assert 13 * S < device[len(errors_ns)] < 17 * S
    assert np.abs(errors_ns[150:]).max() < 8 * MS


@pytest.mark.parametrize("jump_s", [-10, 3600])
def test_a_restart_or_a_leap_of_the_device_clock_is_followed_at_once(jump_s):
    device, true, arrival = frames(20, drift=0.02)
    times, _ = fitted(device + (device >= 10 * S) * jump_s * S, arrival)
    assert np.abs(times - true)[device > 3 * S].max() < 10 * MS


@given(st.lists(st.tuples(st.integers(0, 1 << 50), st.integers(0, 2 * S)), max_size=60))
def test_times_never_fall_nor_pass_the_arrival_whatever_the_device_says(reads):
    fit, arrival_ns, times = ClockFit(), 0, []
    for device_ns, wait_ns in reads:
        arrival_ns += wait_ns
        with contextlib.suppress(DeviceError):
            fit.observe(device_ns, arrival_ns)
        block = fit.to_host(device_ns + np.array([-2 * MS, -MS, 0]))
        assert block.dtype == np.int64
        assert block.max() <= arrival_ns
        times.extend(block)
    assert times == sorted(times)


@given(st.lists(st.tuples(st.integers(0, 1 << 50), st.integers(0, 2 * S)), max_size=60))
def test_one_sample_gets_the_time_that_it_would_in_an_array(reads):
    arrays, singles, arrival_ns = ClockFit(), ClockFit(), 0
    for device_ns, wait_ns in reads:
        arrival_ns += wait_ns
        for fit in (arrays, singles):
            with contextlib.suppress(DeviceError):
                fit.observe(device_ns, arrival_ns)
        assert [singles.one_to_host(device_ns)] == arrays.to_host(np.array([device_ns])).tolist()
