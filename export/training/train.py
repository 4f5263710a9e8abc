"""Training from end to end: features, cross-validation, the final fit, export."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import msgspec
from sklearn.base import is_classifier

from export.recipes.recipe import Recipe
from export.training.cross_validation import CrossValidation, cross_validate
from export.training.fitting import Fitted, fit
from export.training.onnx_export import export_model
from export.training.own_estimator import with_estimator
from export.training.preparation import Prepared, chosen_recipe, prepare
from export.training.summary import summarise
from export.training.window_sweep import window_correlations
from firmware_bridge.errors import InputError
from runtime.health.learning import learn_norms
from runtime.learning.gaussians import USUAL_TEMPERATURE
from runtime.model.card import ModelCard
from runtime.model.file import Model
from runtime.model.packing import pack
from runtime.progress import Progress, no_progress
from runtime.recording.reader import Recording

# These do not say how the one exported model will do on a new trial.
_FLATTERING_SPLITS = ("per_posture", "shuffled_windows", "first_half")


class Choice(msgspec.Struct, frozen=True):
    """What training chose for one estimator of the exported model."""

    learns: tuple[str, ...]  # targets' names; empty for the gestures
    features: tuple[str, ...]  # empty if there was no selection
    settings: dict[str, float]  # by inner cross-validation


@dataclass(frozen=True)
class Training:
    model: Model
    windows: int
    features: int
    cross_validation: CrossValidation | None  # by the recipe's protocol; None if it cannot be run
    by_trial: CrossValidation | None = None  # with whole trials held out, if that protocol flatters
    chosen: tuple[Choice, ...] = ()
    window_sweep: dict[float, float] = field(default_factory=dict)  # ms: squared correlation

    @property
    def faulty_channels(self) -> tuple[str, ...]:
        """Those that were dead, clipped or the like for much of the recordings, in words."""
        return self.model.statistics.faulty_channels(self.model.layout)


def train(
    recordings: Sequence[Recording],
    recipe: Recipe | str | Path | None = None,
    progress: Progress = no_progress,
    *,
    estimator: Any = None,
    jobs: int | None = None,
) -> Training:
    recipe = chosen_recipe(recordings, recipe)
    if estimator is not None:
        recipe = with_estimator(recipe, estimator)
    prepared = prepare(recordings, recipe, progress)
    recipe, table, targets = prepared.recipe, prepared.table, prepared.targets
    if estimator is not None:
        _check_is_used(estimator, recipe, recordings[0])
    validation = cross_validate(recipe, table, targets, progress, jobs)
    by_trial = None
    is_flattered = (validation.split if validation else recipe.protocol.split) in _FLATTERING_SPLITS
    if is_flattered:
        plain = msgspec.structs.replace(recipe.protocol, split="leave_trials_out")
        plain_recipe = msgspec.structs.replace(recipe, protocol=plain)
        by_trial = cross_validate(plain_recipe, table, targets, progress, jobs)
    prepared, sweep = at_chosen_window(prepared, recordings, progress)
    recipe, table = prepared.recipe, prepared.table

    progress("Fitting and exporting", 0.0)
    statistics = summarise(recipe, table, prepared.layout, by_trial if is_flattered else validation)
    norms = learn_norms(prepared.inputs, recordings)
    statistics = msgspec.structs.replace(statistics, signals=norms)
    gestures = statistics.gestures
    fitted = fit(recipe, table, gestures.gaussians.temperature if gestures else USUAL_TEMPERATURE)
    card = ModelCard(
        recipe=recipe.name,
        inputs=tuple(prepared.inputs),
        labels=fitted.labels,
        targets=prepared.targets,
        simulated=any(recording.simulated for recording in recordings),
        statistics=pack(statistics),
    )
    model = export_model(fitted, card, table.features)
    choices = _choices(prepared, fitted)
    return Training(model, len(table), prepared.layout.width, validation, by_trial, choices, sweep)


def at_chosen_window(
    prepared: Prepared, recordings: Sequence[Recording], progress: Progress
) -> tuple[Prepared, dict[float, float]]:
    """Prepared again with the best sEMG window, if there is a choice; and each one's merit."""
    recipe = prepared.recipe
    if not (recipe.emg and prepared.table.by_window.shape[1]):
        return prepared, {}
    merits = window_correlations(recipe, prepared.table).tolist()
    sweep = dict(zip(recipe.selection.window_ms, merits, strict=True))
    emg = msgspec.structs.replace(recipe.emg, window_ms=max(sweep, key=sweep.__getitem__))
    selection = msgspec.structs.replace(recipe.selection, window_ms=())
    settled = msgspec.structs.replace(recipe, emg=emg, selection=selection)
    return prepare(recordings, settled, progress), sweep


def _check_is_used(estimator: Any, recipe: Recipe, recording: Recording) -> None:
    learns_labels = is_classifier(estimator)
    if not (recipe.classifier if learns_labels else recipe.regressor):
        needs = "two or more labels" if learns_labels else "a continuous target"
        raise InputError(
            f"{type(estimator).__name__} needs {needs}, which {recording.name} does not have."
            f" Give a {'regressor' if learns_labels else 'classifier'}."
        )


def _choices(prepared: Prepared, fitted: Fitted) -> tuple[Choice, ...]:
    names = tuple(target.name for target in prepared.targets)
    parts = [
        (names if len(fitted.regressors) == 1 else (names[index],), part)
        for index, part in enumerate(fitted.regressors)
    ]
    if fitted.classifier:
        parts.insert(0, ((), fitted.classifier))
    selects = bool(prepared.recipe.selection.per_modality)
    return tuple(
        Choice(
            learns, tuple(prepared.layout.names[c] for c in part.columns if selects), part.chosen
        )
        for learns, part in parts
        if selects or part.chosen
    )
