"""From recordings to a checked table of features, for training and for comparisons alike."""

import dataclasses
import hashlib
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import msgspec
import numpy as np

from export.recipes.recipe import DEFAULT_CONTINUOUS, DEFAULT_GESTURES, Recipe, load_recipe
from export.training.fitting import settled_rows
from export.training.inputs import choose_inputs
from export.training.splits import postures
from export.training.window_sweep import with_windows
from firmware_bridge.errors import InputError
from firmware_bridge.streams import Array
from runtime.features.layout import Layout
from runtime.features.settings import Input
from runtime.features.table import FeatureTable, feature_table
from runtime.labels import pooled_spelling
from runtime.model.card import Target
from runtime.progress import Progress
from runtime.recording.reader import Recording
from runtime.recording.truth import target_columns

MAX_LABELS = 200
MAX_FEATURES = 6000  # their covariance has to fit in a model file
_FEWEST_WINDOWS = 3


@dataclass(frozen=True)
class Prepared:
    recipe: Recipe  # without the model that the recordings have no use for
    inputs: list[Input]
    layout: Layout
    table: FeatureTable
    targets: tuple[Target, ...]


def chosen_recipe(recordings: Sequence[Recording], recipe: Recipe | str | Path | None) -> Recipe:
    """With none named, the default for what the recordings hold."""
    if not recordings:
        raise InputError("Training needs at least one recording.")
    if isinstance(recipe, Recipe):
        return recipe
    has_targets = bool(_target_units(recordings))
    return load_recipe(recipe or (DEFAULT_CONTINUOUS if has_targets else DEFAULT_GESTURES))


def prepare(
    recordings: Sequence[Recording], recipe: Recipe | str | Path | None, progress: Progress
) -> Prepared:
    recipe = chosen_recipe(recordings, recipe)
    units = _target_units(recordings)
    recipe = _for_what_is_there(recipe, recordings, has_targets=bool(units))
    units = units if recipe.regressor else {}

    progress("Measuring the signals", 0.0)
    inputs = choose_inputs(recipe, recordings)
    layout = Layout(inputs)
    if layout.width > MAX_FEATURES:
        raise InputError(
            f"Recipe '{recipe.name}' makes {layout.width} features of these signals, and at most"
            f" {MAX_FEATURES} can be learnt. Use fewer channels, or a recipe with fewer features."
        )
    table = feature_table(recordings, inputs, units, progress, needer=recordings[0].name)
    table = with_windows(recipe, _copies_as_one(table), recordings, inputs, progress)
    if recipe.protocol.split == "per_posture":
        table = dataclasses.replace(table, posture=postures(recipe, table, recordings))
    if recipe.classifier:
        _check_labels(recipe, table, recordings)
    targets = _targets(table, units)
    _check_each_is_used(recipe, table, recordings, list(units))
    return Prepared(recipe, inputs, layout, table, targets)


def _target_units(recordings: Sequence[Recording]) -> dict[str, str]:
    """Those of the first recording that has any targets."""
    columns = next(filter(None, map(target_columns, recordings)), {})
    return {name: spec.unit for name, (spec, _) in columns.items()}


def _labels(recordings: Sequence[Recording]) -> list[str]:
    return list(dict.fromkeys(pooled_spelling(each.labels for each in recordings).values()))


def _copies_as_one(table: FeatureTable) -> FeatureTable:
    """A copy of a recording takes the original's trials, so that neither is tested on the other."""
    trials = table.trial.copy()
    originals: dict[bytes, Array] = {}
    for index in np.unique(table.recording):
        rows = table.recording == index
        digest = hashlib.sha256(table.features[rows].tobytes()).digest()
        trials[rows] = originals.setdefault(digest, trials[rows])
    return dataclasses.replace(table, trial=trials)


def _for_what_is_there(
    recipe: Recipe, recordings: Sequence[Recording], has_targets: bool
) -> Recipe:
    labels = _labels(recordings)
    classifier = recipe.classifier if len(labels) > 1 else None
    regressor = recipe.regressor if has_targets else None
    if classifier and len(labels) > MAX_LABELS:
        raise InputError(
            f"There are {len(labels)} different labels, and at most {MAX_LABELS} can be learnt."
            " If that column is a measurement, import it with --target."
        )
    if not (classifier or regressor):
        needs = ["two or more labels"] * bool(recipe.classifier)
        needs += ["a continuous target"] * bool(recipe.regressor)
        has = {0: "no labels", 1: "only one label"}.get(len(labels), "labels")
        raise InputError(
            f"Recipe '{recipe.name}' needs {' or '.join(needs)}, but {recordings[0].name} has"
            f" {has} and {'targets' if has_targets else 'no targets'}. Import it with a 'label'"
            " column or with --target, or choose another recipe."
        )
    return msgspec.structs.replace(recipe, classifier=classifier, regressor=regressor)


def _check_labels(recipe: Recipe, table: FeatureTable, recordings: Sequence[Recording]) -> None:
    counts = Counter(table.label[settled_rows(recipe.protocol, table)])
    for label in _labels(recordings):
        if counts[label] < _FEWEST_WINDOWS:
            raise InputError(
                f"Label '{label}' has {counts[label]} whole windows, and needs at least"
                f" {_FEWEST_WINDOWS}. Hold each gesture for longer, or remove the label."
            )


def _check_each_is_used(
    recipe: Recipe, table: FeatureTable, recordings: Sequence[Recording], targets: list[str]
) -> None:
    is_used = (table.label != "") & bool(recipe.classifier)
    is_used |= np.isfinite(table.targets).all(axis=1) & bool(targets)
    for index, recording in enumerate(recordings):
        if not is_used[table.recording == index].any():
            needs = ["a label"] * bool(recipe.classifier) + [" and ".join(targets)] * bool(targets)
            raise InputError(
                f"{recording.name} has no whole window with {', or with '.join(needs)}, so nothing"
                " can be learnt from it. See what it holds with 'echolimb info', or leave it out."
            )


def _targets(table: FeatureTable, units: dict[str, str]) -> tuple[Target, ...]:
    measured = table.targets[np.isfinite(table.targets).all(axis=1)]
    if units and len(measured) < _FEWEST_WINDOWS:
        raise InputError(
            f"No signal was recorded while {' and '.join(units)} had values."
            " Check the streams' times with 'echolimb plot'."
        )
    targets = tuple(
        Target(name, unit, float(values.min()), float(values.max()))
        for (name, unit), values in zip(units.items(), measured.T, strict=True)
    )
    for target in targets:
        if target.low == target.high:
            raise InputError(
                f"Target '{target.name}' is always {target.low:g}, so there is nothing to learn."
                " Record it while it moves, or leave it out."
            )
    return targets
