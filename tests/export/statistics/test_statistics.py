import itertools
import math
import re

import msgspec
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx
from scipy import stats

from export.statistics import significance
from export.statistics.analysis import analyse
from export.statistics.sentences import sentences

# Group means 2, 4 and 6; unit means 3, 4 and 5. The groups' squares sum to 24.
WORKED = np.array([[1.0, 2, 3], [3, 5, 4], [5, 5, 8]])


def drawn(seed, groups=3, units=9):
    random = np.random.default_rng(seed)
    return random.normal(size=(groups, units)) + random.normal(size=units) + np.c_[:groups] * 0.7


def worded(analysis):
    return " ".join(sentences(analysis, "Accuracy", "modalities", "folds", "{:.1f}".format))


def test_one_way_anova_matches_a_hand_worked_case():
    # Within the groups, the squares sum to 2 + 2 + 6. With 2 degrees, p is (1 + 2F/d)^(-d/2).
    found = significance.one_way_anova(WORKED)
    assert (found.statistic, found.degrees) == (approx((24 / 2) / (10 / 6)), (2, 6))
    assert (found.p, found.eta_squared) == approx((3.4**-3, 24 / 34))


def test_repeated_measures_anova_matches_a_hand_worked_case():
    # The units take 6 of those 10.
    found = significance.repeated_measures_anova(WORKED)
    assert (found.statistic, found.degrees) == (approx((24 / 2) / (4 / 4)), (2, 4))
    assert (found.p, found.eta_squared) == approx((1 / 49, 24 / 28))


def test_kruskal_wallis_matches_a_hand_worked_case():
    # Rank sums 6, 15 and 24: H = 12 / 90 * (12 + 75 + 192) - 30.
    found = significance.kruskal_wallis(np.arange(9.0).reshape(3, 3))
    assert (found.statistic, found.p, found.eta_squared) == approx((7.2, math.exp(-3.6), 5.2 / 6))


def test_cohens_d_matches_a_hand_worked_case():
    assert significance.cohens_d(WORKED[2], WORKED[0]) == approx(4 / math.sqrt((3 + 1) / 2))


def test_tukey_matches_a_printed_critical_value():
    # The tables give q(3, 4) = 5.04 at 5 %. The error's mean square is 1, over 3 units.
    values = WORKED + np.c_[[0, 5.04 / math.sqrt(3) - 2, 0]]
    assert significance.tukey_p(values, 0, 1, is_repeated=True) == approx(0.05, abs=1e-4)


@pytest.mark.parametrize("seed", range(2))
def test_unpaired_tests_match_scipy(seed):
    values = drawn(seed)
    found = significance.one_way_anova(values)
    assert (found.statistic, found.p) == approx(tuple(stats.f_oneway(*values)))
    assert significance.shapiro_wilk_p(values[0]) == approx(stats.shapiro(values[0]).pvalue)
    expected = stats.tukey_hsd(*values).pvalue
    for a, b in itertools.combinations(range(3), 2):
        assert significance.tukey_p(values, a, b, is_repeated=False) == approx(expected[a, b])


def test_repeated_measures_match_statsmodels():
    pandas = pytest.importorskip("pandas")
    anova = pytest.importorskip("statsmodels.stats.anova")
    values = drawn(3, groups=4, units=7)
    rows = [(value, group, unit) for (group, unit), value in np.ndenumerate(values)]
    frame = pandas.DataFrame(rows, columns=["value", "group", "unit"])
    f, effect, error, p = anova.AnovaRM(frame, "value", "unit", ["group"]).fit().anova_table.iloc[0]
    found = significance.repeated_measures_anova(values)
    assert (found.statistic, *found.degrees, found.p) == approx((f, effect, error, p))
    assert found.eta_squared == approx(f * effect / (f * effect + error))


def test_the_sphericity_correction_matches_the_eigenvalues_of_the_contrasts():
    values = drawn(4, groups=4) * np.c_[[1, 1, 1, 4]]
    contrasts = np.linalg.qr(np.column_stack([np.ones(4), np.eye(4)[:, :3]]))[0][:, 1:]
    roots = np.linalg.eigvalsh(contrasts.T @ np.cov(values) @ contrasts)
    epsilon = roots.sum() ** 2 / (3 * np.square(roots).sum())
    found = significance.repeated_measures_anova(values)
    assert epsilon < 0.7
    assert found.corrected_p == approx(stats.f.sf(found.statistic, 3 * epsilon, 24 * epsilon))


def test_two_paired_groups_are_a_paired_t_test():
    values = drawn(5, groups=2)
    expected = stats.ttest_rel(*values).pvalue
    assert significance.repeated_measures_anova(values).p == approx(expected)
    assert significance.tukey_p(values, 0, 1, is_repeated=True) == approx(expected)


def test_normality_chooses_the_test():
    groups = dict(zip("abc", drawn(0).tolist(), strict=True))
    assert analyse(groups).main_effect.test == "repeated-measures ANOVA"
    groups["b"][0] = 100
    found = analyse(groups)
    assert found.main_effect.test == "Kruskal-Wallis"
    assert "rejected normality with b" in worded(found)


def test_sentences_say_which_way_a_pair_differs():
    text = worded(analyse({"old": [1, 2, 3, 4, 5], "new": [4, 6, 6, 8, 8.5]}))
    assert text.startswith("Accuracy differed between modalities (repeated-measures ANOVA, F(1, 4)")
    assert "3.5 higher with new than with old" in text


def test_no_pair_is_claimed_without_a_main_effect():
    text = worded(analyse({"old": [1, 2, 3, 4, 5], "new": [2, 1, 4, 3, 5.5]}))
    assert "did not differ" in text
    assert "Tukey" not in text


def test_a_unit_with_a_missing_score_is_left_out_of_every_group():
    found = analyse({"a": [1, 2, None, 4], "b": [2, 4, 100, 5]})
    assert (found.units, found.pairs[0].difference) == (3, approx(-4 / 3))


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("groups", "remark"),
    [
        ({"a": [0.9, 0.8], "b": [0.7, 0.6]}, "at least 3 folds"),
        ({"a": [None] * 3, "b": [1, 2, 3]}, "this has 0"),
        ({"a": [1.0] * 5, "b": [1.0] * 5}, "nothing to test"),
        ({"a": [0.1 + 0.2] * 3, "b": [0.3] * 3}, "nothing to test"),
        ({"a": [0.1] * 7, "b": [0.7] * 7}, "No score varies"),
        ({"a": [0.1, 0.2, 0.35], "b": [0.2, 0.3, 0.45]}, "differences are the same"),
        ({"a": [0.9, 0.8, 0.85], "b": [1.0] * 3}, "never varied with b"),
        ({"a": [1, 2, 3]}, "only one group"),
    ],
)
def test_degenerate_scores_get_a_plain_remark(groups, remark):
    assert remark in worded(analyse(groups, "folds"))


@pytest.mark.filterwarnings("error")
@given(st.lists(st.tuples(*[st.sampled_from([0.0, 0.1, 0.3, 1.0, None])] * 2), max_size=6))
def test_no_input_gives_nan(units):
    found = analyse({"a": [unit[0] for unit in units], "b": [unit[1] for unit in units]})
    assert not re.search(r"\b(nan|inf)\b", f"{msgspec.to_builtins(found)} {worded(found)}")
