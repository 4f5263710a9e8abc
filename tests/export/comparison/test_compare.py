import dataclasses
import json

import joblib
import numpy as np
import pytest
from pytest import approx
from scipy import stats

import echolimb
from echolimb import InputError, Recording
from export.comparison import variants
from export.comparison.compare import compare
from export.training.preparation import prepare
from runtime.progress import no_progress
from tests.export.comparison.made_up import LABELS, half_each, recipe_file, saved, swinging


@pytest.fixture
def recipe(tmp_path):
    return recipe_file(tmp_path)


def accuracies(comparison):
    return {condition.name: condition.scores.accuracy for condition in comparison.conditions}


def test_each_modality_scores_only_what_it_can_see(recipe):
    found = echolimb.compare(half_each(), recipe=recipe)
    assert [c.modality for c in found.conditions] == ["emg", "ultrasound", "both"]
    assert [c.features for c in found.conditions] == [2, 1, 3]
    emg, ultrasound, both = accuracies(found).values()
    assert (emg, ultrasound) == approx((0.5, 0.5), abs=0.1)
    assert both > 0.98


@pytest.mark.parametrize("study", ["modalities", "channels", "window"])
def test_all_conditions_have_the_same_folds_and_decisions(recipe, study):
    values = [100, 250, 400] * (study == "window")
    first, *others = compare([half_each()], recipe, study, values)[1].outcomes.values()
    assert len(others) == 2
    for other in others:
        assert np.array_equal(other.part, first.part)
        assert np.array_equal(other.true_labels, first.true_labels)
        assert other.time_s == approx(first.time_s, abs=0.051)  # half a step


def test_both_scores_what_training_reports(recipe, tmp_path):
    trained = echolimb.train(swinging(), tmp_path / "m.onnx", recipe=recipe).cross_validation
    assert echolimb.compare(swinging(), recipe=recipe).conditions[-1].scores == trained.scores


def test_a_lost_channel_leaves_no_trace():
    prepared = prepare([half_each()], None, no_progress)
    for variant in [
        *variants.modalities(prepared.layout, prepared.table)[:2],
        *variants.channel_subsets(prepared.layout, prepared.table)[:2],
    ]:
        features = prepared.table.features.copy()
        features[:, ~prepared.layout.kept_without(variant.lost)] = 1234.5
        whole = dataclasses.replace(prepared.table, features=features, amplitude=features[:, 0])
        spoilt, clean = dataclasses.replace(variant, whole=whole).table(), variant.table()
        assert np.array_equal(spoilt.features, clean.features)
        assert np.array_equal(spoilt.amplitude, clean.amplitude, equal_nan=True)


def test_the_statistics_are_those_of_the_reported_folds(recipe):
    found = echolimb.compare(half_each(), recipe=recipe)
    folds = [[s.accuracy for s in condition.by_unit.values()] for condition in found.conditions]
    analysis = found.statistics[0].analysis
    assert (found.unit, analysis.units) == ("fold", 4)
    assert analysis.one_way_anova.p == approx(stats.f_oneway(*folds).pvalue)
    assert any("not independent" in note for note in found.notes)


def test_people_get_models_of_their_own(recipe):
    people = [half_each(seed, trials=2, labels=np.roll(LABELS, seed)) for seed in range(3)]
    apart = echolimb.compare(people, recipe=recipe, people=True)
    assert (apart.unit, apart.statistics[0].analysis.units) == ("person", 3)
    assert apart.conditions[-1].scores.accuracy > 0.98
    pooled = echolimb.compare(people, recipe=recipe)
    assert pooled.conditions[-1].scores.accuracy < 0.5
    assert any("--people" in note for note in pooled.notes)


def test_each_person_is_scored_against_their_own_range(recipe):
    found = echolimb.compare([swinging(size=1), swinging(size=100)], recipe=recipe, people=True)
    small, large = (s.targets["angle"].nrmse for s in found.conditions[-1].by_unit.values())
    assert small == approx(large, rel=1e-3)


def test_people_with_other_targets_are_refused(recipe):
    with pytest.raises(InputError, match=r"has angle \(rad\), but the first recording has angle"):
        echolimb.compare([swinging(), swinging(unit="rad")], recipe=recipe, people=True)


def test_the_study_of_channels_finds_the_useful_one(recipe):
    found = accuracies(echolimb.compare(half_each(), recipe=recipe, study="channels"))
    assert found == approx({"sEMG ch 1": 0.5, "sEMG ch 2": 0.25, "sEMG, all ch": 0.5}, abs=0.1)


