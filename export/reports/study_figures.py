"""A comparison's scores, with one panel for each measure."""

import itertools
from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from export.comparison.findings import unit_means
from export.comparison.results import MODALITY_NAMES, Comparison, Condition, Measure
from export.reports.drawing import (
    GREY,
    INK,
    MARKERS,
    WIDTH_IN,
    new_figure,
    series_colour,
    short,
)
from export.statistics.analysis import ALPHA
from export.statistics.sentences import p_text
from firmware_bridge.streams import Array

_MOST_PANELS = 6
_LEVEL_NAMES = {
    "channels": "Number of channels",
    "segment": "Segment length (mm)",
    "window": "Window length (ms)",
    "shift": "Recording",
}


def study_figure(comparison: Comparison) -> Figure:
    measures = comparison.measures[:_MOST_PANELS]
    columns = min(len(measures), 3)
    rows = -(-len(measures) // columns)
    figure = new_figure(2.9 * rows, WIDTH_IN if columns > 1 else 4.8)
    for at, measure in enumerate(measures):
        panel = figure.add_subplot(rows, columns, at + 1)
        if comparison.study == "modalities":
            _bars(panel, comparison, measure)
        else:
            _lines(panel, comparison, measure)
            if not at:
                figure.legend(loc="outside lower center", ncols=3)
        if measure.target is None:
            panel.set_ylabel("Accuracy (%)")
            low, high = panel.get_ylim()
            panel.set_ylim(low, high := max(high, 102))  # brackets may stand above 100 %
            ticks = [tick for tick in panel.get_yticks() if max(low, 0) <= tick <= 100]
            panel.set(yticks=ticks, ylim=(low, high))
            panel.spines["left"].set_bounds(low, 100)
        else:
            panel.set(title=short(measure.target), ylabel="RMSE (% of range)", ylim=(0, None))
    return figure


def _percents(conditions: Sequence[Condition], measure: Measure) -> Array:
    return np.array([100 * v for v in unit_means(conditions, measure).values()] or [np.nan])


def _spread(values: Array) -> float:
    return float(values.std(ddof=1)) if len(values) > 1 else 0.0


def _bars(panel: Axes, comparison: Comparison, measure: Measure) -> None:
    names = [condition.name for condition in comparison.conditions]
    groups = [_percents([condition], measure) for condition in comparison.conditions]
    offsets = [np.linspace(-0.2, 0.2, len(values) + 2)[1:-1] for values in groups]
    for at, (name, values) in enumerate(zip(names, groups, strict=True)):
        panel.bar(at, values.mean(), 0.62, color=series_colour(name), alpha=0.6, linewidth=0)
        panel.errorbar(at, values.mean(), _spread(values), color=INK, capsize=4, linewidth=0.9)
        panel.scatter(
            at + offsets[at], values, 9, "white", edgecolors=INK, linewidths=0.5, zorder=3
        )
    panel.set_xticks(range(len(names)), [name.replace("+ ", "+\n") for name in names])
    panel.set_xlim(-0.6, len(names) - 0.4)
    top = max(max(values.max(), values.mean() + _spread(values)) for values in groups)
    heights = (top * (1.06 + 0.1 * step) for step in itertools.count())
    for finding in comparison.statistics:
        main = finding.analysis.main_effect
        if finding.measure != measure or not main or main.p >= ALPHA:
            continue
        for pair in finding.analysis.pairs:
            if pair.p is not None and pair.p < ALPHA:
                a, b, y = names.index(pair.first), names.index(pair.second), next(heights)
                foot = y - 0.02 * top
                panel.plot([a, a, b, b], [foot, y, y, foot], color=GREY, linewidth=0.7)
                panel.text((a + b) / 2, y + 0.015 * top, p_text(pair.p), ha="center", size=7)


def _lines(panel: Axes, comparison: Comparison, measure: Measure) -> None:
    present = list(dict.fromkeys(condition.modality for condition in comparison.conditions))
    for at, modality in enumerate(present):
        name, marker = MODALITY_NAMES[modality], MARKERS[at]
        aside = 0.06 * (at - (len(present) - 1) / 2)  # so that no bar hides another
        levels: dict[float, list[Condition]] = {}
        for condition in comparison.conditions:
            if condition.modality == modality:
                levels.setdefault(condition.level or 0, []).append(condition)
        groups = [_percents(conditions, measure) for conditions in levels.values()]
        colour = series_colour(name)
        panel.errorbar(
            [level + aside for level in levels],
            [values.mean() for values in groups],
            [_spread(values) for values in groups],
            color=colour,
            marker=marker,
            markersize=4,
            capsize=2.5,
            elinewidth=0.7,
            label=name,
        )
        for level, subsets in levels.items():
            means = [_percents([s], measure).mean() for s in subsets] if len(subsets) > 1 else []
            panel.plot(
                [level + aside] * len(means), means, "x", color=colour, markersize=3, alpha=0.7
            )
    panel.set_xlabel(_LEVEL_NAMES[comparison.study])
    panel.locator_params(axis="x", integer=comparison.study in ("channels", "shift"))
    panel.grid(axis="y", color="#e8e8e8", linewidth=0.5)
