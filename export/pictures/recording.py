"""One picture of a recording: labels, sEMG traces, M-mode and other signals on one time axis."""

import warnings
from collections.abc import Sequence
from pathlib import Path

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from export.exporters.job import chosen_streams
from export.pictures.overview import Overview
from export.reports.drawing import short
from firmware_bridge.errors import InputError
from firmware_bridge.streams import NS_PER_S, Array
from runtime.files.atomic import atomic_output, check_output
from runtime.labels import REST, label_key
from runtime.progress import Progress, no_progress
from runtime.recording.reader import Recording

_FORMATS = (".png", ".svg", ".pdf")
_MOST_CHANNELS = {"emg": 64, "amode": 8, "scalar": 32}
_MOST_STREAMS = 16
_MOST_LEGEND_ENTRIES = 24
_M_MODE_RANGE_DB = 50
_INK, _GAP, _REST_GREY = "#1f3a5f", "#f6d5d0", "#d9d9d9"
# Users' text is never read as mathematics.
_STYLE = {
    "text.parse_math": False,
    "text.usetex": False,
    "font.size": 9,
    "axes.titlesize": 9,
    "axes.titlelocation": "left",
    "axes.titlepad": 3,
}


def save_picture(
    recording: Recording,
    output: Path,
    *,
    start_s: float = 0.0,
    end_s: float | None = None,
    streams: Sequence[str] = (),
    overwrite: bool = False,
    progress: Progress = no_progress,
) -> None:
    if output.suffix.lower() not in _FORMATS:
        raise InputError(f"The name {output} does not show a format. End it in .png, .svg or .pdf.")
    check_output(output, overwrite=overwrite)
    with matplotlib.rc_context(_STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure = _draw(recording, start_s, end_s, streams, progress)
        with atomic_output(output, overwrite=overwrite) as file:
            figure.savefig(file, format=output.suffix.lower()[1:], dpi=130)


def _draw(
    recording: Recording,
    start_s: float,
    end_s: float | None,
    streams: Sequence[str],
    progress: Progress,
) -> Figure:
    specs = chosen_streams(recording, streams)
    window_s = (
        start_s,
        recording.duration_s if end_s is None else min(end_s, recording.duration_s),
    )
    if not window_s[0] + 1e-6 < window_s[1]:
        raise InputError(
            f"There is nothing to draw from {start_s:g} s on: {recording.name} lasts"
            f" {recording.duration_s:g} s. Check --from and --to."
        )
    first_ns, last_ns = (recording.summary.start_ns + round(at * NS_PER_S) for at in window_s)
    shown = sorted(specs, key=lambda spec: spec.role == "aux")[:_MOST_STREAMS]
    views = {s.name: Overview(s, first_ns, last_ns, _MOST_CHANNELS[s.kind]) for s in shown}
    for block in recording.blocks(views):
        views[block.stream].add(block)
        progress("Reading", min(max((block.end_ns - first_ns) / (last_ns - first_ns), 0.0), 1.0))

    heights = [0.45] * bool(recording.spans) + [
        h for view in views.values() for h in _heights(view)
    ]
    figure = Figure(figsize=(12, sum(heights) + 0.2 * len(heights) + 1.5), layout="constrained")
    grid = figure.subplots(len(heights), sharex=True, squeeze=False, height_ratios=heights)
    panels = iter(grid[:, 0])
    if recording.spans:
        _draw_spans(next(panels), recording, window_s)
    for view in views.values():
        if view.spec.echo:
            _draw_m_mode([next(panels) for _ in range(view.channels)], view, window_s)
        else:
            (_draw_stacked if view.spec.kind == "emg" else _draw_lines)(
                next(panels), view, window_s
            )
    grid[-1, 0].set(xlim=window_s, xlabel="time (s)")
    title = short(Path(recording.name).name, 80)
    if len(specs) > len(shown):
        title += f" ({len(shown)} of {len(specs)} streams; choose with --stream)"
    if recording.simulated:
        title += ": simulated signals, not from a person"
    figure.suptitle(title, fontsize=12, color="#b3261e" if recording.simulated else "black")
    return figure


def _heights(view: Overview) -> list[float]:
    if view.spec.echo:
        return [max(1.1, 3.5 / view.channels)] * view.channels
    return [max(1.4, min(0.36 * view.channels, 9))] if view.spec.kind == "emg" else [1.0]


def _title(view: Overview) -> str:
    spec = view.spec
    part = f", first {view.channels} of {spec.channels} channels" * (view.channels < spec.channels)
    role = f" ({spec.role})" * (spec.role != "signal")
    return f"{short(spec.name)}{role}, {spec.rate_hz:.6g} Hz{part}"


def _draw_spans(panel: Axes, recording: Recording, window_s: tuple[float, float]) -> None:
    """Labels as colours, and below them the trials, in two greys by turns."""
    palette = [
        matplotlib.colormaps["tab20"](at)
        for at in (*range(0, 20, 2), *range(1, 20, 2))
        if at // 2 != 7
    ]
    moving = [label for label in recording.labels if label_key(label) != REST]
    colours = {label: palette[at % len(palette)] for at, label in enumerate(moving)}
    bars: dict[str, list[tuple[float, float]]] = {}
    trials: list[tuple[str, float, float]] = []
    for span in recording.spans:
        begin_s, end_s = (
            (at - recording.summary.start_ns) / NS_PER_S for at in (span.start_ns, span.end_ns)
        )
        begin_s, end_s = max(begin_s, window_s[0]), min(end_s, window_s[1])
        if begin_s >= end_s:
            continue
        if span.label:
            bars.setdefault(span.label, []).append((begin_s, end_s - begin_s))
        if trials and trials[-1][0] == span.trial:
            begin_s = trials.pop()[1]
        trials.append((span.trial, begin_s, end_s))
    for label, ranges in bars.items():
        panel.broken_barh(ranges, (1, 1), color=colours.get(label, _REST_GREY), linewidth=0)
    trials = [trial for trial in trials if trial[0]]
    for turn, grey in enumerate(("#f0f0f0", "#dfe3e8")):
        panel.broken_barh(
            [(b, e - b) for _, b, e in trials[turn::2]], (0, 1), color=grey, linewidth=0
        )
    for trial, begin_s, end_s in trials:
        if (end_s - begin_s) / (window_s[1] - window_s[0]) > 0.007 * len(short(trial)) + 0.002:
            panel.text((begin_s + end_s) / 2, 0.45, short(trial), ha="center", va="center", size=8)
    panel.set_yticks([0.5, 1.5], ["trial", "label"])
    panel.set_ylim(0 if trials else 1, 2 if bars or not trials else 1)
    panel.tick_params(length=0)
    listed = list(bars)[:_MOST_LEGEND_ENTRIES]
    if listed:
        patches = [Patch(color=colours.get(label, _REST_GREY)) for label in listed]
        more = f"{len(listed)} of {len(bars)} labels" if len(bars) > len(listed) else None
        columns = max(1, min(8, 150 // (max(len(short(label)) for label in listed) + 6)))
        panel.legend(
            patches,
            [short(label) for label in listed],
            title=more,
            ncols=columns,
            frameon=False,
            loc="lower left",
            bbox_to_anchor=(0, 1),
            borderaxespad=0,
        )


def _trace(view: Overview, channel: int, window_s: tuple[float, float]) -> tuple[Array, Array]:
    shares, values = view.trace(channel)
    return window_s[0] + shares * (window_s[1] - window_s[0]), values


def _draw_stacked(panel: Axes, view: Overview, window_s: tuple[float, float]) -> None:
    """All channels to one scale, each about its own middle."""
    traces = [_trace(view, channel, window_s) for channel in range(view.channels)]
    known = [values[np.isfinite(values)] for _, values in traces]
    middles = [float(np.median(v.reshape(-1, 2).mean(axis=1))) if len(v) else 0.0 for v in known]
    reaches = [
        np.quantile(np.abs(v - m), 0.995) for v, m in zip(known, middles, strict=True) if len(v)
    ]
    spacing = float(f"{2 * np.quantile(reaches or [0], 0.75):.2g}") or 1.0
    # The quietest are drawn last, so that a loud channel hides none.
    for channel in np.argsort(
        [-float(np.std(values)) if len(values) else 0.0 for values in known]
    ).tolist():
        times_s, values = traces[channel]
        colour = (_INK, "#3f7cac")[channel % 2]
        panel.plot(
            times_s, (values - middles[channel]) / spacing - channel, color=colour, linewidth=0.5
        )
    names = view.spec.channel_names or [str(channel + 1) for channel in range(view.channels)]
    panel.set_yticks(
        -np.arange(view.channels), [short(name) for name in names[: view.channels]], size=8
    )
    panel.set_ylim(-view.channels + 0.1, 0.9)
    panel.set_title(f"{_title(view)}; one row is {spacing:g} {short(view.spec.unit)}".rstrip())


def _draw_lines(panel: Axes, view: Overview, window_s: tuple[float, float]) -> None:
    for channel in range(view.channels):
        panel.plot(*_trace(view, channel, window_s), linewidth=0.9)
    panel.set(title=_title(view), ylabel=short(view.spec.unit))


def _draw_m_mode(panels: Sequence[Axes], view: Overview, window_s: tuple[float, float]) -> None:
    assert view.spec.echo is not None
    depth_mm = view.spec.echo.depth_mm()
    images = [view.image(channel) for channel in range(view.channels)]
    brightest = max(float(np.nan_to_num(image).max()) for image in images) or 1.0
    colours = matplotlib.colormaps["gray"].with_extremes(bad=_GAP)
    extent = (*window_s, depth_mm[-1] + view.spec.echo.mm_per_sample, depth_mm[0])
    for channel, (panel, image) in enumerate(zip(panels, images, strict=True)):
        level_db = 20 * np.log10(np.maximum(image / brightest, 1e-6))
        panel.imshow(
            level_db, colours, aspect="auto", extent=extent, vmin=-_M_MODE_RANGE_DB, vmax=0
        )
        panel.set_ylabel(f"line {channel + 1}\ndepth (mm)")
    panels[0].set_title(
        f"{_title(view)}; M-mode over {_M_MODE_RANGE_DB} dB, pink where there is no frame"
    )
