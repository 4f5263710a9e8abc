import math
import tracemalloc
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from msgspec.structs import replace
from scipy import signal

from firmware_bridge.errors import InputError
from firmware_bridge.streams import NS_PER_MS, NS_PER_S, EchoSpec, StreamSpec
from runtime.wearer.anatomy import MUSCLES
from runtime.wearer.patterns import known_gestures
from runtime.wearer.timeline import Timeline
from runtime.wearer.wearer import VirtualWearer
from tests.runtime.wearer.echo_statistics import (
    SPEC,
    echo_statistics,
    envelope,
    gesturing_frames,
    read_wulpus,
)

EMG = StreamSpec(name="emg", kind="emg", channels=8, rate_hz=1000, unit="uV")
DEPTH_MM = SPEC.echo.depth_mm()


def scalar(name, unit="", channels=1, **fields):
    return StreamSpec(name=name, kind="scalar", channels=channels, rate_hz=100, unit=unit, **fields)


def take(wearer, spec, start_s=1.0, seconds=1.0):
    count = math.ceil(seconds * spec.rate_hz)
    return wearer.sample(spec, spec.times_ns(0, count, round(start_s * NS_PER_S)))


def holding(label, effort=1.0, **options):
    wearer = VirtualWearer(**options)
    wearer.cue(0, label, effort)
    return wearer


def following(targets):
    wearer = VirtualWearer()
    wearer.follow(0, targets)
    return wearer


def echo_likeness(one, other):
    """Between the mean envelopes of two wearers, with the fall over depth taken out."""
    levels = (np.log(envelope(take(w, SPEC)).mean(axis=0))[:, 50:250] for w in (one, other))
    return np.corrcoef(*(signal.detrend(level).ravel() for level in levels))[0, 1]


@pytest.mark.parametrize("start_ns", [0, -5 * NS_PER_S, 1_800_000_000 * NS_PER_S])
def test_it_rests_until_a_reaction_time_after_the_cue_on_any_clock(start_ns):
    wearer = VirtualWearer()
    wearer.cue(start_ns + NS_PER_S, "power")
    emg = wearer.sample(EMG, EMG.times_ns(0, 2000, start_ns))
    assert 3 < emg[:1000].std() < 12
    assert emg[1000:1100].std() < 12
    assert 100 < emg[1700:].std() < 600


def test_repetitions_differ_in_strength():
    wearer = VirtualWearer()
    strengths = []
    for second in range(0, 40, 2):
        wearer.cue(second * NS_PER_S, "power")
        strengths.append(take(wearer, EMG, second + 0.6, 0.8).std())
        wearer.cue(round((second + 1.4) * NS_PER_S), "rest")
    assert 0.1 < np.std(strengths) / np.mean(strengths) < 0.35


def test_repeating_a_cue_changes_only_the_effort():
    once, often = holding("pinch"), holding("pinch")
    for step in range(1, 40):
        often.cue(step * 50 * NS_PER_MS, "pinch")
    np.testing.assert_array_equal(take(once, EMG), take(often, EMG))
    often.cue(2 * NS_PER_S, "pinch", 0.5)
    assert take(often, EMG, 3).std() / take(once, EMG, 3).std() == pytest.approx(0.5, abs=0.05)


def test_flexors_and_extensors_lie_on_opposite_sides_with_cross_talk_between_neighbours():
    flexing, extending = (take(holding(f"wrist_{way}"), EMG) for way in ("flexion", "extension"))
    assert flexing[:, 2].std() > 1.5 * extending[:, 2].std()  # over the ulnar wrist flexor
    assert extending[:, 4].std() > 1.5 * flexing[:, 4].std()
    assert 0.2 < np.corrcoef(flexing[:, 0], flexing[:, 1])[0, 1] < 0.8


def test_an_unknown_label_has_its_own_pattern_in_every_session():
    def pattern(label, seed):
        return np.log(take(holding(label, seed=seed), EMG).std(axis=0))

    labels = ["wave", "7", "\N{VICTORY HAND}"]
    first, second = (
        np.array([np.mean([pattern(label, s) for s in seeds], axis=0) for label in labels])
        for seeds in (range(4), range(4, 8))
    )
    assert first.min() > np.log(20)
    assert np.linalg.norm(first[:, None] - second, axis=2).argmin(axis=1).tolist() == [0, 1, 2]


