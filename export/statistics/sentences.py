"""An analysis as a results section would word it."""

from collections.abc import Callable

from export.statistics.analysis import ALPHA, Analysis, Pair
from export.statistics.significance import MainEffect

_MOST_PAIRS_WORDED = 3


def p_text(p: float) -> str:
    return "p < 0.001" if p < 0.001 else "p > 0.999" if p > 0.999 else f"p = {p:.3f}"


def sentences(
    analysis: Analysis, measure: str, between: str, plural: str, amount: Callable[[float], str]
) -> list[str]:
    """For example measure "Accuracy", between "modalities" and plural "folds". `amount` words the
    size of a difference."""
    main = analysis.main_effect
    if not main:
        return [f"{measure}: not tested. {analysis.remark}"]
    differs = main.p < ALPHA
    verdict = "differed" if differs else "did not differ significantly"
    found = [
        f"{measure} {verdict} between {between} ({_effect(main)}; n = {analysis.units} {plural})."
    ]
    if differs and (main.corrected_p or 0) >= ALPHA:
        found.append("That does not survive the Greenhouse-Geisser correction.")
    tested = [pair for pair in analysis.pairs if pair.p is not None] if differs else []
    if len(tested) > _MOST_PAIRS_WORDED:
        count = sum(pair.p is not None and pair.p < ALPHA for pair in tested)
        found.append(f"By Tukey's test, {count} of the {len(tested)} pairs differed.")
    else:
        found += [_pair(pair, amount) for pair in sorted(tested, key=lambda pair: pair.p or 0)]
    found.append(_normality(analysis))
    if analysis.one_way_anova:
        found.append(f"Taking the groups as unpaired: {_effect(analysis.one_way_anova)}.")
    return [*found, analysis.remark] if analysis.remark else found


def _effect(effect: MainEffect) -> str:
    is_f = len(effect.degrees) == 2
    degrees = ", ".join(map(str, effect.degrees))
    corrected = (
        "" if effect.corrected_p is None else f" Greenhouse-Geisser {p_text(effect.corrected_p)},"
    )
    return (
        f"{effect.test}, {'F' if is_f else 'H'}({degrees}) = {effect.statistic:.2f},"
        f" {p_text(effect.p)},{corrected} {'partial ' * is_f}η² = {effect.eta_squared:.2f}"
    )


def _pair(pair: Pair, amount: Callable[[float], str]) -> str:
    assert pair.p is not None
    size = "" if pair.cohens_d is None else f", Cohen's d = {abs(pair.cohens_d):.2f}"
    test = f"(Tukey, {p_text(pair.p)}{size})"
    if pair.p >= ALPHA:
        return f"With {pair.second} it was not significantly different from {pair.first} {test}."
    way = "lower" if pair.difference > 0 else "higher"
    return (
        f"It was {amount(abs(pair.difference))} {way} with {pair.second} than with {pair.first}"
        f" {test}."
    )


def _normality(analysis: Analysis) -> str:
    known = {name: p for name, p in analysis.normality_p.items() if p is not None}
    if len(known) < len(analysis.normality_p):
        flat = " and ".join(name for name in analysis.normality_p if name not in known)
        return f"Normality could not be tested, as the score never varied with {flat}."
    name = min(known, key=known.__getitem__)
    if known[name] < ALPHA:
        return f"Shapiro-Wilk rejected normality with {name} ({p_text(known[name])})."
    return f"Shapiro-Wilk rejected normality in no group (lowest {p_text(known[name])})."
