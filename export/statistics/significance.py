"""Each test takes `values` shaped (groups, units): every group is measured on the same units.

Where a statistic would be a division by nothing, the result is None.
"""

import math
from typing import Literal

import msgspec
import numpy as np
from scipy import stats

from firmware_bridge.streams import Array

# A spread this small beside the values themselves is rounding, not variation.
_ROUNDING = 1e-9


class MainEffect(msgspec.Struct, frozen=True):
    test: Literal["one-way ANOVA", "repeated-measures ANOVA", "Kruskal-Wallis"]
    statistic: float  # F, or Kruskal and Wallis's H
    degrees: tuple[int, ...]  # of freedom: the effect's, and for F the error's
    p: float
    eta_squared: float  # partial; for H, its counterpart on ranks
    corrected_p: float | None = None  # Greenhouse and Geisser's, which needs no sphericity


def one_way_anova(values: Array) -> MainEffect | None:
    return _anova(values, is_repeated=False)


def repeated_measures_anova(values: Array) -> MainEffect | None:
    return _anova(values, is_repeated=True)


def kruskal_wallis(values: Array) -> MainEffect | None:
    groups, units = values.shape
    if units < 2 or is_nothing(values - values.mean(), values):
        return None
    h, p = map(float, stats.kruskal(*values))
    size = (h - groups + 1) / (values.size - groups)
    return MainEffect("Kruskal-Wallis", h, (groups - 1,), p, min(max(size, 0.0), 1.0))


def shapiro_wilk_p(group: Array) -> float | None:
    if len(group) < 3 or is_nothing(group - group.mean(), group):
        return None
    return float(stats.shapiro((group - group.mean()) / group.std()).pvalue)


def tukey_p(values: Array, first: int, second: int, is_repeated: bool) -> float | None:
    """Against the error of the matching ANOVA, so repeated measures keep their pairing."""
    residuals, degrees = _residuals(values, is_repeated)
    if is_nothing(residuals, values):
        return None
    groups, units = values.shape
    standard_error = math.sqrt(np.square(residuals).sum() / degrees / units)
    q = abs(values[first].mean() - values[second].mean()) / standard_error
    return float(np.clip(stats.studentized_range.sf(q, groups, degrees), 0, 1))


def cohens_d(first: Array, second: Array) -> float | None:
    """The first mean less the second, in pooled standard deviations."""
    both = np.stack([first, second])
    if is_nothing(_residuals(both, is_repeated=False)[0], both):
        return None
    return float((first.mean() - second.mean()) / math.sqrt(both.var(axis=1, ddof=1).mean()))


def is_nothing(deviations: Array, values: Array) -> bool:
    return bool(np.abs(deviations).max() <= _ROUNDING * np.abs(values).max())


def _residuals(values: Array, is_repeated: bool) -> tuple[Array, int]:
    """What the groups, and the units if repeated, leave unexplained; and its degrees of freedom."""
    groups, units = values.shape
    residuals = values - values.mean(axis=1, keepdims=True)
    if is_repeated:
        return residuals - residuals.mean(axis=0), (groups - 1) * (units - 1)
    return residuals, groups * (units - 1)


def _anova(values: Array, is_repeated: bool) -> MainEffect | None:
    residuals, degrees = _residuals(values, is_repeated)
    if is_nothing(residuals, values):
        return None
    groups, units = values.shape
    effect = units * float(np.square(values.mean(axis=1) - values.mean()).sum())
    error = float(np.square(residuals).sum())
    f = (effect / (groups - 1)) / (error / degrees)
    corrected_p = None
    if is_repeated:
        epsilon = error**2 / ((groups - 1) * np.square(residuals @ residuals.T).sum())
        corrected_p = float(stats.f.sf(f, epsilon * (groups - 1), epsilon * degrees))
    return MainEffect(
        "repeated-measures ANOVA" if is_repeated else "one-way ANOVA",
        f,
        (groups - 1, degrees),
        float(stats.f.sf(f, groups - 1, degrees)),
        effect / (effect + error),
        corrected_p,
    )