def test_the_gesture_table_names_only_muscles_that_exist():
    assert {muscle for shares in known_gestures().values() for muscle in shares} == set(MUSCLES)


@pytest.mark.parametrize("rate_hz", [1000, 4000])
def test_semg_has_a_muscle_spectrum_at_any_rate(rate_hz):
    emg = take(holding("power"), replace(EMG, rate_hz=rate_hz), seconds=4)
    frequency_hz, power = signal.welch(emg[:, 0], rate_hz, nperseg=rate_hz // 4)
    share = power.cumsum() / power.sum()
    low_hz, median_hz, high_hz = frequency_hz[share.searchsorted([0.02, 0.5, 0.95])]
    assert low_hz > 15 and 70 < median_hz < 140 and high_hz < 450


@pytest.mark.parametrize("mains_hz", [50, 60])
def test_resting_semg_carries_mains(mains_hz):
    emg = take(VirtualWearer(mains_hz=mains_hz), EMG, seconds=4)
    frequency_hz, power = signal.welch(emg, 1000, nperseg=1000, axis=0)
    assert frequency_hz[power.mean(axis=1).argmax()] == mains_hz


def test_semg_comes_in_the_unit_or_converter_range_that_was_asked_for():
    def measured(**fields):
        return take(holding("pinch"), replace(EMG, **fields))

    microvolts = measured()
    np.testing.assert_allclose(measured(unit="mV"), microvolts / 1000)
    np.testing.assert_allclose(
        measured(unit="counts", clip=(0, 1000)), 500 + microvolts / 5, atol=1e-6
    )
    np.testing.assert_allclose(
        measured(unit="V", scale=0.005, clip=(0, 1000)), 2.5 + microvolts / 1000, atol=1e-6
    )


@pytest.mark.parametrize("spec", [EMG, SPEC, scalar("thickness", "mm")], ids=lambda s: s.name)
def test_signals_do_not_depend_on_how_they_are_cut_into_calls(spec):
    times_ns = spec.times_ns(0, round(spec.rate_hz))
    whole = holding("key").sample(spec, times_ns)
    wearer = holding("key")
    pieces = [wearer.sample(spec, part) for part in np.split(times_ns, [1, 1, 2, 7, 300])]
    np.testing.assert_allclose(np.concatenate(pieces), whole, atol=0.5 if spec.echo else 1e-3)


def test_threads_get_what_one_thread_would():
    specs = [EMG, SPEC, replace(EMG, name="other", channels=2)]

    def in_steps(wearer, spec):
        return np.concatenate([take(wearer, spec, step * 0.08, 0.08) for step in range(25)])

    shared = holding("open")
    with ThreadPoolExecutor(len(specs)) as pool:
        results = list(pool.map(lambda spec: in_steps(shared, spec), specs))
    for spec, result in zip(specs, results, strict=True):
        np.testing.assert_array_equal(result, in_steps(holding("open"), spec))


def test_the_seed_changes_the_session_and_the_person_changes_the_anatomy():
    assert not np.array_equal(take(VirtualWearer(0), SPEC), take(VirtualWearer(1), SPEC))
    assert echo_likeness(VirtualWearer(0), VirtualWearer(1)) > 0.85
    assert echo_likeness(VirtualWearer(0), VirtualWearer(0, person=1)) < 0.5


def test_echoes_change_more_the_further_the_sensors_shift():
    def after(shift_mm):
        wearer = VirtualWearer()
        take(wearer, SPEC, 0)
        wearer.set_shift(shift_mm)
        return echo_likeness(VirtualWearer(), wearer)

    assert after(0) > after(2) > after(10)
    assert after(10) < 0.8


def test_echoes_resemble_a_real_forearms(shared):
    real = echo_statistics(read_wulpus(shared / "data/wulpus_forearm/data_0.npz"))
    lines = [echo_statistics(line) for line in gesturing_frames(0).swapaxes(0, 1)]
    for name, value in real.items():
        slack = 4 if "dB" in name else 0.15 if "MHz" in name else 0.5 * value
        assert np.median([line[name] for line in lines]) == pytest.approx(value, abs=slack), name


def test_the_bone_lies_at_the_same_depth_for_any_board():
    depths_mm = []
    for echo in (
        EchoSpec(samples=400, sampling_hz=8e6, transducer_hz=2.25e6, delay_us=9, is_envelope=True),
        EchoSpec(samples=8192, sampling_hz=100e6, transducer_hz=5e6, is_envelope=True),
    ):
        level = take(VirtualWearer(), replace(SPEC, channels=1, echo=echo)).mean(axis=(0, 1))
        assert level.min() >= 0
        deep = echo.depth_mm() > 25
        depths_mm.append(echo.depth_mm()[deep][level[deep].argmax()])
    assert depths_mm[0] == pytest.approx(depths_mm[1], abs=1.5)


def test_a_working_muscle_thickens_and_darkens_and_its_echoes_show_it():
    echo = EchoSpec(samples=2048, sampling_hz=40e6, transducer_hz=7.5e6, is_envelope=True)
    spec, depth_mm = replace(SPEC, channels=1, echo=echo), echo.depth_mm()
    seen = []
    for wearer in (VirtualWearer(), following({"torque": 100})):
        level = take(wearer, spec, seconds=0.01)[0, 0]
        border = (depth_mm > 18) & (depth_mm < 27)
        thickness_mm = take(wearer, scalar("thickness", "mm"), seconds=0.01)[0, 0]
        brightness = level[(depth_mm > 7) & (depth_mm < 17)].mean()
        seen.append((thickness_mm, depth_mm[border][level[border].argmax()], brightness))
    thickened_mm, sank_mm, _ = np.subtract(seen[1], seen[0])
    assert thickened_mm > 1.5
    assert sank_mm == pytest.approx(thickened_mm, abs=0.5)
    assert seen[1][2] < 0.85 * seen[0][2]


@given(
    channels=st.integers(1, 5),
    samples=st.integers(1, 600),
    sampling_hz=st.floats(1e4, 1e9),
    transducer_hz=st.floats(1e4, 1e9),
    delay_us=st.floats(-10, 500),
    is_envelope=st.booleans(),
    clip=st.sampled_from([None, (0, 1023), (-1, 1)]),
)
def test_any_echo_geometry_gives_finite_frames_within_the_converter(channels, clip, **echo):
    spec = replace(SPEC, channels=channels, clip=clip, echo=EchoSpec(**echo))
    frames = take(holding("power", 10), spec, seconds=0.1)
    low, high = clip or (-2047, 2047)
    assert frames.shape == (2, channels, echo["samples"])
    assert ((frames >= low) & (frames <= high)).all()


@given(channels=st.integers(1, 40), rate_hz=st.floats(0.1, 1e5))
def test_semg_of_any_size_and_rate_has_a_usual_strength(channels, rate_hz):
    spec = replace(EMG, channels=channels, rate_hz=rate_hz)
    emg = holding("power").sample(spec, spec.times_ns(0, 2000, NS_PER_S))
    assert emg.shape == (2000, channels)
    assert 50 < emg.std() < 1000


def test_a_dry_or_lifted_transducer_loses_its_echoes_until_it_is_mended():
    wearer = VirtualWearer()

    def levels(start_s):
        return envelope(take(wearer, SPEC, start_s))[..., DEPTH_MM > 25].mean(axis=(0, 2))

    good = levels(0)
    wearer.set_transducer(1, "dry")
    wearer.set_transducer(2, "lifted")
    fine, dry, lifted, _ = levels(1) / good
    assert fine > 0.8 and lifted < dry < 0.25
    wearer.set_transducer(2, "coupled")
    assert levels(2)[2] > 0.8 * good[2]


def test_bad_electrodes_spoil_only_their_own_channels():
    wearer = holding("power")
    wearer.set_electrode(0, "off")
    wearer.set_electrode(1, "mains")
    wearer.set_electrode(99, "off")
    clean, spoilt = take(holding("power"), EMG), take(wearer, EMG)
    assert spoilt[:, 0].std() > 2000
    assert np.abs(np.fft.rfft(spoilt[:, 1] - clean[:, 1])).argmax() == 50
    np.testing.assert_array_equal(spoilt[:, 2:], clean[:, 2:])


@pytest.mark.parametrize(
    ("spec", "expected"),
    [
        (scalar("angle", role="target"), [40]),
        (scalar("Torque", role="target"), [-12]),
        (scalar("goniometer", "rad", role="target"), [math.radians(40)]),
        (scalar("load_cell", "Nm", role="target"), [-12]),
        (scalar("wrist", "deg", role="target"), [15]),
        (scalar("joints", "deg", 3, role="target"), [40, 15, 0]),
        (scalar("joint", "", 2, role="target", channel_names=("moment", "wrist")), [-12, 15]),
        (scalar("pot", "V", role="target", scale=0.0036, clip=(0, 1000)), [2.2]),
        (scalar("pack", "V", role="battery"), [8]),
        (scalar("pack", "mV", role="battery"), [8000]),
        (scalar("stop", role="button"), [0]),
    ],
)
def test_scalar_streams_measure_what_their_role_name_or_unit_says(spec, expected):
    wearer = following({"angle": 40, "torque": -12})
    wearer.follow(0, {"wrist": 15})
    np.testing.assert_allclose(take(wearer, spec), np.tile(expected, (100, 1)), atol=1e-4)


def test_an_envelope_stream_follows_the_strength_of_the_raw_semg():
    raw_uv = take(holding("open"), EMG, seconds=3).std(axis=0)
    smooth_uv = take(holding("open"), scalar("emg", "uV", 8), seconds=3).mean(axis=0)
    np.testing.assert_allclose(smooth_uv, raw_uv, rtol=0.2)
    myoware = scalar("myoware", "V", scale=3.3 / 1024, clip=(0, 1023))
    assert take(VirtualWearer(), myoware).max() < 0.1 < 0.5 < take(holding("power"), myoware).min()


def test_a_target_is_followed_in_closed_loop_a_little_late():
    wearer, spec = VirtualWearer(), scalar("angle", "deg", role="target")
    for step in range(100):
        wearer.follow(step * 20 * NS_PER_MS, {"angle": step})  # 50 deg/s
        angle = take(wearer, spec, step * 0.02, 0.01)[0, 0]
    assert 0.1 < (99 - angle) / 50 < 0.3


def test_a_long_run_neither_grows_nor_loses_its_place():
    timeline = Timeline(48)

    def run(steps):
        for step in steps:
            timeline.move(step * NS_PER_S, NS_PER_S // 2, np.full(48, step))
            if step % 100 == 0:
                assert timeline.at(np.array([step * NS_PER_S]))[0, 0] == step - 1

    tracemalloc.start()
    run(range(1, 7000))
    grown, _ = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert grown < 20_000


def test_a_long_script_given_in_advance_is_kept():
    timeline = Timeline(1)
    for step in range(5000):
        timeline.move(step * NS_PER_S, NS_PER_S // 2, np.array([step]))
    seconds = np.arange(1, 5000, 7)
    np.testing.assert_allclose(timeline.at(seconds * NS_PER_S)[:, 0], seconds - 1)


@pytest.mark.parametrize(
    ("mistake", "message"),
    [
        (lambda w: w.cue(0, "open", math.nan), "Effort must be from 0"),
        (lambda w: w.cue(0, "open", -1), "Effort must be from 0"),
        (lambda w: w.follow(0, {"angle": math.inf}), "cannot bring 'angle' to inf"),
        (lambda w: w.follow(0, {f"j{n}": 30 for n in range(17)}), "16 targets at most"),
        (lambda w: w.set_shift(math.nan), "shift by 125 mm"),
        (lambda w: w.set_transducer(0, "lift"), "Did you mean 'lifted'"),
        (lambda w: w.set_electrode(-1, "off"), "counted from 0"),
    ],
)
def test_a_bad_request_is_refused_and_changes_nothing(mistake, message):
    wearer = VirtualWearer()
    with pytest.raises(InputError, match=message):
        mistake(wearer)
    np.testing.assert_array_equal(take(wearer, EMG), take(VirtualWearer(), EMG))
