"""The parts that the pages of `evaluate` and `compare` share."""

from collections.abc import Mapping, Sequence
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from export.comparison.results import MODALITY_NAMES, Modality
from export.evaluation.outcomes import Outcomes
from export.evaluation.scores import Scores
from export.reports import echo_figures, score_figures
from export.reports.drawing import svg
from export.reports.feature_figures import MOST_POINTS, pca_figure
from export.reports.page import Page
from export.reports.tables import COUNT, TENTHS, TEXT, Cell, Table
from firmware_bridge.streams import Array
from runtime.features.matching import match_streams
from runtime.features.settings import EchoSettings, EmgSettings, Input
from runtime.model.card import Target
from runtime.recording.reader import Recording

_MOST_TARGETS_DRAWN = 6
_MOST_LABELS_SIDE_BY_SIDE = 8
_MOST_LABELS_IN_TIME = 16
_MOST_FILES_NAMED = 4


def file_names(paths: Sequence[str]) -> str:
    """Without folders, which can hold people's names."""
    names = ", ".join(Path(path).name for path in paths[:_MOST_FILES_NAMED])
    more = len(paths) - _MOST_FILES_NAMED
    return f"{names} and {more} more" if more > 0 else names


def add_figure(page: Page, name: str, figure: Figure, caption: str) -> None:
    page.figure(name, svg(figure, page.simulated), caption)


def add_gestures(
    page: Page, scores: Mapping[str, Scores], outcomes: Mapping[str, Outcomes]
) -> None:
    count = max(len(each.labels) for each in scores.values())
    apart = [{name: each} for name, each in scores.items()]
    for group in [scores] if count <= _MOST_LABELS_SIDE_BY_SIDE else apart:
        caption = "Confusion matrix. Each row is the percentage of that cue's decisions."
        add_figure(page, "confusion", score_figures.confusion_figure(group), caption)
    if len(scores) > 1 and count <= score_figures.MOST_LABELS_NAMED:
        add_figure(page, "classes", score_figures.class_figure(scores), "F1 of each class.")
    if count <= _MOST_LABELS_IN_TIME:
        caption = f"Raw decisions through time, over the cues. {_extent(outcomes)}"
        add_figure(page, "decisions", score_figures.decision_figure(outcomes), caption)


def add_traces(page: Page, outcomes: Mapping[str, Outcomes], targets: Sequence[Target]) -> None:
    first = next(iter(outcomes.values()))
    for column, target in enumerate(targets[:_MOST_TARGETS_DRAWN]):
        if np.isfinite(first.true_values[:, column]).any():
            caption = (
                f"Predicted and measured {target.name}: through time (left), and against each other"
                f" (right; dashed where they are equal). {_extent(outcomes)}"
            )
            add_figure(page, "trace", score_figures.trace_figure(outcomes, target, column), caption)
    if len(targets) > _MOST_TARGETS_DRAWN:
        page.paragraph(f"Only the first {_MOST_TARGETS_DRAWN} targets are drawn.")


def _extent(outcomes: Mapping[str, Outcomes]) -> str:
    most = score_figures.MOST_DECISIONS_DRAWN
    is_cut = any(len(each) > most for each in outcomes.values())
    return "Trials are set end to end" + f", up to the first {most} decisions" * is_cut + "."


def add_pca(
    page: Page,
    features: Mapping[Modality, Array],
    labels: Array | None,
    targets: Sequence[Target],
    values: Array,
    whose: str,
) -> None:
    shown: list[tuple[Array, Target | None]] = [
        (values[:, column], target)
        for column, target in enumerate(targets[:2])
        if np.isfinite(values[:, column]).sum() > 2
    ]
    if labels is not None and (labels != "").sum() > 2:
        shown = [(labels, None), *shown[:1]]
    if shown:
        page.heading("Features")
    named = {MODALITY_NAMES[modality]: each for modality, each in features.items()}
    for truth, target in shown:
        caption = (
            f"The standardised features of {whose} on their first two principal components, by"
            f" {target.name if target else 'cue'}. Each point is one decision, of"
            f" up to {MOST_POINTS} drawn at random."
        )
        add_figure(page, "pca", pca_figure(named, truth, target), caption)


