import dataclasses

import joblib
import numpy as np
import pytest
from joblib.parallel import ThreadingBackend

from echolimb import InputError, Recording, StreamSpec
from export.training.cross_validation import cross_validate, hold_out
from export.training.selection import target_correlations
from export.training.splits import plan_folds
from export.training.train import train
from runtime.progress import no_progress
from tests.export.training import made_up
from tests.export.training.made_up import RATE_HZ, prepared

HOLDS_OUT_TRIALS = ["leave_trials_out", "train_on_one", "per_posture"]


def validated(ready, jobs=None, progress=no_progress):
    return cross_validate(ready.recipe, ready.table, ready.targets, progress, jobs)


def posture_recording(postures, seed=0):
    """The same effort gives another torque at each posture."""
    random = np.random.default_rng(seed)
    posture = np.repeat(np.array(postures, float), 30)
    effort = random.uniform(size=len(posture))
    spec = aux_stream("angle")
    return Recording.from_arrays(
        {"tracks": effort, spec: (posture + random.normal(0, 0.1, len(posture)))[:, None]},
        rate_hz=RATE_HZ,
        targets={"torque": effort * (60 - posture)},
        trials=np.arange(len(posture)) // 30,
    )


def aux_stream(name):
    return StreamSpec(name=name, kind="scalar", role="aux", channels=1, rate_hz=RATE_HZ, unit="deg")


@pytest.fixture(scope="module")
def scrambled_labels():
    return [scrambled_table(as_target=False, seed=seed) for seed in range(4)]


def scrambled_table(as_target, seed=0):
    """Each hold has a look of its own, and a label that has nothing to do with it."""
    random = np.random.default_rng(seed)
    trials, holds, length = 4, 24, 3
    index = np.concatenate([random.permutation(holds) % 4 for _ in range(trials)]).repeat(length)
    looks = random.normal(size=(trials * holds, 120)).repeat(length, axis=0)
    trial = np.arange(len(index)) // (holds * length)
    labels = np.array(made_up.NAMES)[index]
    recording = Recording.from_arrays(
        {
            "tracks": looks + 0.05 * random.normal(size=looks.shape),
            aux_stream("angle"): 10.0 * (trial % 2)[:, None],
        },
        rate_hz=RATE_HZ,
        trials=trial,
        **({"targets": {"torque": index * 1.0}} if as_target else {"labels": labels}),
    )
    keys = "classifier: {type: lda}\nregressor: {type: ridge}\nprotocol: {split: per_posture}"
    ready = prepared(recording, keys)
    table = dataclasses.replace(ready.table, is_emg=np.arange(120) < 60)
    return dataclasses.replace(ready, table=table)


def under(ready, keys):
    return dataclasses.replace(ready, recipe=made_up.recipe(keys))


@pytest.mark.parametrize("split", HOLDS_OUT_TRIALS)
@pytest.mark.parametrize(
    "model",
    [
        "classifier: {type: lda}",
        "classifier: {type: lda}\nselection: {per_modality: 4}",
        "classifier: {type: linear_svm, c: [0.01, 1]}\nselection: {per_modality: 4}",
    ],
)
def test_scrambled_labels_score_at_chance(scrambled_labels, model, split):
    keys = f"{model}\nprotocol: {{split: {split}}}"
    results = [validated(under(ready, keys)) for ready in scrambled_labels]
    assert {result.split for result in results} == {split}
    accuracy = np.mean([result.scores.accuracy for result in results])
    assert accuracy == pytest.approx(0.25, abs=0.066)  # 3 sigma, of 384 holds


def test_shuffling_learns_the_same_scrambled_labels_and_warns(scrambled_labels):
    keys = "classifier: {type: lda}\nprotocol: {split: shuffled_windows, max_folds: 5, repeats: 2}"
    result = validated(under(scrambled_labels[0], keys))
    assert result.folds == 10
    assert result.scores.accuracy > 0.7
    assert "too high" in result.warnings[0]


@pytest.mark.parametrize("split", HOLDS_OUT_TRIALS)
def test_scrambled_targets_are_not_predicted_from_selected_features(split):
    keys = "regressor: {type: ridge}\nselection: {per_modality: 4}\nprotocol: {split: %s}"
    ready = under(scrambled_table(as_target=True), keys % split)
    result = validated(ready)
    assert result.split == split
    assert result.scores.targets["torque"].r < 0.25


@pytest.mark.parametrize("split", [*HOLDS_OUT_TRIALS, "first_half"])
def test_a_folds_decisions_do_not_depend_on_the_truth_that_it_is_tested_on(split):
    keys = "regressor: {type: ridge, penalty: [0.1, 10, 1000]}\nselection: {per_modality: 2}"
    ready = under(scrambled_table(as_target=True), f"{keys}\nprotocol: {{split: {split}}}")
    fold = plan_folds(ready.recipe, ready.table).folds[0]
    sides = fold.training, fold.tested, fold.consulted
    leaking = np.where(fold.tested[:, None], ready.table.features[:, 7:8], ready.table.targets)
    changed = dataclasses.replace(ready.table, targets=leaking)
    assert np.array_equal(
        hold_out(ready.recipe, ready.table, *sides).values,
        hold_out(ready.recipe, changed, *sides).values,
    )


def test_selection_averages_each_trials_squared_correlation():
    random = np.random.default_rng(0)
    features, target, trials = (
        random.normal(size=(60, 3)),
        random.normal(size=60),
        np.arange(60) % 2,
    )
    features[:, 2] = 5
    each = [
        [np.corrcoef(features[trials == t, c], target[trials == t])[0, 1] ** 2 for t in (0, 1)]
        for c in (0, 1)
    ]
    assert target_correlations(features, target, trials) == pytest.approx([*np.mean(each, 1), 0])


