"""Decisions beside the truth: what scores are computed from, and what reports draw."""

import dataclasses
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from export.evaluation.scores import Scores, score
from firmware_bridge.streams import Array
from runtime.model.card import Target


@dataclass(frozen=True)
class Outcomes:
    """Arrays with one entry a decision."""

    recording: Array  # its index
    time_s: Array  # from the start of its recording
    part: Array  # text: the trial, fold or person that it is scored under
    true_labels: Array  # text; empty where there is none to score
    labels: Array
    true_values: Array  # (n, targets); NaN where not measured
    values: Array

    def __len__(self) -> int:
        return len(self.time_s)

    @staticmethod
    def joined(parts: Sequence["Outcomes"]) -> "Outcomes":
        names = [field.name for field in dataclasses.fields(Outcomes)]
        return Outcomes(*(np.concatenate([getattr(p, name) for p in parts]) for name in names))

    def where(self, chosen: Array | slice) -> "Outcomes":
        return Outcomes(*(getattr(self, f.name)[chosen] for f in dataclasses.fields(self)))

    def scores(self, targets: Sequence[Target], whole: Array | None = None) -> Scores:
        return score(self.true_labels, self.labels, targets, self.true_values, self.values, whole)

    def scores_by_part(
        self, targets: Sequence[Target], own_ranges: bool = False
    ) -> dict[str, Scores]:
        """Errors are shares of the range of all parts, unless each has its own, as people do."""
        whole = None if own_ranges else self.true_values
        found = {
            name: self.where(self.part == name).scores(targets, whole)
            for name in dict.fromkeys(self.part.tolist())
        }
        return {name: scores for name, scores in found.items() if scores.decisions}