@pytest.mark.parametrize("count", [2, 4, 5, 6, 8, 10, 64, 1024])
def test_subsets_are_all_there_or_bounded(count):
    found = list(variants.subsets(count))
    assert len(set(found)) == len(found)
    assert len(found) == 2**count - 1 if count <= 5 else len(found) <= 28
    assert all(len(set(subset)) == len(subset) for subset in found)
    assert (len(found[0]), found[-1]) == (1, tuple(range(count)))


def test_an_unusable_length_is_left_out_with_its_reason(recipe):
    found = echolimb.compare(half_each(), recipe=recipe, study="window", values=[5, 100, 4000])
    assert [condition.level for condition in found.conditions] == [100]
    assert sum("was left out" in note for note in found.notes) == 2


def test_shorter_segments_give_more_features(gesture_training):
    found = echolimb.compare(
        gesture_training, recipe="finger-gestures", study="segment", values=[8, 2]
    )
    short, long = found.conditions
    assert (short.level, long.level) == (2, 8)
    assert short.features > 3 * long.features
    assert short.scores.decisions == long.scores.decisions
    assert found.simulated


def test_shift_learns_from_the_first_recording_alone(recipe):
    upper = [label.upper() for label in LABELS]
    recordings = [half_each(), half_each(1, labels=upper), half_each(2, swap=True)]
    found = accuracies(echolimb.compare(recordings, recipe=recipe, study="shift"))
    assert found["sEMG + ultrasound, recording 1"] > 0.98
    assert found["sEMG + ultrasound, recording 2"] > 0.98
    assert found["sEMG + ultrasound, recording 3"] < 0.6
    assert found["ultrasound, recording 3"] == approx(0.5, abs=0.1)


@pytest.mark.parametrize("study", ["modalities", "window", "shift"])
def test_a_recipes_protocol_and_its_warning_reach_the_result(tmp_path, study):
    more = "protocol: {split: first_half}\nselection: {per_modality: 1, window_ms: [100, 200]}"
    recordings = [swinging(seed) for seed in range(1 + (study == "shift"))]
    found = echolimb.compare(recordings, recipe=recipe_file(tmp_path, more), study=study)
    assert "first half" in found.protocol
    assert any("one trial" in note for note in found.notes)


def test_one_modality_is_scored_with_a_note(recipe):
    noise = np.random.default_rng(0).normal(size=(2400, 2))
    labels = np.repeat(["rest", "open"] * 3, 400)
    recording = Recording.from_arrays({"emg": noise}, rate_hz=200, labels=labels)
    found = echolimb.compare(recording, recipe=recipe)
    assert ([c.modality for c in found.conditions], found.statistics) == (["emg"], ())
    assert "only sEMG" in found.notes[0]


def test_folds_go_to_a_joblib_backend(cli, recipe, tmp_path):
    class Counting(joblib.parallel.ThreadingBackend):
        batches = 0

        def submit(self, *arguments, **keywords):
            Counting.batches += 1
            return super().submit(*arguments, **keywords)

    joblib.register_parallel_backend("counting", Counting)
    words = ("compare", saved(half_each(), tmp_path / "a.mcap"), "--recipe", recipe)
    with joblib.parallel_config(backend="counting"):
        in_parallel = cli.json(*words, "--jobs", 2)
    assert in_parallel == cli.json(*words)
    assert Counting.batches >= 3 * 4


def test_two_folds_give_a_remark_and_valid_json(cli, recipe, tmp_path):
    path = saved(half_each(trials=2, simulated=True), tmp_path / "a.mcap")
    text = cli.ok("compare", path, "--recipe", recipe)
    assert "simulated" in text
    assert "at least 3 folds" in text
    found = json.loads(cli.ok("compare", path, "--recipe", recipe, "--json"), parse_constant=int)
    assert found["simulated"]
    assert found["statistics"][0]["analysis"]["main_effect"] is None


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["--study", "shift"], "sensors moved"),
        (["--people"], "at least two"),
        (["--study", "segment"], "A-mode"),
        (["--values", "100"], "--study"),
        (["--study", "window", "--values", "nan"], "from 1 to 5000"),
        (["--study", "window", "--values", "long"], "plain numbers"),
        (["--jobs", "0"], "--jobs"),
        (["./a.mcap"], "given twice"),
        (["--report", "a.mcap"], ".html"),
        (["--csv", "a.mcap"], "is a file"),
        ([], "second trial"),
    ],
)
def test_bad_requests_are_refused(cli, recipe, tmp_path, monkeypatch, words, cause):
    monkeypatch.chdir(tmp_path)
    half_each(trials=1).save("a.mcap")
    assert cause in cli.refused("compare", "a.mcap", "--recipe", recipe, *words)
