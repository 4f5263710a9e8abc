"""Every decision's features in some recordings, beside what the wearer was really doing."""

import dataclasses
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from firmware_bridge.errors import InputError
from firmware_bridge.streams import NS_PER_S, Array, Block
from runtime.features.fusion import FeatureStream
from runtime.features.layout import Layout
from runtime.features.matching import Match, match_streams
from runtime.features.settings import Input
from runtime.labels import pooled_spelling
from runtime.progress import Progress, no_progress
from runtime.recording.contents import Span
from runtime.recording.reader import Recording
from runtime.recording.slices import time_slices
from runtime.recording.truth import span_indices, target_values

# A recording with nothing to tell its repetitions apart is cut into this many stretches of time.
_STRETCHES = 5
# Past this many numbers, about an hour of usual signals, windows are thinned out evenly.
_MOST_VALUES = 16_000_000
_FEWEST_THINNED_ROWS = 4000


@dataclass(frozen=True)
class FeatureTable:
    """Arrays with one entry a decision, but for the last three."""

    features: Array  # (n, features) float32
    time_s: Array  # from the start of its recording
    recording: Array  # its index
    label: Array  # text; empty where the window has none
    trial: Array  # text, distinct between recordings
    cue: Array  # a number for each labelled span
    amplitude: Array  # the mean logarithm of the sEMG's level; NaN if the features do not hold it
    into_span_s: Array  # from the start of the labelled span to the start of the window
    left_in_span_s: Array  # from the end of the window to the end of the span
    targets: Array  # (n, targets); NaN where not measured
    # Training fills in these two, for the recipes that ask for them.
    posture: Array  # NaN where not known
    by_window: Array  # (n, windows, features): the features at other lengths of sEMG window
    drift: Array  # (features,): see Feature.drift
    is_emg: Array  # (features,): the rest are ultrasound's
    has_trials: bool = True  # false if `trial` only cuts one unmarked recording into parts

    def __len__(self) -> int:
        return len(self.features)

    def where(self, chosen: Array) -> "FeatureTable":
        return dataclasses.replace(self, **{name: getattr(self, name)[chosen] for name in _OF_ROWS})

    def with_columns(self, kept: Array) -> "FeatureTable":
        of_columns = ("features", "by_window", "drift", "is_emg")
        return dataclasses.replace(self, **{n: getattr(self, n)[..., kept] for n in of_columns})


_OF_ROWS = [field.name for field in dataclasses.fields(FeatureTable)][:-3]


def blocks_in_step(
    recording: Recording, matches: Sequence[Match], stage: str, progress: Progress
) -> Iterator[list[Block]]:
    """The matched streams a second at a time, with none ahead of another."""
    summary = recording.summary
    blocks = recording.blocks([match.found.name for match in matches])
    for now_ns, taken in time_slices(blocks, NS_PER_S):
        progress(stage, min((now_ns - summary.start_ns) / (summary.end_ns - summary.start_ns), 1))
        yield taken


def feature_table(
    recordings: Sequence[Recording],
    inputs: Sequence[Input],
    target_units: dict[str, str],
    progress: Progress = no_progress,
    needer: str = "the model",
) -> FeatureTable:
    """Windows that straddle two spans, or hold a sample that is not a number, are left out."""
    layout = Layout(inputs)
    most_rows = max(_MOST_VALUES // layout.width // len(recordings), _FEWEST_THINNED_ROWS)
    tables: list[FeatureTable] = []
    for index, recording in enumerate(recordings):
        needed = [source.stream for source in inputs]
        matches = match_streams(needed, recording.streams.values(), needer, recording.name)
        stream = FeatureStream(inputs, matches)
        rows, windows_ns = [], []
        seen, stride = 0, 1
        for blocks in blocks_in_step(recording, matches, f"Reading {recording.name}", progress):
            for moment in stream.push(blocks):
                if (features := moment.features()) is not None and np.isfinite(features).all():
                    if seen % stride == 0:
                        rows.append(features)
                        windows_ns.append((moment.start_ns, moment.time_ns))
                    seen += 1
            if len(rows) > most_rows:
                rows, windows_ns, stride = rows[::2], windows_ns[::2], 2 * stride
        if not rows:
            raise InputError(
                f"{recording.name} holds no whole window of every signal. Check its streams with"
                " 'echolimb info': it may be too short, or a channel may hold no numbers."
            )
        prefix = f"{index + 1}:" if len(recordings) > 1 else ""
        table = _with_truth(recording, np.array(rows), np.array(windows_ns), target_units, prefix)
        first_cue = 1 + max((int(earlier.cue.max(initial=0)) for earlier in tables), default=-1)
        table = dataclasses.replace(
            table, recording=np.full(len(table), index), cue=table.cue + first_cue
        )
        if layout.level_input is not None:
            table.amplitude[:] = layout.log_levels(table.features)[:, 0].mean(axis=1)
        tables.append(table)
    joined = {name: np.concatenate([getattr(t, name) for t in tables]) for name in _OF_ROWS}
    spelt = pooled_spelling(recording.labels for recording in recordings)
    joined["label"] = np.array([spelt.get(label, "") for label in joined["label"]], object)
    has_trials = len(recordings) > 1 or len(recordings[0].trials) > 1
    return FeatureTable(**joined, drift=layout.drift, is_emg=layout.is_emg, has_trials=has_trials)


def _with_truth(
    recording: Recording, features: Array, windows_ns: Array, units: dict[str, str], prefix: str
) -> FeatureTable:
    spans = _spans_with_trials(recording, is_alone=not prefix)
    index = span_indices(spans, *windows_ns.T)
    inside = index >= 0
    index, (starts_ns, ends_ns) = index[inside], windows_ns[inside].T
    return FeatureTable(
        features=features[inside],
        time_s=(ends_ns - recording.summary.start_ns) / NS_PER_S,
        recording=np.zeros(len(index), int),
        label=np.array([span.label for span in spans], object)[index],
        trial=np.array([prefix + span.trial for span in spans], object)[index],
        cue=index,
        drift=np.empty(0),
        is_emg=np.empty(0, bool),
        posture=np.full(len(index), np.nan),
        by_window=np.empty((len(index), 0, features.shape[1]), np.float32),
        amplitude=np.full(len(index), np.nan),
        into_span_s=(starts_ns - np.array([span.start_ns for span in spans])[index]) / NS_PER_S,
        left_in_span_s=(np.array([span.end_ns for span in spans])[index] - ends_ns) / NS_PER_S,
        targets=target_values(recording, units, ends_ns),
    )


def _spans_with_trials(recording: Recording, is_alone: bool) -> list[Span]:
    """Where no trials are marked, the nearest thing: each label's repetitions, or stretches."""
    spans, summary = recording.spans, recording.summary
    if len(recording.trials) > 1 or (spans and not is_alone):
        return spans
    if len(recording.labels) > 1:
        seen: Counter[str] = Counter()
        repetitions = []
        for span in spans:
            seen[span.label] += 1
            trial = f"repetition {seen[span.label]}"
            repetitions.append(Span(span.start_ns, span.end_ns, span.label, trial))
        return repetitions
    count = _STRETCHES if is_alone else 1
    length_ns = -(-(summary.end_ns - summary.start_ns) // count)
    edges_ns = [summary.start_ns + index * length_ns for index in range(count + 1)]
    return [Span(edges_ns[i], edges_ns[i + 1], "", f"part {i + 1}") for i in range(count)]
