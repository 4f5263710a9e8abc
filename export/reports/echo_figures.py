"""The ultrasound: one echo through the decoder's own chain, and an M-mode picture."""

import matplotlib
import msgspec
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from export.pictures.overview import Overview
from export.reports.drawing import COLOURS, INK, axis_name, new_figure, short
from firmware_bridge.streams import NS_PER_S, Array, StreamSpec
from runtime.features.envelope import Envelope
from runtime.features.fusion import make_extractor
from runtime.features.settings import EchoSettings, Input
from runtime.recording.reader import Recording
from runtime.recording.truth import target_columns

M_MODE_RANGE_DB = 45
_M_MODE_S = 30
_MOST_LINES = 4
_MOST_SPANS = 60
_MOST_POINTS = 20_000


def echo_steps(spec: StreamSpec, settings: EchoSettings, frame: Array) -> dict[str, Array]:
    """A (channels, samples) frame after each step, from the decoder's own `Envelope`.

    It does them all at once. So later steps are switched off, and its logarithm is undone.
    """
    assert spec.echo is not None
    echo, knee = spec.echo, settings.log_knee or 1.0

    def compressed(gain_db_per_cm: float) -> Array:
        chosen = msgspec.structs.replace(settings, gain_db_per_cm=gain_db_per_cm)
        return Envelope(len(frame), echo, chosen, 0, 1, echo.samples)(frame).astype(np.float64)

    last = compressed(settings.gain_db_per_cm)
    steps = {"As received": frame}
    if not echo.is_envelope:
        steps["Offset removed, band-pass, envelope"] = np.expm1(compressed(0.0)) * knee
    return steps | {"Time gain compensation": np.expm1(last) * knee, "Log compression": last}


def echo_figure(source: Input, frame: Array) -> Figure:
    spec, settings = source.stream, source.settings
    assert spec.echo is not None and isinstance(settings, EchoSettings)
    steps = echo_steps(spec, settings, frame)
    segments = _segment_features(source, frame)
    count = len(steps) + len(segments)
    figure = new_figure(0.4 + 1.45 * -(-count // 2))
    places = [(at, at + (at == count) * (count % 2)) for at in range(1, count + 1)]
    panels = [figure.add_subplot(-(-count // 2), 2, place) for place in places]
    some = slice(None, None, -(-spec.echo.samples // _MOST_POINTS))
    depth_mm = spec.echo.depth_mm()[some]
    for panel, (name, values) in zip(panels, steps.items(), strict=False):
        panel.plot(depth_mm, values[0, some], color=COLOURS[0], linewidth=0.6)
        is_log = name == "Log compression"
        amplitude = "Log amplitude" if is_log else axis_name("Amplitude", spec.unit)
        panel.set(xlabel="Depth (mm)", ylabel=amplitude, xmargin=0.01)
    for panel, (name, values) in zip(panels[len(steps) :], segments.items(), strict=True):
        panel.bar(np.arange(len(values)) + 1, values, color=COLOURS[1])
        panel.set(xlabel="Segment, from the skin inward", ylabel=name.capitalize(), xmargin=0.01)
        panel.locator_params(axis="x", integer=True)
    titles = [*steps, *(f"Feature: {name} of each segment" for name in segments)]
    for letter, panel, title in zip("abcdefgh", panels, titles, strict=False):
        panel.set_title(f"({letter}) {title}")
    return figure


def _segment_features(source: Input, frame: Array) -> dict[str, Array]:
    """Of the first line."""
    extractor = make_extractor(source)
    names = [feature.name.removeprefix(f"{source.stream.name}.") for feature in extractor.features]
    values = extractor.once(frame).features
    found = {
        kind: values[[name.startswith(f"{kind}.1.") for name in names]]
        for kind in source.settings.features
    }
    return {kind.replace("wl", "waveform length"): v for kind, v in found.items() if len(v)}


def m_mode_figure(recording: Recording, spec: StreamSpec) -> Figure:
    """The recording's start, under its cues or its first target."""
    assert spec.echo is not None
    start_ns, length_s = recording.summary.start_ns, min(recording.duration_s, _M_MODE_S)
    end_ns = start_ns + round(length_s * NS_PER_S)
    targets = [stream for stream, _ in target_columns(recording).values()][:1]
    views = {s.name: Overview(s, start_ns, end_ns, _MOST_LINES) for s in (spec, *targets)}
    for block in recording.blocks(views):
        if block.times_ns[0] > end_ns + 3 * NS_PER_S:  # streams are stored a little out of step
            break
        views[block.stream].add(block)
    view = views[spec.name]
    top = [0.6] if targets else [0.25] * bool(recording.labels)
    heights = top + [max(0.95, 2.2 / view.channels)] * view.channels
    figure = new_figure(sum(heights) + 0.9)
    panels = figure.subplots(len(heights), sharex=True, squeeze=False, height_ratios=heights)[:, 0]
    if targets:
        shares, values = views[targets[0].name].trace(0)
        panels[0].plot(shares * length_s, values, color=INK)
        panels[0].set_ylabel(axis_name(short(targets[0].name, 12), targets[0].unit))
    elif top:
        _draw_cues(panels[0], recording, length_s)

    images = [view.image(line) for line in range(view.channels)]
    brightest = max(float(np.nan_to_num(image).max()) for image in images) or 1.0
    depth_mm = spec.echo.depth_mm()
    for line, (panel, image) in enumerate(zip(panels[len(top) :], images, strict=True)):
        picture = panel.imshow(
            20 * np.log10(np.maximum(image / brightest, 1e-6)),
            matplotlib.colormaps["gray"].with_extremes(bad=COLOURS[4]),
            aspect="auto",
            extent=(0, length_s, depth_mm[-1], depth_mm[0]),
            vmin=-M_MODE_RANGE_DB,
            vmax=0,
        )
        panel.set_ylabel(f"Line {line + 1}\nDepth (mm)")
    panels[-1].set(xlabel="Time (s)", xlim=(0, length_s))
    figure.colorbar(picture, ax=panels[len(top) :], label="Envelope (dB)", aspect=40, pad=0.015)
    figure.align_ylabels()
    return figure


def _draw_cues(panel: Axes, recording: Recording, length_s: float) -> None:
    start_ns = recording.summary.start_ns
    for span in [span for span in recording.spans if span.label][:_MOST_SPANS]:
        first_s, last_s = (
            min((at - start_ns) / NS_PER_S, length_s) for at in (span.start_ns, span.end_ns)
        )
        if last_s > first_s:
            panel.axvspan(first_s, last_s, facecolor="#e3ecf3", edgecolor="white")
        if (room := int(115 * (last_s - first_s) / length_s)) >= 4:
            name = short(span.label, room)
            panel.text((first_s + last_s) / 2, 0.45, name, ha="center", va="center", size=7)
    panel.set(yticks=[], ylabel="Cue")
    panel.tick_params(length=0)
    panel.spines[:].set_visible(False)
