import msgspec
import numpy as np
import pytest

import echolimb
from firmware_bridge.errors import InputError
from runtime.features.fusion import make_extractor
from runtime.features.settings import EchoSettings, Input
from runtime.recording.reader import Recording
from runtime.wearer.simulate import simulate
from runtime.wearer.wearer import VirtualWearer
from tests.runtime.features.tracking_bench import (
    WULPUS,
    errors_in_samples,
    measured,
    moved,
    session,
    thickness_of,
)


@pytest.fixture(scope="module")
def wrist_path(made_once):
    return made_once("wrist-line.mcap", lambda path: simulate(path, "wrist-angle", trials=1))


@pytest.fixture(scope="module")
def wrist(wrist_path):
    return Recording.open(wrist_path)


@pytest.fixture(scope="module")
def source(wrist):
    return measured(wrist)


@pytest.fixture(scope="module")
def later(source):
    return session("wrist-angle", source, seed=1)


@pytest.fixture(scope="module")
def decoder(wrist_path, tmp_path_factory):
    folder = tmp_path_factory.mktemp("tracked")
    recipe = folder / "recipe.yaml"
    recipe.write_text("amode: {features: [deformation, intensity]}\nregressor: {type: ridge}")
    echolimb.train(wrist_path, folder / "model.onnx", recipe=recipe)
    return echolimb.Decoder.load(folder / "model.onnx")


def with_settings(source, **changes):
    return Input(source.stream, msgspec.structs.replace(source.settings, **changes))


def synthetic_line(seed):
    """Speckle with two boundaries, at samples 70 and 250."""
    rng = np.random.default_rng(seed)
    places = np.concatenate(([70, 250], rng.uniform(0, 400, 300)))
    sizes = np.concatenate(([900, 900], rng.normal(0, 60, 300)))
    away = np.arange(400)[:, None] - places
    return (np.exp(-((away / 4) ** 2)) * np.cos(2 * np.pi * 2.25 / 8 * away)) @ sizes


def test_known_shifts_and_stretches_of_real_echoes_are_recovered_within_half_a_sample(shared):
    with np.load(shared / "data/wulpus_forearm/data_0.npz") as arrays:
        lines = arrays["data_arr"].T[::20].astype(float)
    assert np.abs([errors_in_samples(line) for line in lines]).max() < 0.5


def test_known_shifts_and_stretches_of_made_up_echoes_are_recovered_within_half_a_sample():
    assert np.abs(errors_in_samples(synthetic_line(0))).max() < 0.5


def test_thickness_follows_the_tissue_in_another_session_without_drift(source):
    frames, times_ns, truth_mm = session("wrist-angle", source, seed=2, trial_s=60)
    error_mm = thickness_of(source, frames, times_ns) - truth_mm
    assert np.ptp(truth_mm) > 4
    assert np.isfinite(error_mm).mean() > 0.99
    assert np.nanmax(np.abs(error_mm)) < 0.15
    assert abs(np.nanmean(error_mm[-160:]) - np.nanmean(error_mm[30:190])) < 0.03


def test_thickness_follows_isometric_ramps_at_the_depths_that_the_recipe_gives(tmp_path):
    simulate(tmp_path / "ankle.mcap", "ankle-moment", trials=2)
    amode = "features: [thickness], upper_mm: 4, lower_mm: 21.3"
    source = measured(Recording.open(tmp_path / "ankle.mcap"), amode)
    assert (source.settings.upper_mm, source.settings.lower_mm) == ((4,), (21.3,))
    frames, times_ns, truth_mm = session("ankle-moment", source, seed=1)
    error_mm = thickness_of(source, frames, times_ns) - truth_mm
    assert np.ptp(truth_mm) > 1.5
    assert np.isfinite(error_mm).mean() > 0.95
    assert np.nanmax(np.abs(error_mm)) < 0.2


def test_a_start_in_mid_contraction_and_a_single_frame_give_the_same_thickness(source, later):
    frames, times_ns, truth_mm = later
    whole, peak = thickness_of(source, frames, times_ns), truth_mm.argmax()
    np.testing.assert_array_equal(
        thickness_of(source, frames[peak:], times_ns[peak:]), whole[peak:]
    )
    assert make_extractor(source).once(frames[peak]).features[0] == whole[peak]


def test_single_frames_and_the_cutting_of_blocks_do_not_disturb_a_stream(source, later):
    frames, times_ns, _ = later
    extractor, found = make_extractor(source), []
    for index in range(60):
        extractor.once(frames[-index])
        found += extractor.push(frames[index : index + 1], times_ns[index : index + 1], 0, 0)
    expected = thickness_of(source, frames[:60], times_ns[:60])
    np.testing.assert_array_equal([row.features[0] for row in found], expected)


