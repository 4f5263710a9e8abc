"""The tables of a comparison."""

import numpy as np

from export.comparison.findings import measure_name, unit_means
from export.comparison.results import PLURALS, Comparison
from export.reports import tables
from export.reports.tables import COUNT, HUNDREDTHS, P_VALUE, SIZE, TENTHS, TEXT, Cell, Table


def comparison_tables(comparison: Comparison) -> dict[str, Table]:
    heading = _heading(comparison)
    scores = {condition.name: condition.scores for condition in comparison.conditions}
    by_unit = {condition.name: condition.by_unit for condition in comparison.conditions}
    every = [
        summary_table(comparison),
        tables.target_table(scores, heading),
        tables.class_table(scores, heading),
        tables.confusion_table(scores, heading),
        tables.part_table(by_unit, comparison.unit, heading),
        _test_table(comparison),
        _pair_table(comparison),
    ]
    return {table.name: table for table in every if table.rows}


def summary_table(comparison: Comparison) -> Table:
    """People are never pooled here: their joint range would hide each one's error."""
    is_pooled, plural = comparison.unit != "person", PLURALS[comparison.unit]
    columns = [("Measure", TEXT), (_heading(comparison), TEXT), ("Features", COUNT)]
    columns += [("Pooled", TENTHS)] * is_pooled + [("Mean", TENTHS), ("SD", TENTHS), ("n", COUNT)]
    rows = []
    for measure in comparison.measures:
        name = measure_name(measure) + (" (%)" if measure.target is None else " (% of range)")
        for condition in comparison.conditions:
            values = 100 * np.array(list(unit_means([condition], measure).values()))
            row: list[Cell] = [name, condition.name, condition.features]
            row += [tables.percent(measure.of(condition.scores))] * is_pooled
            row.append(float(values.mean()) if len(values) else None)
            row.append(float(values.std(ddof=1)) if len(values) > 1 else None)
            rows.append([*row, len(values)])
    caption = (
        f"Held-out scores: of all decisions pooled, and the mean and SD of the n {plural}."
        if is_pooled
        else "Held-out scores: the mean and SD of the n people."
    )
    return Table("summary", caption, columns, rows)


def _heading(comparison: Comparison) -> str:
    return "Modality" if comparison.study == "modalities" else "Condition"


def _test_table(comparison: Comparison) -> Table:
    rows: list[list[Cell]] = []
    for finding in comparison.statistics:
        analysis, subject = finding.analysis, measure_name(finding.measure, finding.within)
        for e in filter(None, (analysis.main_effect, analysis.one_way_anova)):
            degrees = ", ".join(map(str, e.degrees))
            rows.append(
                [
                    subject,
                    e.test,
                    analysis.units,
                    e.statistic,
                    degrees,
                    e.p,
                    e.corrected_p,
                    e.eta_squared,
                ]
            )
    columns = [
        ("Measure", TEXT),
        ("Test", TEXT),
        ("n", COUNT),
        ("F or H", HUNDREDTHS),
        ("df", TEXT),
    ]
    columns += [("p", P_VALUE), ("Corrected p", P_VALUE), ("η²", HUNDREDTHS)]
    caption = "Main effects. The correction is Greenhouse and Geisser's; η² is partial for ANOVA."
    return Table("tests", caption, columns, rows)


def _pair_table(comparison: Comparison) -> Table:
    rows: list[list[Cell]] = []
    for finding in comparison.statistics:
        scale = 1 if finding.measure.metric == "r" else 100
        subject = measure_name(finding.measure, finding.within)
        rows += [
            [subject, pair.first, pair.second, scale * pair.difference, pair.p, pair.cohens_d]
            for pair in finding.analysis.pairs
        ]
    columns = [("Measure", TEXT), ("A", TEXT), ("B", TEXT), ("A less B", SIZE)]
    columns += [("Tukey p", P_VALUE), ("Cohen's d", HUNDREDTHS)]
    caption = (
        "Pairs, to be read only where the main effect is significant. Differences of accuracy and"
        " RMSE are in percentage points."
    )
    return Table("pairs", caption, columns, rows)
