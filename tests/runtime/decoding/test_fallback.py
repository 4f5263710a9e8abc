import msgspec
import numpy as np
import pytest

from echolimb import Block, Decoder, InputError, Recording
from export.recipes.recipe import Recipe
from export.training.estimators import Lda, Ridge
from runtime.decoding.shift import ADVICE
from runtime.features.settings import EmgSettings
from runtime.features.table import feature_table
from runtime.model.file import Model
from runtime.replay.replay import Bench
from tests.runtime.learning.ring import (
    LABELS,
    RATE_HZ,
    gestures,
    ring_signal,
    sweep,
    sweep_signals,
    trained,
    turned,
)

CLASSIC = Recipe(emg=EmgSettings(), classifier=Lda(), regressor=Ridge())


@pytest.fixture(scope="module")
def decoder():
    return trained(gestures())


@pytest.fixture(scope="module")
def fused():
    return trained(sweep(fused=True))


def window(label, dead=(), effort=1.0):
    signal = ring_signal(label, 100, np.random.default_rng(5), effort=effort).T
    signal[list(dead)] = np.nan
    return {"emg": signal}


def test_with_nothing_lost_the_fallback_is_the_default_classifier_itself(decoder):
    features = decoder.model.statistics.gestures.probe.values()
    features = (features + features[::-1]) / 2  # between classes, where a difference would show
    found = decoder.stream().fallbacks.without([]).predict(features)
    np.testing.assert_allclose(found, decoder.model.predict(features), atol=2e-3)


@pytest.mark.parametrize("channels", [[3], range(6)])
def test_lost_features_are_dropped_exactly(decoder, channels):
    lost = [(0, channel) for channel in channels]
    statistics, kept = decoder.model.statistics.gestures, decoder.model.layout.kept_without(lost)
    features = statistics.probe.values()
    expected = statistics.gaussians.scorer(kept).probabilities(features)
    features[:, ~kept] = np.nan
    found = decoder.stream().fallbacks.without(lost).predict(features)
    np.testing.assert_allclose(found, expected, atol=1e-9)


@pytest.mark.parametrize("recipe", [None, CLASSIC], ids=["default", "classic"])
def test_any_classifier_carries_on_without_a_channel_and_says_so(recipe):
    decoder = trained(gestures(), recipe)
    intents = [decoder.decode(window(label, dead=[1])) for label in LABELS]
    assert tuple(intent.label for intent in intents) == LABELS
    assert intents[0].degraded.startswith("'emg' channel 2: ")
    assert (intents[0].without, intents[0].problem) == ((), "")


