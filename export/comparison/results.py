"""What a comparison finds. `Comparison` is also its JSON."""

from dataclasses import dataclass
from typing import Literal

import msgspec

from export.evaluation.outcomes import Outcomes
from export.evaluation.scores import Scores
from export.recipes.recipe import Recipe
from export.statistics.analysis import Analysis
from firmware_bridge.streams import Array
from runtime.features.settings import Input
from runtime.model.card import Target

Study = Literal["modalities", "channels", "segment", "window", "shift"]
Modality = Literal["emg", "ultrasound", "both"]
Unit = Literal["fold", "trial", "person"]
Metric = Literal["accuracy", "nrmse", "r"]

MODALITY_NAMES: dict[Modality, str] = {
    "emg": "sEMG",
    "ultrasound": "ultrasound",
    "both": "sEMG + ultrasound",
}
PLURALS: dict[Unit, str] = {"fold": "folds", "trial": "trials", "person": "people"}


class Measure(msgspec.Struct, frozen=True):
    """One number of a set of scores."""

    metric: Metric
    target: str | None = None

    def of(self, scores: Scores) -> float | None:
        if self.target is None:
            return scores.accuracy
        found = scores.targets.get(self.target)
        return None if found is None else found.nrmse if self.metric == "nrmse" else found.r


class Condition(msgspec.Struct, frozen=True, kw_only=True):
    """One set of features, and how it scored."""

    name: str
    modality: Modality
    level: float | None  # what the study varies: channels, mm, ms, or the recording's number
    features: int
    scores: Scores  # of all held-out decisions together
    by_unit: dict[str, Scores]


class Finding(msgspec.Struct, frozen=True, kw_only=True):
    measure: Measure
    within: str  # the modality or recording that the groups share, if any
    analysis: Analysis
    sentences: tuple[str, ...]


class Comparison(msgspec.Struct, frozen=True, kw_only=True):
    study: Study
    recipe: str
    recordings: tuple[str, ...]
    simulated: bool
    protocol: str  # what was learnt and what was scored, in words
    unit: Unit  # of analysis: what each value in a test stands for
    conditions: tuple[Condition, ...]
    statistics: tuple[Finding, ...]
    notes: tuple[str, ...]  # what a reader must know before quoting a figure

    @property
    def measures(self) -> list[Measure]:
        """The accuracy, and each target's error."""
        scores = self.conditions[0].scores
        errors = [Measure("nrmse", name) for name in scores.targets]
        return [Measure("accuracy")] * (scores.accuracy is not None) + errors


@dataclass(frozen=True)
class Evidence:
    """What a report shows besides the scores. With several people, the features are the first's."""

    recipe: Recipe
    inputs: tuple[Input, ...]
    targets: tuple[Target, ...]
    outcomes: dict[str, Outcomes]  # by condition
    features: dict[Modality, Array]  # (n, features)
    labels: Array  # (n,)
    values: Array  # (n, targets)
