import numpy as np
import pytest

from firmware_bridge.errors import InputError
from firmware_bridge.streams import EchoSpec, StreamSpec
from runtime.features.echo import EchoExtractor
from runtime.features.settings import EchoSettings
from runtime.wearer.wearer import VirtualWearer
from tests.runtime.features.references import log_envelope, segment_fits

YANG = EchoSpec(samples=8192, sampling_hz=100e6, transducer_hz=5e6)
WULPUS = EchoSpec(samples=400, sampling_hz=8e6, transducer_hz=2.25e6)


def stream(echo, channels):
    return StreamSpec(
        name="amode",
        kind="amode",
        channels=channels,
        rate_hz=10,
        dtype="int16",
        clip=(-2048, 2047),
        echo=echo,
    )


def fits(frames, echo, **settings):
    extractor = EchoExtractor(stream(echo, frames.shape[1]), EchoSettings(**settings))
    return np.array([extractor.once(frame).features for frame in frames])


def correlation(first, second):
    return np.corrcoef(first.ravel(), second.ravel())[0, 1]


@pytest.fixture(scope="module")
def forearm(shared):
    with np.load(shared / "data/wulpus_forearm/data_0.npz") as arrays:
        return arrays["data_arr"].T[:, None, :]


def test_the_fast_path_matches_scipy_on_the_papers_frame():
    spec = stream(YANG, 4)
    frames = spec.stored(VirtualWearer().sample(spec, spec.times_ns(0, 3)))
    found = fits(frames, YANG).reshape(3, 4, 29, 2)
    expected = np.array([segment_fits(log_envelope(frame, YANG), 20, 280, 29) for frame in frames])
    assert found[0].size == 232
    # Slopes apart from intercepts, whose far greater size would hide any error in them.
    assert correlation(found[..., 0], expected[..., 0]) > 0.999
    assert correlation(found[..., 1], expected[..., 1]) > 0.999
    assert np.median(np.abs(found[..., 1] - expected[..., 1])) < 0.01


def test_real_forearm_echoes_match_scipy(forearm):
    found = fits(forearm, WULPUS).reshape(100, 1, 18, 2)
    expected = np.array([segment_fits(log_envelope(frame, WULPUS), 2, 22, 18) for frame in forearm])
    assert correlation(found[..., 0], expected[..., 0]) > 0.999
    assert correlation(found[..., 1], expected[..., 1]) > 0.999


def test_real_forearm_echoes_show_the_rhythm_of_the_gestures(forearm):
    features = fits(forearm, WULPUS)
    component = np.linalg.svd(features - features.mean(axis=0), full_matrices=False)[0][:, 0]
    spectrum = np.abs(np.fft.rfft(component, 4000))
    assert np.fft.rfftfreq(4000, 1 / 20)[spectrum.argmax()] == pytest.approx(0.74, abs=0.03)


def test_the_converters_offset_changes_nothing():
    frames = np.random.default_rng(0).normal(0, 100, (1, 2, 400))
    np.testing.assert_allclose(fits(frames + 512, WULPUS), fits(frames, WULPUS), atol=1e-3)


def test_a_nan_spoils_only_its_own_channel():
    frames = np.random.default_rng(0).normal(0, 100, (1, 2, 400))
    frames[0, 0, 7] = np.nan
    first, second = fits(frames, WULPUS).reshape(2, -1)
    assert np.isnan(first).any()
    assert np.isfinite(second).all()


@pytest.mark.parametrize(
    ("echo", "message"),
    [
        (EchoSpec(samples=10, sampling_hz=8e6, transducer_hz=2e6), "too little for"),
        (EchoSpec(samples=400, sampling_hz=4e6, transducer_hz=2.25e6), "cannot be seen"),
    ],
)
def test_frames_that_cannot_give_features_are_refused(echo, message):
    with pytest.raises(InputError, match=message):
        EchoExtractor(stream(echo, 1), EchoSettings())
