"""Gathers the statistics that a model file carries beside its graph."""

import numpy as np

from export.recipes.recipe import Recipe
from export.training.cross_validation import CrossValidation
from export.training.fitting import learnt_labels, settled_rows
from runtime.features.layout import Layout
from runtime.features.table import FeatureTable
from runtime.learning.examples import Examples, folds_by_trial, folds_within_cues, rest_index
from runtime.learning.gaussians import USUAL_TEMPERATURE
from runtime.learning.statistics import Statistics, gesture_statistics, target_statistics


def summarise(
    recipe: Recipe, table: FeatureTable, layout: Layout, validation: CrossValidation | None
) -> Statistics:
    gestures = targets = None
    if recipe.classifier:
        labels = learnt_labels(recipe.protocol, table)
        examples = Examples.of(table, labels).where(settled_rows(recipe.protocol, table))
        trials = folds_by_trial(examples)
        gestures = gesture_statistics(
            examples,
            lambda learnt: learnt.gaussians(rest_index(labels), layout.drift),
            trials or folds_within_cues(examples),
            # Parts of one cue are too much alike to say how sure the model should be.
            None if trials else USUAL_TEMPERATURE,
        )
    if recipe.regressor:
        examples = Examples.of(table, ()).measured()
        errors = [score.rmse for score in validation.scores.targets.values()] if validation else []
        explained = (
            np.clip(1 - np.square(errors) / examples.targets.var(axis=0), 0, 1) if errors else None
        )
        targets = target_statistics(examples, layout, explained)
    return Statistics(gestures, targets)
