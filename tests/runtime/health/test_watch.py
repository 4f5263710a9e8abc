import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from echolimb import Block, Decoder
from export.evaluation.evaluate import evaluate
from runtime.calibration.calibrate import calibrate
from runtime.health.norms import Trouble
from runtime.wearer.wearer import VirtualWearer
from tests.runtime.learning.ring import (
    RATE_HZ,
    gestures,
    ring_signal,
    sweep,
    sweep_signals,
    trained,
)

ONSET = 2 * RATE_HZ + 10  # midway between two decisions
SECONDS = np.arange(6 * RATE_HZ) / RATE_HZ


@pytest.fixture(scope="module")
def decoder():
    return trained(gestures())


@pytest.fixture(scope="module")
def fused(gesture_model):
    return Decoder.load(gesture_model)


def rest():
    return ring_signal("rest", len(SECONDS), np.random.default_rng(3))


def after(intents, sample):
    return [intent for intent in intents if intent.time_ns >= sample / RATE_HZ * 1e9]


DAMAGE = {
    "zeroed": (Trouble.FLAT, lambda x: 0 * x),
    "stuck high": (Trouble.FLAT, lambda x: 0 * x + 3000),
    "almost silent": (Trouble.FLAT, lambda x: x / 1000),
    "nan": (Trouble.NOT_NUMBERS, lambda x: x * np.nan),
    "infinite": (Trouble.NOT_NUMBERS, lambda x: x * np.inf),
    "50 Hz": (Trouble.MAINS, lambda x: x + 60 * np.sin(2 * np.pi * 50 * SECONDS[: len(x)])),
    "60 Hz": (Trouble.MAINS, lambda x: x + 60 * np.sin(2 * np.pi * 60 * SECONDS[: len(x)])),
    "noise": (Trouble.UNLIKE, lambda x: 50 * x),
    "looping": (Trouble.REPEATED, lambda x: np.resize(x[:17], len(x))),
}


