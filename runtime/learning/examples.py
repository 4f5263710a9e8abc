"""Windows to learn from, and how some are held out."""

import dataclasses
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from firmware_bridge.streams import Array
from runtime.features.table import FeatureTable
from runtime.labels import REST, label_key, respelling
from runtime.learning.gaussians import Gaussians, cue_rows, fit_gaussians

Fold = tuple[Array, Array]  # which rows are learnt from, and which are held out

_MOST_TRIAL_FOLDS = 4
_TIME_FOLDS = 3
_OVERLAP_S = 0.2  # windows this close share samples


@dataclass(frozen=True)
class Examples:
    """Arrays with one entry a window, in order of time."""

    features: Array  # (n, features)
    labels: Array  # an index into the model's labels, or -1
    targets: Array  # (n, targets); NaN where not measured
    cues: Array
    trials: Array
    time_s: Array
    amplitude: Array

    @classmethod
    def of(cls, table: FeatureTable, labels: Sequence[str]) -> "Examples":
        spelt = respelling(set(table.label), labels)
        found = {name: labels.index(known) for name, known in spelt.items() if known in labels}
        indices = np.array([found.get(name, -1) for name in table.label], int)
        trials = np.unique(table.trial, return_inverse=True)[1]
        return cls(
            table.features, indices, table.targets, table.cue, trials, table.time_s, table.amplitude
        )

    def __len__(self) -> int:
        return len(self.features)

    def where(self, chosen: Array) -> "Examples":
        return Examples(*(getattr(self, field.name)[chosen] for field in dataclasses.fields(self)))

    def labelled(self) -> "Examples":
        return self.where(self.labels >= 0)

    def measured(self) -> "Examples":
        """Those with every target, as one class: a gesture has no say in how they are held out."""
        unlabelled = dataclasses.replace(self, labels=np.zeros(len(self), int))
        return unlabelled.where(np.isfinite(self.targets.sum(axis=1)))

    def gaussians(self, rest: int | None, drift: Array) -> Gaussians:
        amplitude = self.amplitude if np.isfinite(self.amplitude).all() else None
        return fit_gaussians(self.features, self.labels, self.cues, amplitude, rest, drift)


def rest_index(labels: Sequence[str]) -> int | None:
    return next((index for index, label in enumerate(labels) if label_key(label) == REST), None)


def folds_by_trial(examples: Examples) -> list[Fold]:
    """None that would leave a label with nothing to learn from; so, of one trial, none at all."""
    fold = np.unique(examples.trials, return_inverse=True)[1] % _MOST_TRIAL_FOLDS
    folds = [(fold != index, fold == index) for index in np.unique(fold)]
    return [(learnt, held) for learnt, held in folds if _has_every_label(examples, learnt)]


def folds_within_cues(examples: Examples) -> list[Fold]:
    """Holds out each third of every cue in turn."""
    runs = cue_rows(examples.cues)
    return _apart(examples, np.concatenate([_parts(len(run), _TIME_FOLDS) for run in runs]))


def folds_along_sweep(examples: Examples) -> list[Fold]:
    """Holds out three of nine stretches, so that each fold learns from the whole range."""
    third, place = np.divmod(_parts(len(examples), _TIME_FOLDS**2), _TIME_FOLDS)
    # Another place in each third, or three equal swings would hide the same angles every time.
    return _apart(examples, (third + place) % _TIME_FOLDS)


def _parts(count: int, parts: int) -> Array:
    return np.arange(count) * parts // count


def _apart(examples: Examples, fold: Array) -> list[Fold]:
    """Windows that overlap held-out ones are not learnt from, unless too little would be left."""
    step_s = float(np.median(np.abs(np.diff(examples.time_s)))) or _OVERLAP_S
    reach = max(0, round(_OVERLAP_S / step_s) - 1)
    folds = []
    for index in np.unique(fold):
        held = fold == index
        is_near = np.convolve(held, np.ones(2 * reach + 1))[reach : reach + len(held)] > 0
        choices = [rows for rows in (~is_near, ~held) if _has_every_label(examples, rows)]
        folds += [(learnt, held) for learnt in choices[:1]]
    return folds


def _has_every_label(examples: Examples, rows: Array) -> bool:
    names, counts = np.unique(examples.labels[rows], return_counts=True)
    return len(names) == len(np.unique(examples.labels)) and bool(counts.min() >= 2)
