"""Scores a labelled recording, replayed through the whole controller."""

from collections.abc import Sequence

import msgspec

from firmware_bridge.errors import InputError
from runtime.assessment.decisions import Decision
from runtime.assessment.measures import ControlScores, score_control
from runtime.assessment.motion import MotionScores, score_motions
from runtime.control.messages import Step
from runtime.decoding.decoder import Decoder
from runtime.labels import label_key, respelling
from runtime.progress import Progress, no_progress
from runtime.recording.contents import Span
from runtime.recording.reader import Recording
from runtime.replay.replay import Bench
from runtime.rig.file import Rig
from runtime.rig.settings import ControlSettings


class GestureResults(msgspec.Struct, frozen=True, kw_only=True):
    raw: MotionScores
    processed: MotionScores
    control: ControlScores


def score_gestures(
    decisions: Sequence[Decision], cues: Sequence[Span], rest: str
) -> GestureResults:
    return GestureResults(
        raw=score_motions(decisions, cues, rest, is_raw=True),
        processed=score_motions(decisions, cues, rest, is_raw=False),
        control=score_control(decisions, cues, rest),
    )


def rest_among(labels: Sequence[str], settings: ControlSettings) -> str:
    """The model's own spelling of rest."""
    if not labels:
        raise InputError(
            "This measures gestures, and the model has none. For continuous targets, use"
            " 'echolimb assess tac' or 'echolimb evaluate'."
        )
    for label in labels:
        if label_key(label) == label_key(settings.rest_label):
            return label
    raise InputError(
        f"Motions are measured from rest, and the model has no label '{settings.rest_label}'."
        " Train it with one, or name it as 'rest_label' under 'control' in a rig."
    )


def score_replay(
    recording: Recording, decoder: Decoder, rig: Rig | None, progress: Progress = no_progress
) -> GestureResults:
    """Cues that the model has no label for are left out."""
    with Bench(recording, decoder, rig) as bench:
        rest = rest_among(decoder.labels, bench.rig.keys.control)
        spelt = respelling(recording.labels, decoder.labels)
        cues = [
            Span(span.start_ns, span.end_ns, spelt[span.label])
            for span in recording.spans
            if spelt.get(span.label) in decoder.labels
        ]
        if not cues:
            raise InputError(
                f"{recording.name} has none of the model's labels ({', '.join(decoder.labels)})."
                " Make a labelled recording with 'echolimb record'."
            )
        decisions: list[Decision] = []

        def note(step: Step) -> None:
            gesture = bench.controller.planner.gesture
            decisions.extend(Decision.of(intent, gesture) for intent in step.outputs.intents)

        bench.run([note], progress=progress)
    return score_gestures(decisions, cues, rest)
