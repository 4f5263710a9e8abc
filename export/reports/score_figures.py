"""Figures of decisions against the truth. Each takes one or more named sets of results."""

from collections.abc import Mapping

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from export.evaluation.outcomes import Outcomes
from export.evaluation.scores import Scores
from export.reports.drawing import (
    COLOURS,
    GREY,
    INK,
    WIDTH_IN,
    axis_name,
    new_figure,
    series_colour,
    short,
)
from firmware_bridge.streams import Array
from runtime.model.card import Target

MOST_DECISIONS_DRAWN = 4000
MOST_LABELS_NAMED = 60
_MOST_LABELS_NUMBERED = 20
_LONGEST_PAUSE_S = 1.0  # a longer one is closed up
_MOST_POINTS = 3000


def confusion_figure(by_name: Mapping[str, Scores]) -> Figure:
    labels = list(dict.fromkeys(label for s in by_name.values() for label in s.labels))
    count, names = len(labels), [short(label) for label in labels]
    margin_in = 0.45 + 0.055 * max(map(len, names))
    side_in = min(max(0.34 * count, 1.8), 4.6, (WIDTH_IN - margin_in - 0.8) / len(by_name))
    width_in = min(WIDTH_IN, len(by_name) * side_in + margin_in + 1.1)
    figure = new_figure(side_in + 0.75 * margin_in + 0.65, width_in)
    panels = figure.subplots(1, len(by_name), sharey=True, squeeze=False)[0]
    size = min(8.0, 0.46 * 72 * side_in / count)
    for panel, (name, scores) in zip(panels, by_name.items(), strict=True):
        shares = np.zeros((count, count))
        at = [labels.index(label) for label in scores.labels]
        totals = [[scores.support.get(label, 1)] for label in scores.labels]
        shares[np.ix_(at, at)] = 100 * np.array(scores.confusion) / totals
        edges = np.arange(count + 1) - 0.5
        is_large = count > _MOST_LABELS_NUMBERED
        mesh = panel.pcolormesh(
            edges, edges, shares, cmap="Blues", vmin=0, vmax=100, rasterized=is_large
        )
        for row, column in () if is_large else np.argwhere(shares > 0):
            share = shares[row, column]
            text = "<1" if share < 0.5 else f"{share:.0f}"
            colour = "white" if share > 55 else INK
            panel.text(column, row, text, ha="center", va="center", size=size, color=colour)
        if count <= MOST_LABELS_NAMED:
            tick_size = min(8.0, 1.9 * size)
            panel.set_xticks(
                range(count), names, rotation=45, ha="right", rotation_mode="anchor", size=tick_size
            )
            panel.set_yticks(range(count), names, size=tick_size)
        else:  # numbered ticks would be taken for labels
            panel.set(xticks=[], yticks=[])
        panel.set(xlabel="Decided", ylim=(count - 0.5, -0.5))
        accuracy = f"Accuracy {100 * (scores.accuracy or 0):.1f} %"
        panel.set_title(f"{short(name, 30)}\n{accuracy}" if name else accuracy)
        panel.tick_params(length=0)
        panel.spines[:].set_visible(True)
    panels[0].set_ylabel("Cued")
    figure.colorbar(mesh, ax=panels, label="Share of the cued label (%)", aspect=25, pad=0.02)
    return figure


def class_figure(by_name: Mapping[str, Scores]) -> Figure:
    labels = list(dict.fromkeys(label for s in by_name.values() for label in s.f1))
    figure = new_figure(2.6)
    panel = figure.subplots()
    width = 0.8 / len(by_name)
    for index, (name, scores) in enumerate(by_name.items()):
        at = np.arange(len(labels)) + (index - (len(by_name) - 1) / 2) * width
        heights = [100 * scores.f1.get(label, 0) for label in labels]
        panel.bar(at, heights, width, color=series_colour(name), label=short(name, 34))
    panel.set_xticks(
        range(len(labels)), map(short, labels), rotation=30, ha="right", rotation_mode="anchor"
    )
    panel.set(ylabel="F1 (%)", ylim=(0, 100))
    panel.legend(ncols=3, loc="lower left", bbox_to_anchor=(0, 1), borderaxespad=0.2)
    return figure