def test_the_renewed_template_bridges_a_changed_echo_for_half_a_second_and_no_longer():
    first, other = synthetic_line(0), synthetic_line(1)
    other[215:285] = 6 * other[115:185]
    amode = "features: [thickness], upper_mm: 13.7, lower_mm: 31, min_correlation: 0.85"
    source = measured(Recording.from_arrays({WULPUS: first[None, None]}), amode)
    angles = np.minimum(np.arange(60) * 0.04, np.pi / 2)[:, None, None]
    frames = np.where(np.arange(400) < 160, first, np.cos(angles) * first + np.sin(angles) * other)
    alone = [np.isfinite(make_extractor(source).once(frame).features[0]) for frame in frames]
    streamed = np.isfinite(thickness_of(source, frames, WULPUS.times_ns(0, 60)))
    assert 5 <= streamed.sum() - sum(alone) <= 12
    assert not streamed[-15:].any()


def test_muscle_features_follow_segment_features_and_leave_them_unchanged(source, later):
    frame = later[0][50]
    both = make_extractor(with_settings(source, features=("thickness", "slope", "deformation")))
    segments = make_extractor(with_settings(source, features=("slope",)))
    assert both.features[:-2] == segments.features
    assert [f.name for f in both.features[-2:]] == ["amode.thickness.1", "amode.deformation.1"]
    *slopes, thickness_mm, deformation = both.once(frame).features
    np.testing.assert_array_equal(slopes, segments.once(frame).features)
    rest_mm = source.settings.lower_mm[0] - source.settings.upper_mm[0]
    assert deformation == pytest.approx(100 * (thickness_mm - rest_mm) / thickness_mm, abs=1e-4)


def test_intensity_is_in_decibels_between_the_boundaries_and_needs_no_lock():
    settings = EchoSettings(features=("intensity",), upper_mm=(15,), lower_mm=(28,), log_knee=1e-3)
    extractor, line = make_extractor(Input(WULPUS, settings)), synthetic_line(0)
    plain = extractor.once(line[None]).features[0]
    assert extractor.once(2 * line[None]).features[0] - plain == pytest.approx(6.02, abs=0.01)
    line[260:] *= 5
    assert extractor.once(line[None]).features[0] == pytest.approx(plain, abs=0.01)


@pytest.mark.parametrize("state", ["lifted", "dry"])
def test_the_decoder_says_that_lock_is_lost_and_regains_it_in_another_posture(decoder, state):
    spec, wearer, stream = decoder.streams["amode"], VirtualWearer(3), decoder.stream()
    stream.inspect = lambda moment: {}  # or the faded echoes would be reported first

    def intents(first, angle):
        times_ns = spec.times_ns(first, 24)
        wearer.follow(times_ns[0], {"angle": angle})
        return stream.push({"amode": wearer.sample(spec, times_ns)})

    assert not any(intent.problem for intent in intents(0, 0.0))
    wearer.set_transducer(0, state)
    for intent in intents(24, 50.0):
        assert intent.problem.startswith("'amode' has lost its lock on the muscle's")
        assert not intent.values
    wearer.set_transducer(0, "coupled")
    assert intents(48, 50.0)[0].values["angle"] == pytest.approx(50, abs=12)


def test_decode_names_flat_noisy_and_broken_frames_for_what_they_are(decoder, later):
    frame = later[0][50]
    assert decoder.decode({"amode": frame}).values
    noise = np.random.default_rng(0).normal(0, frame.std(), (40, *frame.shape))
    assert decoder.decode({"amode": np.zeros_like(frame)}).problem == "'amode': flat"
    for bad in noise:
        assert "lost its lock" in decoder.decode({"amode": bad}).problem
    assert "not numbers" in decoder.decode({"amode": frame * np.nan}).problem


def test_each_channel_has_its_own_boundaries_and_the_lost_one_is_named():
    spec = msgspec.structs.replace(WULPUS, channels=2)
    frame = np.array([synthetic_line(0), moved(synthetic_line(1), 20, 1)])
    source = measured(Recording.from_arrays({spec: frame[None]}))
    assert np.diff(source.settings.lower_mm) == pytest.approx(1.9, abs=0.5)
    frame[1, 200:] = 0
    row = make_extractor(source).once(frame)
    assert np.isnan(row.features).tolist() == [False, True]
    assert row.problem.endswith("lower boundary on channel 2")


def test_what_is_stored_is_small_and_damage_to_it_is_refused(source):
    assert len(msgspec.json.encode(source.settings)) < 4000
    upper, lower = source.settings.landmarks[0]
    for templates in (("not base64",), ("AAAA",), ()):
        broken = ((msgspec.structs.replace(upper, templates=templates), lower),)
        with pytest.raises(InputError, match="Train again"):
            make_extractor(with_settings(source, landmarks=broken))


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ("upper_mm: 20, lower_mm: 5", "must be deeper"),
        ("lower_mm: 70", "a block fits only from"),
        ("upper_mm: [4, 5]", "has 2 depths"),
        ("block_mm: 30", "Shorten block_mm"),
    ],
)
def test_depths_that_cannot_be_used_are_refused(wrist, keys, message):
    with pytest.raises(InputError, match=message):
        measured(wrist, f"features: [thickness], {keys}")


def test_training_on_noise_says_that_there_is_no_boundary():
    noise = np.random.default_rng(0).normal(0, 100, (60, 1, 400))
    with pytest.raises(InputError, match="lower boundary cannot be tracked on channel 1"):
        measured(Recording.from_arrays({WULPUS: noise}))