@pytest.mark.parametrize("damage", DAMAGE)
def test_a_bad_channel_is_named_left_out_and_taken_back(decoder, damage):
    trouble, change = DAMAGE[damage]
    emg, end = rest(), ONSET + RATE_HZ
    emg[ONSET:end, 2] = change(emg[ONSET:end, 2])
    intents = decoder.stream().push({"emg": emg})
    assert {intent.label for intent in intents} == {"rest"}
    assert not any(i.degraded for i in intents if i.time_ns < ONSET / RATE_HZ * 1e9)
    # Until it has gone round, or has filled the newest samples, neither can be told.
    first = ONSET + 40 * (damage in ("looping", "almost silent"))
    assert after(intents, first)[0].degraded.startswith("'emg' channel 3: ")
    assert after(intents, end - 50)[0].degraded == f"'emg' channel 3: {trouble}"
    assert after(intents, end + RATE_HZ // 4)[0].degraded
    assert not after(intents, end + 2 * RATE_HZ)[0].degraded


def test_a_leap_to_one_value_is_caught_after_two_samples(decoder):
    emg = rest()[: 2 * RATE_HZ]
    emg[-2:] = 80.0
    assert decoder.stream().push({"emg": emg})[-1].problem == "'emg': flat"


def test_blocks_that_repeat_more_slowly_than_a_window_stop_all_decisions(decoder):
    emg = ring_signal("power", len(SECONDS), np.random.default_rng(3))
    emg[ONSET:] = np.resize(emg[ONSET - 333 : ONSET], emg[ONSET:].shape)
    intents = after(decoder.stream().push({"emg": emg}), ONSET)
    assert {intent.problem for intent in intents} == {f"'emg': {Trouble.REPEATED}"}


def test_the_boards_lead_off_flag_is_believed(decoder):
    times_ns = (SECONDS * 1e9).astype(np.int64)
    block = Block("emg", rest(), times_ns, int(times_ns[-1]), lead_off=0b10010)
    intent = decoder.stream().push_blocks([block])[0]
    assert intent.degraded == f"'emg' channels 2 and 5: {Trouble.LEAD_OFF}"


def test_a_channel_that_is_mostly_on_its_rails_is_clipped(fused):
    spec = fused.streams["emg"]
    times_ns = spec.times_ns(0, 2000)
    emg = spec.stored(VirtualWearer(1).sample(spec, times_ns)).astype(float)
    emg[:, 0] = np.clip(40_000 * np.random.default_rng(0).normal(size=2000), *spec.clip)
    stream = fused.stream(fused.streams.values())
    intent = stream.push_blocks([Block("emg", emg, times_ns, int(times_ns[-1]))])[-1]
    assert "'emg' channel 1: clipped" in intent.degraded


def test_a_loose_contact_stays_out_between_its_drops(decoder):
    emg = rest()
    for start in range(ONSET, len(emg), RATE_HZ // 3):
        emg[start : start + 40, 0] = 0
    intents = after(decoder.stream().push({"emg": emg}), ONSET)
    assert all(intent.degraded for intent in intents)


@pytest.mark.parametrize(
    ("label", "effort", "turn"), [("rest", 1, 0), ("key", 5, 0), ("pinch", 2, 3)]
)
def test_rest_strong_contractions_and_a_turned_band_are_sound(decoder, label, effort, turn):
    strong = ring_signal(label, 5 * RATE_HZ, np.random.default_rng(4), effort=effort)
    emg = np.roll(np.concatenate([rest(), strong]), turn, axis=1)
    assert not any(i.degraded or i.problem for i in decoder.stream().push({"emg": emg}))


def test_the_rest_of_a_coarse_converter_is_not_flat():
    decoder = trained(gestures(rate_hz=200, hold_s=3, change=lambda emg: np.rint(0.7 * emg)))
    emg = np.rint(0.6 * ring_signal("rest", 6000, np.random.default_rng(1)))
    assert not any(i.degraded or i.problem for i in decoder.stream().push({"emg": emg}))


def without_fourth(emg):
    return emg * (np.arange(8) != 3)


def test_a_channel_that_was_dead_in_training_is_no_alarm():
    decoder, emg = trained(gestures(change=without_fourth)), without_fourth(rest())
    assert not any(i.degraded or i.problem for i in decoder.stream().push({"emg": emg}))
    assert not decoder.decode({"emg": emg.T}).degraded
    emg[:, 0] = 0
    assert decoder.decode({"emg": emg.T}).degraded == "'emg' channel 1: flat"


def test_calibration_learns_the_signals_as_they_now_are(decoder):
    louder = gestures(1, change=lambda emg: 20 * emg)
    emg = 20 * ring_signal("power", RATE_HZ, np.random.default_rng(2))
    before = decoder.stream().push({"emg": emg})[-1]
    assert Trouble.UNLIKE in before.degraded + before.problem
    now = Decoder(calibrate(decoder.model, louder).model).stream().push({"emg": emg})[-1]
    assert (now.label, now.degraded) == ("power", "")


def frames(fused, state="coupled"):
    spec, wearer = fused.streams["amode"], VirtualWearer(2)
    sound = wearer.sample(spec, spec.times_ns(0, 30))
    wearer.set_transducer(1, state)
    return np.concatenate([sound, wearer.sample(spec, spec.times_ns(30, 10))])


def told(fused, amode):
    """What is said of each frame, with no sEMG."""
    times_ns = fused.streams["amode"].times_ns(0, len(amode))
    intents = fused.stream().push_blocks([Block("amode", amode, times_ns, int(times_ns[-1]))])
    return [intent.degraded + intent.problem for intent in intents]


@pytest.mark.parametrize("state", ["lifted", "dry"])
def test_a_transducer_that_loses_contact_is_caught_on_its_first_frame(fused, state):
    said = told(fused, frames(fused, state))
    assert "amode" not in said[29]
    assert all(f"'amode' channel 2: {Trouble.FADED}" in each for each in said[30:])


@pytest.mark.parametrize(
    ("trouble", "change"),
    [
        (Trouble.FLAT, lambda lines: 0 * lines[30:]),
        (Trouble.REPEATED, lambda lines: lines[29]),
        (Trouble.REPEATED, lambda lines: lines[5:15]),
        (Trouble.UNLIKE, lambda lines: np.random.default_rng(0).normal(0, 900, lines[30:].shape)),
    ],
)
def test_a_bad_line_is_caught_on_its_first_frame(fused, trouble, change):
    amode = frames(fused)
    amode[30:, 3] = change(amode[:, 3])
    assert all(f"'amode' channel 4: {trouble}" in each for each in told(fused, amode)[30:])


def test_one_frame_with_a_flat_line_is_decoded_without_it(fused):
    spec = fused.streams["emg"]
    signals = {
        "amode": frames(fused)[0],
        "emg": VirtualWearer(2).sample(spec, spec.times_ns(0, 200)),
    }
    assert not fused.decode(signals).degraded
    signals["amode"][2] = 7
    intent = fused.decode(signals)
    assert (intent.label, intent.degraded) == ("rest", "'amode' channel 3: flat")


@pytest.mark.parametrize(("value", "trouble"), [(50.0, Trouble.UNLIKE), (0.3, Trouble.REPEATED)])
def test_a_scalar_that_is_out_of_range_or_stuck_is_done_without(value, trouble):
    emg, length, _ = sweep_signals(1, 3)
    length[RATE_HZ:] = value
    intents = trained(sweep(seconds=8, fused=True)).stream().push({"emg": emg, "length": length})
    assert not any(intent.degraded for intent in intents if intent.time_ns < 1e9)
    assert next(i.degraded for i in intents if i.degraded) == f"'length': {trouble}"
    assert intents[-1].without == ("length",)


@given(st.floats(), st.integers(0, 299), st.integers(1, 300), st.integers(0, 7))
def test_no_value_raises_warns_or_gives_a_decision_that_is_no_number(
    decoder, value, start, count, channel
):
    emg = rest()[:300]
    emg[start : start + count, channel] = value
    for intent in decoder.stream().push({"emg": emg}):
        assert intent.problem or np.isfinite(list(intent.probabilities.values())).all()


def test_evaluation_decodes_without_a_dead_channel_and_counts_it(decoder):
    recording = gestures(1, trials=1, change=without_fourth)
    found = evaluate(decoder, [recording])
    assert found.accuracy > 0.95
    assert found.degraded == found.decisions
