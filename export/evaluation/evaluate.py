"""Scores a model on recordings, through the decoder that runs on the device."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from export.evaluation.outcomes import Outcomes
from export.evaluation.scores import Scores
from firmware_bridge.errors import InputError
from firmware_bridge.streams import NS_PER_S, Array
from runtime.decoding.decoder import Decoder
from runtime.decoding.intent import Intent
from runtime.features.table import blocks_in_step
from runtime.labels import respelling
from runtime.progress import Progress, no_progress
from runtime.recording.reader import Recording
from runtime.recording.truth import span_indices, target_values

_FIRST_WINDOW_NS = NS_PER_S  # the time that the last stream to begin gets, to fill its window


class Evaluation(Scores, frozen=True, kw_only=True):
    simulated: bool  # the model or a recording is
    undecided: int  # windows in which the decoder reported a problem; they count as wrong labels
    degraded: int  # windows that it decided without some channel or stream
    unknown_labels: tuple[str, ...]  # in the recordings but not the model; they count as wrong

    @property
    def notes(self) -> list[str]:
        unknown = f"The model never learnt {', '.join(self.unknown_labels)}; these count as wrong."
        undecided = f"In {self.undecided} windows a signal was missing or unusable."
        degraded = f"{self.degraded} windows were decided without some channel or stream."
        counts = (len(self.unknown_labels), self.undecided, self.degraded)
        return [n for n, count in zip((unknown, undecided, degraded), counts, strict=True) if count]


@dataclass(frozen=True)
class Decisions:
    """A recording's decisions whose whole window lies inside one label and trial."""

    intents: list[Intent]
    true_labels: Array  # (n,) text, spelt as the model spells it
    true_values: Array  # (n, targets)
    trials: Array  # (n,) text


def decide(decoder: Decoder, recording: Recording, progress: Progress = no_progress) -> Decisions:
    stream = decoder.stream(recording.streams.values(), recording.name)
    steps = blocks_in_step(recording, stream.matches, f"Decoding {recording.name}", progress)
    intents: list[Intent] = []
    begun_ns: dict[str, int] = {}
    for blocks in steps:
        for block in blocks:
            begun_ns.setdefault(block.stream, int(block.times_ns[0]))
        intents += stream.push_blocks(blocks)
    # Until every stream has begun, there is nothing to decide from.
    due_ns = max(begun_ns.values(), default=0) + _FIRST_WINDOW_NS
    intents = list(itertools.dropwhile(lambda i: i.problem and i.start_ns < due_ns, intents))
    starts_ns = np.array([intent.start_ns for intent in intents], np.int64)
    ends_ns = np.array([intent.time_ns for intent in intents], np.int64)
    index = span_indices(recording.spans, starts_ns, ends_ns)
    inside = index >= 0 if recording.spans else np.ones(len(intents), bool)
    spelt = respelling(recording.labels, decoder.labels)
    labels = [spelt.get(span.label, "") for span in recording.spans]
    units = {target.name: target.unit for target in decoder.targets}
    return Decisions(
        [intent for intent, is_inside in zip(intents, inside, strict=True) if is_inside],
        np.array([*labels, ""], object)[index[inside]],
        target_values(recording, units, ends_ns[inside]),
        np.array([*(span.trial for span in recording.spans), ""], object)[index[inside]],
    )


def evaluate(
    decoder: Decoder, recordings: Sequence[Recording], progress: Progress = no_progress
) -> Evaluation:
    return evaluate_in_full(decoder, recordings, progress)[0]


def evaluate_in_full(
    decoder: Decoder, recordings: Sequence[Recording], progress: Progress = no_progress
) -> tuple[Evaluation, Outcomes]:
    """The scores, and the decisions that they were computed from."""
    if not recordings:
        raise InputError("Evaluation needs at least one recording.")
    parts = [decide(decoder, recording, progress) for recording in recordings]
    intents = [intent for part in parts for intent in part.intents]
    outcomes = Outcomes.joined(
        [_outcomes(decoder, recordings, index, part) for index, part in enumerate(parts)]
    )
    present = [label for label in dict.fromkeys(outcomes.true_labels) if label]
    shares_labels = any(label in decoder.labels for label in present)
    if not shares_labels:
        outcomes = replace(outcomes, true_labels=np.full(len(outcomes), "", object))
    scores = outcomes.scores(decoder.targets)
    if not scores.decisions:
        known = ", ".join([*decoder.labels, *(target.name for target in decoder.targets)])
        raise InputError(
            f"There is nothing to score: {recordings[0].name} has no whole window with any of the"
            f" model's labels or targets ({known}). See what it holds with 'echolimb info'."
        )
    evaluation = Evaluation(
        **{name: getattr(scores, name) for name in Scores.__struct_fields__},
        simulated=decoder.model.card.simulated or any(r.simulated for r in recordings),
        undecided=sum(bool(intent.problem) for intent in intents),
        degraded=sum(bool(intent.degraded) for intent in intents),
        unknown_labels=tuple(n for n in present if shares_labels and n not in decoder.labels),
    )
    return evaluation, outcomes


def _outcomes(
    decoder: Decoder, recordings: Sequence[Recording], index: int, decisions: Decisions
) -> Outcomes:
    intents, start_ns = decisions.intents, recordings[index].summary.start_ns
    values = [[i.values.get(t.name, np.nan) for t in decoder.targets] for i in intents]
    prefix = f"{index + 1}:" if len(recordings) > 1 else ""
    return Outcomes(
        recording=np.full(len(intents), index),
        time_s=np.array([(intent.time_ns - start_ns) / NS_PER_S for intent in intents]),
        part=np.array([prefix + trial for trial in decisions.trials], object),
        true_labels=decisions.true_labels,
        labels=np.array([intent.label or "" for intent in intents], object),
        true_values=decisions.true_values,
        values=np.array(values).reshape(len(intents), len(decoder.targets)),
    )