@pytest.mark.parametrize("recipe", [None, CLASSIC], ids=["default", "classic"])
def test_any_regressor_carries_on_without_a_channel(recipe):
    decoder = trained(sweep(), recipe)
    emg, _, angle = sweep_signals(1, 4)
    emg[:, 1] = np.nan
    intents = decoder.stream().push({"emg": emg})
    truth = angle[[intent.time_ns * RATE_HZ // 10**9 for intent in intents]]
    assert np.std([intent.values["angle"] for intent in intents] - truth) < 9
    assert all(intent.degraded for intent in intents)


def test_there_is_no_decision_when_too_little_is_left():
    def only_the_first_tells(emg):
        emg[:, 1:] = np.random.default_rng(0).normal(size=(len(emg), 7))
        return emg

    decoder = trained(gestures(labels=LABELS[:3], change=only_the_first_tells))
    assert decoder.decode(window("rest", dead=[1])).label == "rest"
    intent = decoder.decode(window("open", dead=[0]))
    assert intent.label is None
    assert "too little is left" in intent.problem
    assert decoder.decode(window("open", dead=range(8))).problem


def test_a_target_is_not_guessed_from_channels_that_never_told_of_it():
    def only_two_tell(emg):
        emg[:, 1::2] = np.random.default_rng(0).normal(size=(len(emg), 2))
        return emg

    fallbacks = trained(sweep(change=only_two_tell)).stream().fallbacks
    assert not fallbacks.without([(0, 1), (0, 3)]).shortfall
    assert fallbacks.without([(0, 0), (0, 2)]).quality["target angle"] < 0.3


def test_channels_that_an_inspector_names_are_left_out_until_it_stops(decoder):
    stream, emg = decoder.stream(), ring_signal("rest", 200, np.random.default_rng(0))
    stream.inspect = lambda moment: {(0, 0): "clipped", (0, 4): "clipped"}
    intent = stream.push({"emg": emg * [50, 1, 1, 1, 50, 1, 1, 1]})[-1]
    assert (intent.label, intent.degraded) == ("rest", "'emg' channels 1 and 5: clipped")
    stream.inspect = lambda moment: {}
    assert not stream.push({"emg": emg})[-1].degraded


def run_without(decoder, silent, from_s, to_s):
    emg, length, angle = sweep_signals(1, 4)
    stream, intents = decoder.stream(), []
    for start in range(0, len(emg), 10):
        times_ns = np.arange(start, start + 10) * 10**9 // RATE_HZ
        blocks = [
            Block(name, data[start : start + 10], times_ns, int(times_ns[-1]))
            for name, data in {"emg": emg, "length": length}.items()
            if name != silent or not from_s <= start / RATE_HZ < to_s
        ]
        intents += stream.push_blocks(blocks)
    return intents, angle


@pytest.mark.parametrize("silent", ["emg", "length"])
def test_a_silent_stream_is_done_without_and_taken_back(fused, silent):
    intents, angle = run_without(fused, silent, 1, 3)
    during = [intent for intent in intents if 1.3e9 < intent.time_ns < 3e9]
    assert {(i.without, i.degraded) for i in during} == {
        ((silent,), f"no recent data from '{silent}'")
    }
    truth = angle[[intent.time_ns * RATE_HZ // 10**9 for intent in during]]
    assert np.std([intent.values["angle"] for intent in during] - truth) < 7
    assert (intents[-1].degraded, intents[-1].problem) == ("", "")


def test_a_stream_that_has_yet_to_begin_is_waited_for_and_not_lost(fused):
    intents, _ = run_without(fused, "length", 0, 1)
    assert all(intent.problem for intent in intents if intent.time_ns < 1e9)
    assert not any(intent.degraded for intent in intents)
    assert intents[-1].values


@pytest.mark.parametrize("absent", ["emg", "length"])
def test_a_stream_that_never_begins_is_soon_done_without(fused, absent):
    intents, _ = run_without(fused, absent, 0, 3)
    assert {i.without for i in intents if 1.6e9 < i.time_ns < 3e9} == {(absent,)}
    assert (intents[-1].degraded, intents[-1].problem) == ("", "")


def test_effort_is_nothing_at_rest_and_follows_the_contraction(decoder):
    assert decoder.decode(window("rest")).effort == 0
    for dead in ((), (1,)):
        found = [decoder.decode(window("power", dead, effort)).effort for effort in (0.6, 1, 2)]
        assert found == pytest.approx([0.6, 1, 2], rel=0.15)


def test_a_continuous_model_tells_effort_only_from_semg(fused):
    intents, _ = run_without(fused, "emg", 3, 4)
    efforts = [intent.effort for intent in intents if 1e9 < intent.time_ns < 3e9]
    assert min(efforts) < 0.3 < 0.9 < max(efforts)
    assert intents[-1].effort is None


@pytest.mark.parametrize(("electrodes", "is_advised"), [(0, False), (1, True), (-3, True)])
def test_a_turned_ring_brings_advice_to_calibrate(decoder, electrodes, is_advised):
    random = np.random.default_rng(1)
    emg = np.concatenate([ring_signal(label, 1000, random) for label in LABELS])
    intents = decoder.stream().push({"emg": np.roll(emg, electrodes, axis=1)})
    assert any("calibrate" in intent.advice for intent in intents) == is_advised


def test_the_controller_passes_advice_on_once(decoder):
    recording = gestures(1, change=turned(2))
    with Bench(recording, decoder, None) as bench:
        notices = []
        step = bench.controller.step

        def watched(*arguments):
            outputs = step(*arguments)
            notices.extend(outputs.notices)
            return outputs

        bench.controller.step = watched
        bench.run()
    assert notices.count(ADVICE) == 1


def test_ultrasound_alone_tells_effort(gesture_model, gesture_recording):
    decoder = Decoder.load(gesture_model)
    table = feature_table([Recording.open(gesture_recording)], decoder.model.card.inputs, {})
    gauge = decoder.stream().fallbacks.without(decoder.model.layout.channels_of(0)).effort
    power = decoder.labels.index("power")
    found = {
        label: np.median([gauge(row, power) for row in table.features[table.label == label]])
        for label in ("rest", "power")
    }
    assert found == pytest.approx({"rest": 0, "power": 1}, abs=0.3)


def test_damaged_or_borrowed_statistics_are_refused(decoder, fused):
    own = decoder.model.card.statistics
    flipped = own[:999] + bytes([own[999] ^ 1]) + own[1000:]
    stored = msgspec.json.encode(own)
    for other in (flipped, fused.model.card.statistics[: len(own)].ljust(len(own))):
        with pytest.raises(InputError, match="statistics are damaged"):
            Model(decoder.model.data.replace(stored, msgspec.json.encode(other)))
    with pytest.raises(ValueError, match="another model's"):
        decoder.model.statistics.check(decoder.model.layout, len(LABELS) + 1, 0)
