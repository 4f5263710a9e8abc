"""Fits a recipe's classifier and regressor to a table of features."""

import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from export.recipes.recipe import Protocol, Recipe
from export.training.defaults import GaussianClassifier, KernelRegressor
from firmware_bridge.streams import Array
from runtime.features.table import FeatureTable
from runtime.learning.examples import rest_index
from runtime.learning.gaussians import USUAL_TEMPERATURE


@dataclass(frozen=True)
class Fitted:
    labels: tuple[str, ...]
    classifier: Any  # a pipeline from features to the labels' indices, or None
    regressor: Any  # a pipeline from features to standardised targets, or None
    target_mean: Array
    target_scale: Array

    def predict(self, features: Array) -> Array:
        """As the exported model must: (n, labels + targets), probabilities and then values."""
        features = features.astype(np.float64)
        parts = [self.classifier.predict_proba(features)] if self.classifier else []
        if self.regressor:
            standard = self.regressor.predict(features).reshape(len(features), -1)
            parts.append(standard * self.target_scale + self.target_mean)
        return np.concatenate(parts, axis=1)


def fit(recipe: Recipe, table: FeatureTable, temperature: float = USUAL_TEMPERATURE) -> Fitted:
    """`temperature` tempers the default classifier's confidence, and changes no decision."""
    features = table.features.astype(np.float64)
    labels: tuple[str, ...] = ()
    classifier = regressor = None
    mean = scale = np.empty(0)
    if recipe.classifier:
        rows = settled_rows(recipe.protocol, table)
        labels = learnt_labels(recipe.protocol, table)
        indices = np.array([labels.index(label) for label in table.label[rows]])
        classifier = make_pipeline(StandardScaler(), recipe.classifier.build())
        hints = _hints(classifier, table, rows, labels, temperature)
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Only one sample available")
            classifier.fit(features[rows], indices, **hints, **_drift(classifier, table, rows))
    if recipe.regressor:
        measured = np.isfinite(table.targets.sum(axis=1))
        targets = table.targets[measured]
        mean, scale = targets.mean(axis=0), targets.std(axis=0)
        scale = np.where(scale > 0, scale, 1.0)
        regressor = make_pipeline(StandardScaler(), recipe.regressor.build())
        regressor.fit(
            features[measured], (targets - mean) / scale, **_drift(regressor, table, measured)
        )
    return Fitted(labels, classifier, regressor, mean, scale)


def _hints(
    pipeline: Any, table: FeatureTable, rows: Array, labels: tuple[str, ...], temperature: float
) -> dict[str, Array]:
    """Tells the default classifier what it can use beyond features and labels."""
    step, estimator = pipeline.steps[-1]
    if not isinstance(estimator, GaussianClassifier):
        return {}
    estimator.set_params(rest=rest_index(labels), temperature=temperature)
    hints = {f"{step}__cues": table.cue[rows], f"{step}__amplitude": table.amplitude[rows]}
    return {name: values for name, values in hints.items() if np.isfinite(values).all()}


def _drift(pipeline: Any, table: FeatureTable, rows: Array) -> dict[str, Array]:
    """For a default estimator that sees every feature, standardised."""
    step, estimator = pipeline.steps[-1]
    if len(pipeline) > 2 or not isinstance(estimator, GaussianClassifier | KernelRegressor):
        return {}
    spread = table.features[rows].std(axis=0, dtype=np.float64)
    return {f"{step}__drift": table.drift / np.where(spread > 0, spread, 1.0)}


def learnt_labels(protocol: Protocol, table: FeatureTable) -> tuple[str, ...]:
    return tuple(dict.fromkeys(table.label[settled_rows(protocol, table)]))


def settled_rows(protocol: Protocol, table: FeatureTable) -> Array:
    """Labelled rows away from their span's ends. A short span keeps at least its middle half."""
    length_s = table.into_span_s + table.left_in_span_s
    skipped_s = protocol.skip_start_s + protocol.skip_end_s
    share = np.minimum(1.0, 0.5 * length_s / skipped_s) if skipped_s else 1.0
    settled: Array = (
        (table.label != "")
        & (table.into_span_s >= share * protocol.skip_start_s)
        & (table.left_in_span_s >= share * protocol.skip_end_s)
    )
    return settled
