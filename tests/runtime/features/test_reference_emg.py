import json

import numpy as np
import pytest
from scipy import signal

from firmware_bridge.errors import InputError
from firmware_bridge.streams import StreamSpec
from runtime.features.emg import EmgExtractor
from runtime.features.settings import EmgSettings
from tests.runtime.features.references import emg_sections

CLASSIC = ("mav", "zc", "ssc", "wl", "rms")
UNFILTERED = {"high_pass_hz": 0, "low_pass_hz": 0, "mains_hz": "none"}


def extractor(channels, rate_hz, **settings):
    spec = StreamSpec(name="emg", kind="emg", channels=channels, rate_hz=rate_hz)
    return spec, EmgExtractor(spec, EmgSettings(**{"features": CLASSIC, **settings}))


def rows_of(samples, rate_hz, **settings):
    spec, emg = extractor(samples.shape[1], rate_hz, **settings)
    return emg.push(samples, spec.times_ns(0, len(samples)), 0, 0)


def classic_features(window, dead_band=0.0, **settings):
    window = np.array(window, float)
    channels, count = window.shape
    settings = {
        "window_ms": count,
        "dead_band": dead_band,
        "noise": (1.0,),
        **UNFILTERED,
        **settings,
    }
    values = extractor(channels, 1000, **settings)[1].once(window).features
    return dict(zip(CLASSIC, values.reshape(len(CLASSIC), channels), strict=True))


@pytest.mark.parametrize(
    ("rate_hz", "settings", "low_pass_hz", "notches_hz"),
    [
        (1000, {"mains_hz": "none"}, 450, []),
        (2000, {"mains_hz": "60"}, 450, [60]),
        (1000, {"mains_hz": "50", "mains_harmonics": 20}, 450, range(50, 451, 50)),
        (200, {"mains_hz": "50", "mains_harmonics": 9}, None, [50]),
        (4000, {"mains_hz": "50", "window_ms": 64, "step_ms": 83}, 450, [50]),
    ],
)
def test_the_filter_is_scipys(rate_hz, settings, low_pass_hz, notches_hz):
    samples = np.random.default_rng(0).normal(size=(5 * rate_hz, 3)) + 2000
    sections = emg_sections(rate_hz, 20, low_pass_hz, notches_hz)
    expected = signal.sosfilt(sections, samples - 2000, axis=0)
    last = rows_of(samples, rate_hz, **settings)[-1]
    end = round(last.time_ns * rate_hz / 1e9) + 1
    window = expected[end - last.processed.shape[1] : end].T
    np.testing.assert_allclose(last.processed, window, atol=1e-6)
    np.testing.assert_allclose(last.features[:3], np.abs(window).mean(axis=1), rtol=1e-5)


def test_mains_and_offset_are_gone_from_the_very_first_window():
    time_s = np.arange(200) / 1000
    muscle = np.random.default_rng(1).normal(size=(200, 1))
    hum = 10 * np.sin(2 * np.pi * 50 * time_s + 1) + 3 * np.sin(2 * np.pi * 150 * time_s)
    settings = {"mains_hz": "50", "mains_harmonics": 3, "features": ("mav",)}
    (clean,) = rows_of(muscle, 1000, **settings)
    (dirty,) = rows_of(muscle + hum[:, None] + 1e6, 1000, **settings)
    assert dirty.features[0] < 1.8 * clean.features[0] < 0.25 * np.abs(hum).mean()


def test_features_of_a_hand_worked_window():
    found = classic_features([[1, -1, 0, 2, -2, -1]])
    expected = {"mav": 7 / 6, "zc": 2, "ssc": 3, "wl": 10, "rms": (11 / 6) ** 0.5}
    assert {name: float(value[0]) for name, value in found.items()} == pytest.approx(expected)


def test_the_dead_band_ignores_small_crossings_and_turns():
    found = classic_features([[1, -1, 0, 2, -2, -1]], dead_band=3.0)
    assert (found["zc"][0], found["ssc"][0]) == (1, 2)


def test_a_flat_channel_counts_nothing_even_through_the_filter():
    rows = rows_of(np.full((1000, 2), 1234.567), 1000, mains_hz="50", dead_band=0.0)
    assert not np.any([row.features for row in rows])


def test_features_match_libemg_but_for_its_counting_of_ties(shared):
    cases = json.loads((shared / "data/libemg_reference_features.json").read_text())["cases"]
    assert len(cases) >= 3
    for case in cases.values():
        found = classic_features(case["input"])
        for name in ("mav", "zc", "wl", "rms"):
            np.testing.assert_allclose(found[name], case[name.upper()], rtol=1e-6)
        slope = np.diff(case["input"])
        ties = (slope[:, 1:] * slope[:, :-1] == 0).sum(axis=1)
        np.testing.assert_array_equal(found["ssc"] + ties, case["SSC"])


def test_one_nan_spoils_only_its_own_channel_and_windows():
    samples = np.random.default_rng(2).normal(size=(1000, 2))
    samples[425, 1] = np.nan
    rows = rows_of(samples, 1000, features=("mav",))
    assert [row.time_ns // 10**6 for row in rows if np.isnan(row.features[1])] == [
        449,
        499,
        549,
        599,
    ]
    assert np.isfinite([row.features[0] for row in rows]).all()


def test_a_rate_too_low_for_the_band_is_refused():
    with pytest.raises(InputError, match="high-pass at 20 Hz"):
        extractor(1, 30)
