import math

import numpy as np
import pytest
from pytest import approx
from sklearn import metrics

from export.evaluation.scores import score
from runtime.model.card import Target

TORQUE = Target("torque", "Nm", 0.0, 50.0)


def label_scores(truth, found):
    nothing = np.empty((len(truth), 0))
    return score(np.array(list(truth), object), np.array(list(found), object), (), nothing, nothing)


def torque_score(truth, found, whole=None):
    truth, found = (np.array(side, float)[:, None] for side in (truth, found))
    return score(None, np.full(len(truth), ""), [TORQUE], truth, found, whole).targets["torque"]


def test_label_scores_match_a_hand_worked_case():
    scores = label_scores("aaaabbbc", "aaabbbaa")
    assert scores.accuracy == 5 / 8
    assert scores.confusion == ((3, 1, 0), (1, 2, 0), (1, 0, 0))
    assert scores.support == {"a": 4, "b": 3, "c": 1}
    assert scores.precision == {"a": 3 / 5, "b": 2 / 3, "c": None}
    assert scores.recall == {"a": 3 / 4, "b": 2 / 3, "c": 0}
    assert scores.f1 == approx({"a": 2 / 3, "b": 2 / 3, "c": 0})


def test_label_scores_match_scikit_learn():
    random = np.random.default_rng(0)
    truth = random.choice(list("abcde"), 500)
    found = np.where(random.random(500) < 0.6, truth, random.choice(list("abcde"), 500))
    scores = label_scores(truth.tolist(), found.tolist())
    names = list(scores.labels)
    expected = metrics.precision_recall_fscore_support(truth, found, labels=names)
    ours = (scores.precision, scores.recall, scores.f1, scores.support)
    for column, theirs in zip(ours, expected, strict=True):
        assert list(column.values()) == approx(theirs)
    assert np.array_equal(scores.confusion, metrics.confusion_matrix(truth, found, labels=names))


def test_no_decision_is_wrong_and_no_label_is_not_scored():
    scores = label_scores(["a", "a", "", "b"], ["a", "", "a", "b"])
    assert (scores.decisions, scores.accuracy) == (3, 2 / 3)
    assert (scores.recall["a"], scores.precision["a"]) == (0.5, 1.0)


def test_target_scores_match_a_hand_worked_case():
    # Errors are 1, -1, 1, -1. About their means the sides are -3, -1, 1, 3 and -2, -2, 2, 2.
    found = torque_score([2, 4, 6, 8], [3, 3, 7, 7])
    assert found.rmse == 1
    assert found.nrmse == approx(1 / 6)
    assert found.rmse_of_peak == approx(1 / 8)
    assert found.relative_rmse == approx(1 / math.sqrt(29))
    assert found.r == approx(16 / math.sqrt(20 * 16))
    assert found.r_squared == approx(0.8)


def test_a_negative_torque_has_a_positive_peak():
    assert torque_score([0, -10], [1, -9]).rmse_of_peak == approx(0.1)


def test_a_fold_is_scored_against_the_range_of_the_whole():
    found = torque_score([5, 5.01], [6, 6.01], whole=np.array([[0.0], [np.nan], [20.0]]))
    assert (found.nrmse, found.rmse_of_peak) == approx((0.05, 0.05))


@pytest.mark.filterwarnings("error")
def test_a_still_target_gives_none_rather_than_nan():
    found = torque_score([0, 0, np.nan], [0, 0, 1])
    assert (found.rmse, found.nrmse) == (0, 0)
    assert found.r is found.r_squared is found.rmse_of_peak is found.relative_rmse is None