def add_ultrasound(page: Page, recording: Recording, inputs: Sequence[Input]) -> None:
    source = next((each for each in inputs if each.stream.echo), None)
    if source is None:
        return
    needed = [each.stream for each in inputs]
    matches = match_streams(needed, recording.streams.values(), "the model", recording.name)
    match, name = matches[inputs.index(source)], Path(recording.name).name
    frames = (
        f for block in recording.blocks([match.found.name]) for f in match.convert(block.data)
    )
    frame = next((f for f in frames if np.isfinite(f).all() and np.ptp(f[0]) > 0), None)
    if frame is None:
        return
    page.heading("Ultrasound")
    caption = (
        f"One echo (line 1, at the start of {name}) after each step of the decoder's own"
        " preprocessing. Offset removal, the Gaussian band-pass and the envelope are one filter."
    )
    add_figure(page, "echo", echo_figures.echo_figure(source, frame), caption)
    caption = (
        f"M-mode picture of the start of {name}: the envelope of each frame, before any gain,"
        " relative to the brightest echo. Any blue marks missing frames."
    )
    add_figure(page, "m-mode", echo_figures.m_mode_figure(recording, match.found), caption)


def add_method(
    page: Page, paragraphs: Sequence[str], recordings: Sequence[Recording], inputs: Sequence[Input]
) -> None:
    page.heading("Method")
    for paragraph in paragraphs:
        page.paragraph(paragraph)
    columns = [("Stream", TEXT), ("Signal", TEXT), ("Processing", TEXT), ("Features", TEXT)]
    rows: list[list[Cell]] = [
        [i.stream.name, i.stream.describe(), _processing(i), ", ".join(i.settings.features)]
        for i in inputs
    ]
    page.table(
        Table("inputs", "What the model reads. Echolimb's processing is causal.", columns, rows)
    )
    columns = [("No.", COUNT), ("Recording", TEXT), ("Length (s)", TENTHS), ("Trials", COUNT)]
    rows = [
        [at, Path(r.name).name, r.duration_s, len(r.trials) or None, _origin(r)]
        for at, r in enumerate(recordings, 1)
    ]
    page.table(Table("recordings", "The recordings.", [*columns, ("Origin", TEXT)], rows))
    try:
        release = f" {version('echolimb')}"
    except PackageNotFoundError:
        release = ""
    page.paragraph(f"Made by Echolimb{release}: research software, not a certified medical device.")


def _origin(recording: Recording) -> str:
    return "simulated" if recording.simulated else recording.header.source or "not stated"


def _processing(source: Input) -> str:
    s = source.settings
    if isinstance(s, EchoSettings):
        steps = [f"band-pass {100 * s.bandwidth:g} % wide, envelope"]
        steps *= not (source.stream.echo and source.stream.echo.is_envelope)
        steps += [f"gain {s.gain_db_per_cm:g} dB/cm", "log compression"]
        if not s.measures_muscle:
            step = f" every {s.segment_step_mm:g} mm" if s.segment_step_mm else ""
            steps.append(f"{s.segment_mm:g} mm segments{step}")
        return "; ".join(steps + ["correlation tracking"] * s.tracks)
    steps = []
    if isinstance(s, EmgSettings):
        steps += [f"high-pass {s.high_pass_hz:g} Hz"] * bool(s.high_pass_hz)
        steps += [f"low-pass {s.low_pass_hz:g} Hz"] * (
            0 < s.low_pass_hz < source.stream.rate_hz / 2
        )
        kind = "comb" if s.mains_harmonics > 1 else "notch"
        steps += [f"{s.mains_hz} Hz {kind}"] * s.mains_hz.isdigit()
    return "; ".join([*steps, f"{s.window_ms:g} ms windows every {s.step_ms:g} ms"])
