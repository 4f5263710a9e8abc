"""Training from end to end: features, cross-validation, the final fit, export."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from export.recipes.recipe import Recipe
from export.training.cross_validation import CrossValidation, cross_validate
from export.training.fitting import fit
from export.training.onnx_export import export_model
from export.training.preparation import prepare
from export.training.summary import summarise
from runtime.learning.gaussians import USUAL_TEMPERATURE
from runtime.model.card import ModelCard
from runtime.model.file import Model
from runtime.model.packing import pack
from runtime.progress import Progress, no_progress
from runtime.recording.reader import Recording


@dataclass(frozen=True)
class Training:
    model: Model
    windows: int
    features: int
    cross_validation: CrossValidation | None  # None if no trial could be held out


def train(
    recordings: Sequence[Recording],
    recipe: Recipe | str | Path | None = None,
    progress: Progress = no_progress,
) -> Training:
    prepared = prepare(recordings, recipe, progress)
    recipe, inputs, layout = prepared.recipe, prepared.inputs, prepared.layout
    table, targets = prepared.table, prepared.targets
    validation = cross_validate(recipe, table, targets, progress)

    progress("Fitting and exporting", 0.0)
    statistics = summarise(recipe, table, layout, validation)
    gestures = statistics.gestures
    fitted = fit(recipe, table, gestures.gaussians.temperature if gestures else USUAL_TEMPERATURE)
    card = ModelCard(
        recipe=recipe.name,
        inputs=tuple(inputs),
        labels=fitted.labels,
        targets=targets,
        simulated=any(recording.simulated for recording in recordings),
        statistics=pack(statistics),
    )
    model = export_model(fitted, card, table.features)
    return Training(model, len(table), table.features.shape[1], validation)