def test_each_target_gets_its_own_features():
    keys = "regressor: {type: linear_svr}\nselection: {per_modality: 1}"
    result = train([made_up.curves()], made_up.recipe(keys))
    assert [(c.learns, c.features) for c in result.chosen] == [
        (("angle",), ("tracks.last.1",)),
        (("torque",), ("tracks.last.2",)),
    ]


def test_train_on_one_learns_from_one_trial_and_tests_on_the_rest():
    ready = prepared(made_up.gestures(), "classifier: {type: lda}\nprotocol: {split: train_on_one}")
    trial = ready.table.trial
    folds = plan_folds(ready.recipe, ready.table).folds
    assert [set(trial[fold.training]) for fold in folds] == [{"0"}, {"1"}, {"2"}, {"3"}]
    assert all((fold.tested == ~fold.training).all() for fold in folds)


def test_train_on_one_takes_a_trial_of_each_gesture_where_each_has_its_own():
    ready = prepared(made_up.gestures(), "classifier: {type: lda}\nprotocol: {split: train_on_one}")
    table = dataclasses.replace(ready.table, trial=ready.table.cue.astype(str))
    folds = plan_folds(ready.recipe, table).folds
    assert [set(table.cue[fold.training]) for fold in folds[:2]] == [{0, 1, 2, 3}, {4, 5, 6, 7}]


def test_each_posture_has_its_own_model_and_the_exported_one_is_scored_too():
    keys = "regressor: {type: ridge, penalty: 0.001}\nprotocol: {split: per_posture}"
    result = train([posture_recording([30, -10, 30, -10, 30, -10, 10])], made_up.recipe(keys))
    validation = result.cross_validation
    assert (validation.folds, list(validation.by_posture)) == (6, ["-10", "30"])
    assert "not scored: 6" in validation.warnings[1]
    assert validation.scores.targets["torque"].nrmse < 0.01
    assert result.by_trial.scores.targets["torque"].nrmse > 0.1


@pytest.mark.parametrize(
    ("recording", "reason"),
    [
        (lambda: posture_recording([0, 10, 20]), "No two trials share"),
        (lambda: made_up.curves(names=["torque"]), "No stream 'angle'"),
        (made_up.curves, "'angle' moves by"),
    ],
)
def test_without_fixed_postures_trials_are_held_out_and_it_says_so(recording, reason):
    keys = "regressor: {type: ridge}\nprotocol: {split: per_posture}"
    result = validated(prepared(recording(), keys))
    assert (result.split, result.folds) == ("leave_trials_out", 3)
    assert reason in result.warnings[0]


@pytest.mark.parametrize("trials", [1, 3])
def test_the_first_half_of_a_trial_trains_and_shares_no_sample_with_the_second(trials):
    keys = "emg: {window_ms: 300}\nregressor: {type: ridge}\nprotocol: {split: first_half}"
    ready = prepared(made_up.curves(trials), keys)
    folds, time_s = plan_folds(ready.recipe, ready.table).folds, ready.table.time_s
    assert len(folds) == trials
    for index, fold in enumerate(folds):
        learnt, tested = time_s[fold.training] - 3 * index, time_s[fold.tested] - 3 * index
        assert (learnt.min(), learnt.max(), tested.max()) == pytest.approx((0, 1.45, 2.95))
        assert tested.min() - learnt.max() > 0.3


def test_only_the_middle_of_each_hold_is_scored_and_it_says_so():
    keys = "classifier: {type: lda}\nprotocol: {trim_start_s: 1, trim_end_s: 1}"
    result = validated(prepared(made_up.gestures(labels=2, trials=2, hold=5 * RATE_HZ), keys))
    assert result.scores.decisions == pytest.approx(4 * 3 * RATE_HZ, abs=4)
    assert "without its first 1 s and its last 1 s" in result.method


def test_the_sweep_finds_the_window_that_the_target_follows():
    level = np.random.default_rng(0).uniform(0.1, 3, 240).repeat(50)
    torque = np.convolve(level, np.ones(300) / 300)[: len(level)]
    recording = Recording.from_arrays(
        {"emg": level * np.sin(0.7 * np.arange(len(level)))},
        rate_hz=1000,
        targets={"torque": torque},
        trials=np.arange(len(level)) // 4000,
    )
    keys = "emg: {features: [mav], window_ms: 50}\nregressor: {type: ridge}\n"
    result = train([recording], made_up.recipe(keys + "selection: {window_ms: [50, 300, 900]}"))
    assert max(result.window_sweep, key=result.window_sweep.get) == 300
    assert result.model.card.inputs[0].settings.window_ms == 300
    assert result.cross_validation.scores.targets["torque"].r > 0.98
    with pytest.raises(InputError, match="too short for a window of 4500 ms"):
        prepared(recording, keys + "selection: {window_ms: [4500]}")


def test_folds_go_to_the_callers_backend_with_progress_and_the_same_result():
    class Counting(ThreadingBackend):
        batches = 0

        def submit(self, *arguments, **keywords):
            Counting.batches += 1
            return super().submit(*arguments, **keywords)

    ready = prepared(made_up.curves(), "regressor: {type: network, hidden: [3], decay: 0.001}")
    shares = []
    with joblib.parallel_config(backend=Counting(), n_jobs=2):
        spread = validated(ready, progress=lambda stage, share: shares.append(share))
    assert Counting.batches == 3
    assert shares == pytest.approx([0, 1 / 3, 2 / 3, 1])
    assert spread.scores == validated(ready).scores
