"""One decision from one moment's features, with whatever is lost left out."""

import functools
import math
from collections.abc import Mapping

import numpy as np

from firmware_bridge.streams import Array
from runtime.decoding.effort import EffortGauge
from runtime.decoding.fallback import Fallbacks
from runtime.decoding.intent import Intent
from runtime.decoding.shift import ShiftWatch
from runtime.features.fusion import Moment
from runtime.features.layout import Channel
from runtime.health.norms import Trouble
from runtime.model.file import Model

# Channels not to trust, each with a few words that say why ("flat"). They are shown to the wearer,
# and should stay the same for as long as the fault does.
Losses = Mapping[Channel, str]

_NOT_NUMBERS = Trouble.NOT_NUMBERS.value


class Decider:
    def __init__(self, model: Model) -> None:
        self._model = model
        self._predict = model.predictor()
        self._effort = EffortGauge(model)
        self._target_names = [target.name for target in model.card.targets]

    @functools.cached_property
    def fallbacks(self) -> Fallbacks:
        return Fallbacks(self._model)

    def decide(self, moment: Moment, losses: Losses, shift: ShiftWatch | None = None) -> Intent:
        features = moment.features()
        if features is None or losses or not _are_finite(features):
            return self._degraded(moment, losses)
        return self._intent(moment, features, self._predict(features), self._effort, shift=shift)

    def _degraded(self, moment: Moment, losses: Losses) -> Intent:
        layout = self._model.layout
        features = np.zeros(layout.width, np.float32)
        lost = dict(losses)
        for index, row in enumerate(moment.rows):
            if row:
                features[layout.input_of == index] = row.features
            else:
                reason = f"no recent data from '{layout.inputs[index].stream.name}'"
                lost |= dict.fromkeys(layout.channels_of(index), reason)
        for channel in layout.channels_behind(~np.isfinite(features) & layout.kept_without(lost)):
            row = moment.rows[channel[0]]
            lost[channel] = (row and row.problem) or _NOT_NUMBERS

        features[~np.isfinite(features)] = 0
        what = self._describe(lost)
        fallback = self.fallbacks.without(lost)
        if fallback is None:
            return undecided(moment, what)
        if fallback.shortfall:
            return undecided(moment, f"{what}, and too little is left ({fallback.shortfall})")
        without = tuple(
            source.stream.name
            for index, source in enumerate(layout.inputs)
            if layout.channels_of(index) <= lost.keys()
        )
        outputs = fallback.predict(features[None])[0].tolist()
        return self._intent(moment, features, outputs, fallback.effort, what, without)

    def _intent(
        self,
        moment: Moment,
        features: Array,
        outputs: list[float],
        effort: EffortGauge,
        degraded: str = "",
        without: tuple[str, ...] = (),
        shift: ShiftWatch | None = None,
    ) -> Intent:
        if not math.isfinite(sum(outputs)):
            return undecided(moment, _NOT_NUMBERS)
        labels, targets = self._model.card.labels, self._target_names
        confidence = max(outputs[: len(labels)]) if labels else 1.0
        best = outputs.index(confidence) if labels else 0
        if shift:
            shift.observe(features, best)
        return Intent(
            time_ns=moment.time_ns,
            start_ns=moment.start_ns,
            label=labels[best] if labels else None,
            confidence=confidence,
            probabilities={label: outputs[at] for at, label in enumerate(labels)},
            values=dict(zip(targets, outputs[len(labels) :], strict=True)) if targets else {},
            effort=effort(features, best),
            degraded=degraded,
            without=without,
            advice=shift.advice if shift else "",
        )

    def _describe(self, lost: Losses) -> str:
        """Such as "'emg' channels 2 and 5: flat". Channels are counted from 1, as on a board."""
        groups: dict[tuple[int, str], list[str]] = {}
        for (index, channel), reason in sorted(lost.items()):
            groups.setdefault((index, reason), []).append(str(channel + 1))
        phrases = []
        for (index, reason), numbers in groups.items():
            stream = self._model.layout.inputs[index].stream
            name = f"'{stream.name}'"
            if len(numbers) == stream.channels:
                phrases.append(reason if name in reason else f"{name}: {reason}")
            elif len(numbers) == 1:
                phrases.append(f"{name} channel {numbers[0]}: {reason}")
            else:
                listed = f"{', '.join(numbers[:-1])} and {numbers[-1]}"
                phrases.append(f"{name} channels {listed}: {reason}")
        return "; ".join(phrases)


def _are_finite(features: Array) -> bool:
    """The first test is the quicker, and fails only for NaN, infinity or an overflow."""
    return math.isfinite(np.vdot(features, features)) or bool(np.isfinite(features).all())


def undecided(moment: Moment, problem: str) -> Intent:
    return Intent(time_ns=moment.time_ns, start_ns=moment.start_ns, problem=problem)
