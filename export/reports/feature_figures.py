"""The features on their first two principal components."""

from collections.abc import Mapping

import numpy as np
from matplotlib.figure import Figure
from sklearn.utils.extmath import randomized_svd

from export.reports.drawing import COLOURS, MARKERS, WIDTH_IN, axis_name, new_figure, short
from firmware_bridge.streams import Array
from runtime.model.card import Target

MOST_POINTS = 1500
_MOST_LABELS_LISTED = 16
# Paul Tol's "muted" colours, and black: for more labels than the usual colours can tell apart.
_MANY_COLOURS = (
    *("#000000", "#cc6677", "#332288", "#ddcc77", "#117733", "#88ccee"),
    *("#882255", "#44aa99", "#999933", "#aa4499", "#aaaaaa"),
)


def principal_components(features: Array) -> tuple[Array, Array]:
    """(n, features) to (n, 2), and the share of the standardised variance that each explains."""
    centred = features.astype(np.float64) - features.mean(axis=0, dtype=np.float64)
    spread = centred.std(axis=0)
    standard = centred / np.where(spread > 0, spread, 1)
    count = min(2, *standard.shape)
    left, sizes, _ = randomized_svd(standard, count, n_iter=10, random_state=0)
    shares = sizes**2 / (np.square(standard).sum() or 1)
    return np.pad(left * sizes, ((0, 0), (0, 2 - count))), np.pad(shares, (0, 2 - count))


def pca_figure(by_name: Mapping[str, Array], truth: Array, target: Target | None) -> Figure:
    """Coloured by `truth`: the values of `target`, or labels if that is None."""
    rows = np.flatnonzero(np.isfinite(truth) if target else truth != "")
    # At random, since every nth row could fall in step with the protocol.
    rows = np.sort(np.random.default_rng(0).permutation(rows)[:MOST_POINTS])
    truth = truth[rows]
    figure = new_figure(3.1, WIDTH_IN) if len(by_name) > 1 else new_figure(3.7, 5.6)
    panels = figure.subplots(1, len(by_name), squeeze=False)[0]
    labels = [] if target else list(dict.fromkeys(truth))
    colours = COLOURS if len(labels) <= len(COLOURS) else _MANY_COLOURS
    for panel, (name, features) in zip(panels, by_name.items(), strict=True):
        points, shares = principal_components(features[rows])
        style = {"s": 7, "linewidths": 0, "alpha": 1 if target else 0.75}
        marks = [
            panel.scatter(
                *points[truth == label].T,
                color=colours[at % len(colours)],
                marker=MARKERS[at % len(MARKERS)],
                **style,
            )
            for at, label in enumerate(labels)
        ] or [panel.scatter(*points.T, c=truth, cmap="viridis", rasterized=True, **style)]
        x_name, y_name = (f"PC {n + 1} ({100 * s:.0f} % of variance)" for n, s in enumerate(shares))
        panel.set(title=name, xlabel=x_name, ylabel=y_name)
    if target:
        figure.colorbar(marks[0], ax=panels, label=axis_name(target.name, target.unit))
    else:
        listed = labels[:_MOST_LABELS_LISTED]
        more = f"{len(listed)} of {len(labels)} labels" if listed != labels else None
        # A legend drops names that begin with an underscore, so they are set afterwards.
        legend = figure.legend(
            marks[: len(listed)],
            ["label"] * len(listed),
            title=more,
            loc="outside right center",
            markerscale=2,
            handletextpad=0.2,
        )
        for text, label in zip(legend.get_texts(), listed, strict=True):
            text.set_text(short(label))
    return figure
