"""Do the groups differ? Zhou et al. ask with a one-way ANOVA. Zhang et al. check normality, choose
between a repeated-measures ANOVA and Kruskal-Wallis, and follow with Tukey. We do both."""

import itertools
from collections.abc import Mapping, Sequence

import msgspec
import numpy as np

from export.statistics import significance
from export.statistics.significance import MainEffect

ALPHA = 0.05
_FEWEST_UNITS = 3  # Shapiro-Wilk needs these
_FEW_UNITS = 5


class Pair(msgspec.Struct, frozen=True):
    first: str
    second: str
    difference: float  # the first's mean less the second's
    p: float | None  # Tukey's
    cohens_d: float | None


class Analysis(msgspec.Struct, frozen=True, kw_only=True):
    units: int  # those with a value in every group
    normality_p: dict[str, float | None] = msgspec.field(default_factory=dict)  # Shapiro-Wilk
    main_effect: MainEffect | None = None
    one_way_anova: MainEffect | None = None
    pairs: tuple[Pair, ...] = ()
    remark: str = ""  # why a test is missing, or weak


def analyse(groups: Mapping[str, Sequence[float | None]], plural: str = "units") -> Analysis:
    """Each group has one value a unit, in the same order. `plural` names the units in remarks."""
    names = list(groups)
    values = np.array([groups[name] for name in names], float).reshape(len(names), -1)
    values = values[:, np.isfinite(values).all(axis=0)]
    units = values.shape[1]
    if len(names) < 2:
        return Analysis(units=units, remark="There is only one group, so nothing was tested.")
    if units < _FEWEST_UNITS:
        remark = (
            f"A test needs at least {_FEWEST_UNITS} {plural} with a score, and this has {units}."
        )
        return Analysis(units=units, remark=remark)
    if significance.is_nothing(values - values[0], values):
        remark = f"The scores are equal in all {units} {plural}, so there is nothing to test."
        return Analysis(units=units, remark=remark)

    normality = dict(zip(names, map(significance.shapiro_wilk_p, values), strict=True))
    is_normal = all(p is not None and p >= ALPHA for p in normality.values())
    repeated = significance.repeated_measures_anova(values) if is_normal else None
    pairs = tuple(
        Pair(
            names[a],
            names[b],
            float(values[a].mean() - values[b].mean()),
            significance.tukey_p(values, a, b, is_repeated=bool(repeated)),
            significance.cohens_d(values[a], values[b]),
        )
        for a, b in itertools.combinations(range(len(names)), 2)
    )
    one_way = significance.one_way_anova(values)
    remarks = []
    if not one_way:
        remarks.append(
            f"No score varies between {plural}, so ANOVA and Tukey's test are undefined."
        )
    elif is_normal and not repeated:
        remarks.append(
            f"The differences are the same in all {plural}, so a repeated-measures ANOVA is"
            " undefined."
        )
    if units < _FEW_UNITS:
        remarks.append(f"With only {units} {plural}, these tests can miss a real difference.")
    return Analysis(
        units=units,
        normality_p=normality,
        main_effect=repeated or significance.kruskal_wallis(values),
        one_way_anova=one_way,
        pairs=pairs,
        remark=" ".join(remarks),
    )
