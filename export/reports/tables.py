"""Results as tables. The terminal, the page and the CSV files all show these same ones."""

import csv
import io
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from export.evaluation.scores import Scores
from export.exporters.tables import text_cell

Cell = str | float | None
# Formats of a column.
TEXT, COUNT, SIZE, P_VALUE = "", ".0f", "#.3g", "p"
TENTHS, HUNDREDTHS, THOUSANDTHS = ".1f", ".2f", ".3f"


@dataclass(frozen=True)
class Table:
    name: str  # of its CSV file; never users' text
    caption: str
    columns: Sequence[tuple[str, str]]  # each one's heading and format
    rows: Sequence[Sequence[Cell]]

    @property
    def heads(self) -> list[str]:
        return [head for head, _ in self.columns]

    def shown(self) -> list[list[str]]:
        """Rounded for reading."""
        return [
            [shown(cell, form) for cell, (_, form) in zip(row, self.columns, strict=True)]
            for row in self.rows
        ]

    def csv(self, simulated: bool) -> bytes:
        """With all digits. A file travels alone, so it says itself whether it is simulated."""
        extra: list[Cell] = ["simulated"] * simulated
        text = io.StringIO()
        writer = csv.writer(text, quoting=csv.QUOTE_NONNUMERIC)
        writer.writerow(map(text_cell, self.heads + ["Signals"] * simulated))
        for row in self.rows:
            writer.writerow(text_cell(c) if isinstance(c, str) else c for c in (*row, *extra))
        return text.getvalue().encode("utf-8-sig", "replace")  # the mark tells Excel the encoding


def shown(cell: Cell, form: str) -> str:
    if cell is None or isinstance(cell, str):
        return "-" if cell is None else cell
    if form == P_VALUE:
        return "< 0.001" if cell < 0.001 else "> 0.999" if cell > 0.999 else f"{cell:.3f}"
    return format(cell, "z" + (COUNT if form == SIZE and abs(cell) >= 99.95 else form))


def percent(share: float | None) -> float | None:
    return None if share is None else 100 * share


def class_table(by_name: Mapping[str, Scores], heading: str = "") -> Table:
    """With a `heading`, a first column holds the names."""
    columns = [("Label", TEXT), ("Decisions", COUNT)]
    columns += [(f"{name} (%)", TENTHS) for name in ("Precision", "Recall", "F1")]
    rows: list[list[Cell]] = [
        [name, label, count, *(percent(of[label]) for of in (s.precision, s.recall, s.f1))]
        for name, s in by_name.items()
        for label, count in s.support.items()
    ]
    return _named("classes", "Scores of each class.", heading, columns, rows)


def confusion_table(by_name: Mapping[str, Scores], heading: str = "") -> Table:
    labels = list(dict.fromkeys(label for s in by_name.values() for label in s.labels))
    rows: list[list[Cell]] = []
    for name, scores in by_name.items():
        for label in scores.support:
            row = scores.confusion[scores.labels.index(label)]
            counts = dict(zip(scores.labels, row, strict=True))
            rows.append([name, label, *(counts.get(decided, 0) for decided in labels)])
    columns = [("Cued", TEXT), *((label, COUNT) for label in labels)]
    caption = "Decisions counted by cued label (rows) and decided label (columns)."
    return _named("confusion", caption, heading, columns, rows)


def target_table(by_name: Mapping[str, Scores], heading: str = "") -> Table:
    columns = [("Target", TEXT), ("RMSE", SIZE), ("Unit", TEXT)]
    columns += [("% of range", TENTHS), ("% of peak", TENTHS)]
    columns += [(name, THOUSANDTHS) for name in ("Relative RMSE", "R", "R²")]
    targets = dict.fromkeys(target for scores in by_name.values() for target in scores.targets)
    rows: list[list[Cell]] = []
    for target in targets:
        for name, scores in by_name.items():
            if s := scores.targets.get(target):
                shares = (percent(s.nrmse), percent(s.rmse_of_peak), s.relative_rmse)
                rows.append([name, target, s.rmse, s.unit, *shares, s.r, s.r_squared])
    caption = (
        "Error of each target, over all decisions. The peak is the largest size measured: for a"
        " torque or force, the strongest contraction in the data. Relative RMSE is RMSE over the"
        " RMS of the prediction. R is Pearson's."
    )
    return _named("targets", caption, heading, columns, rows)


def part_table(by_name: Mapping[str, Mapping[str, Scores]], part: str, heading: str = "") -> Table:
    """One row for each trial, fold or person."""
    every = [(name, at, s) for name, parts in by_name.items() for at, s in parts.items()]
    has_labels = any(s.accuracy is not None for *_, s in every)
    units = {target: t.unit for *_, s in every for target, t in s.targets.items()}
    columns = [(part.capitalize(), TEXT), ("Decisions", COUNT)]
    columns += [("Accuracy (%)", TENTHS)] * has_labels
    for target, unit in units.items():
        columns += [
            (with_unit(f"{target} RMSE", unit), SIZE),
            (f"{target} RMSE (% of range)", TENTHS),
            (f"{target} R", THOUSANDTHS),
        ]
    rows = []
    for name, at, scores in every:
        row: list[Cell] = [name, at, scores.decisions, *[percent(scores.accuracy)] * has_labels]
        for found in map(scores.targets.get, units):
            row += [found.rmse, percent(found.nrmse), found.r] if found else [None] * 3
        rows.append(row)
    return _named(f"by-{part}", f"Scores of each {part}.", heading, columns, rows)


def with_unit(name: str, unit: str) -> str:
    return f"{name} ({unit})" if unit else name


def _named(
    name: str, caption: str, heading: str, columns: list[tuple[str, str]], rows: list[list[Cell]]
) -> Table:
    if heading:
        return Table(name, caption, [(heading, TEXT), *columns], rows)
    return Table(name, caption, columns, [row[1:] for row in rows])