def decision_figure(by_name: Mapping[str, Outcomes]) -> Figure:
    """Each decision at its time, over the cue."""
    drawn = {name: _in_time(o.where(o.true_labels != "")) for name, o in by_name.items()}
    seen = (label for o, _ in drawn.values() for label in (*o.true_labels, *o.labels))
    rows = {label: at for at, label in enumerate(dict.fromkeys(seen))}
    figure = new_figure(0.75 + len(drawn) * (0.3 + 0.125 * len(rows)))
    panels = figure.subplots(len(drawn), sharex=True, squeeze=False)[:, 0]
    for panel, (name, (outcomes, time_s)) in zip(panels, drawn.items(), strict=True):
        cued, decided = (
            np.array([rows[label] for label in side])
            for side in (outcomes.true_labels, outcomes.labels)
        )
        is_right = cued == decided
        for chosen, at, colour, size, label in (
            (slice(None), cued, "#d4d4d4", 7.5, "cue"),
            (is_right, decided, COLOURS[0], 3, "right"),
            (~is_right, decided, COLOURS[3], 5, "wrong"),
        ):
            style = {"color": colour, "markersize": size, "label": label, "rasterized": True}
            panel.plot(time_s[chosen], at[chosen], "|", **style)
        panel.set_yticks(
            range(len(rows)), [short(label or "no decision") for label in rows], size=7
        )
        panel.set(ylim=(len(rows) - 0.4, -0.6), title=short(name, 50), xmargin=0.005)
    panels[-1].set_xlabel("Time (s)")
    legend = panels[0].legend(ncols=3, loc="lower right", bbox_to_anchor=(1, 1), borderaxespad=0)
    for handle in legend.get_lines():
        handle.set(markersize=7, markeredgewidth=3, rasterized=False)
    return figure


def trace_figure(by_name: Mapping[str, Outcomes], target: Target, column: int) -> Figure:
    """Predicted and measured through time, and against each other."""
    figure = new_figure(0.7 + 1.4 * len(by_name))
    grid = figure.subplots(
        len(by_name), 2, sharex="col", sharey=True, squeeze=False, width_ratios=(4, 1)
    )
    for (trace, cloud), (name, every) in zip(grid, by_name.items(), strict=True):
        outcomes, time_s = _in_time(every)
        colour = series_colour(name) if name else COLOURS[3]
        is_new = np.diff(outcomes.time_s) > _LONGEST_PAUSE_S
        is_next = (outcomes.part[1:] != outcomes.part[:-1]) | (np.diff(outcomes.recording) != 0)
        # Folds that were shuffled change at nearly every decision, and have no edges to show.
        is_next &= is_next.sum() <= 100
        breaks = np.flatnonzero(is_new | is_next) + 1
        for at in time_s[1:][is_next]:
            trace.axvline(at, color="#d4d4d4", linewidth=0.5)
        times_s = np.insert(time_s, breaks, np.nan)
        for values, style in (
            (outcomes.true_values, {"color": INK, "label": "measured", "linewidth": 1.0}),
            (outcomes.values, {"color": colour, "label": "predicted", "linewidth": 0.7}),
        ):
            trace.plot(times_s, np.insert(values[:, column], breaks, np.nan), **style)
        trace.set(title=short(name, 50), ylabel=axis_name(target.name, target.unit), xmargin=0.005)
        trace.legend(
            ncols=2, loc="lower right", bbox_to_anchor=(1, 1), borderaxespad=0, borderpad=0.1
        )
        _cloud(cloud, every.true_values[:, column], every.values[:, column], colour)
    grid[-1, 0].set_xlabel("Time (s)")
    grid[-1, 1].set_xlabel(axis_name("Measured", target.unit))
    return figure


def _cloud(panel: Axes, truth: Array, found: Array, colour: str) -> None:
    some = slice(None, None, -(-len(truth) // _MOST_POINTS))
    panel.scatter(truth[some], found[some], 2, colour, alpha=0.35, linewidths=0, rasterized=True)
    ends = np.nanmin(truth), np.nanmax(truth)
    panel.plot(ends, ends, color=GREY, linewidth=0.7, linestyle="--")


def _in_time(outcomes: Outcomes) -> tuple[Outcomes, Array]:
    """The first decisions in order, each once, on one clock that runs through all recordings."""
    moments = np.column_stack([outcomes.recording, outcomes.time_s])
    _, order = np.unique(moments, axis=0, return_index=True)
    outcomes = outcomes.where(order[:MOST_DECISIONS_DRAWN])
    steps_s = np.diff(outcomes.time_s, prepend=outcomes.time_s[0])
    steps_s[(steps_s < 0) | (steps_s > _LONGEST_PAUSE_S)] = _LONGEST_PAUSE_S
    return outcomes, steps_s.cumsum()
