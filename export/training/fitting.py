"""Fits a recipe's classifier and regressor to a table of features."""

import dataclasses
import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np
from sklearn.exceptions import ConvergenceWarning
from sklearn.preprocessing import StandardScaler
from sklearn.utils import get_tags

from export.recipes.recipe import Protocol, Recipe
from export.training.defaults import GaussianClassifier, KernelRegressor
from export.training.estimators import Estimator
from export.training.selection import best_columns, label_correlations, target_correlations
from export.training.tuning import tuned
from firmware_bridge.streams import Array
from runtime.features.table import FeatureTable
from runtime.learning.examples import Examples, rest_index
from runtime.learning.gaussians import USUAL_TEMPERATURE


@dataclass(frozen=True)
class Part:
    """One estimator, and the way from all of the features to its own."""

    columns: Array
    mean: Array
    gain: Array
    estimator: Any = None
    chosen: dict[str, float] = dataclasses.field(default_factory=dict)  # by inner cross-validation

    def standard(self, features: Array) -> Array:
        # In single precision, as in the graph: a tree's threshold can sit on the last digit.
        own = features[:, self.columns].astype(np.float32)
        return np.asarray((own - self.mean) * self.gain, np.float64)


@dataclass(frozen=True)
class Fitted:
    labels: tuple[str, ...]
    classifier: Part | None  # learns the labels' indices
    regressors: tuple[Part, ...]  # learn standardised targets: one for all, or one for each
    target_mean: Array
    target_scale: Array

    def predict(self, features: Array) -> Array:
        """As the exported model must: (n, labels + targets), probabilities and then values."""
        outputs = []
        if part := self.classifier:
            outputs.append(part.estimator.predict_proba(part.standard(features)))
        if self.regressors:
            standard = [part.estimator.predict(part.standard(features)) for part in self.regressors]
            outputs.append(np.column_stack(standard) * self.target_scale + self.target_mean)
        return np.concatenate(outputs, axis=1)


def fit(
    recipe: Recipe,
    table: FeatureTable,
    temperature: float = USUAL_TEMPERATURE,
    *,
    consulted: FeatureTable | None = None,
    calibrated: bool = True,
) -> Fitted:
    """Features are selected on `consulted`, or else on `table`.

    `temperature` tempers the default classifier's confidence. A linear classifier finds its own,
    if it is to be `calibrated`. Neither changes a decision.
    """
    consulted = table if consulted is None else consulted
    count, every = recipe.selection.per_modality, np.arange(table.features.shape[1])
    labels: tuple[str, ...] = ()
    classifier = None
    regressors = []
    mean = scale = np.empty(0)
    if recipe.classifier:
        labels, columns = learnt_labels(recipe.protocol, table), every
        if count:
            seen = consulted.where(settled_rows(recipe.protocol, consulted))
            columns = best_columns(
                label_correlations(seen.features, seen.label), seen.is_emg, count
            )
        settled = table.where(settled_rows(recipe.protocol, table))
        classifier = _fit_part(
            recipe.classifier, settled, columns, labels, None, temperature, calibrated
        )
    if settings := recipe.regressor:
        measured = table.where(np.isfinite(table.targets.sum(axis=1)))
        mean, scale = measured.targets.mean(axis=0), measured.targets.std(axis=0)
        scale = np.where(scale > 0, scale, 1.0)
        standard = (measured.targets - mean) / scale
        sample = settings.build(**settings.choices()[0])
        together = get_tags(sample).target_tags.multi_output or isinstance(sample, KernelRegressor)
        if together and not count and len(mean) > 1:
            regressors.append(_fit_part(settings, measured, every, (), standard))
        else:
            for own, seen_values in zip(standard.T, consulted.targets.T, strict=True):
                columns = every
                if count:
                    found = target_correlations(consulted.features, seen_values, consulted.trial)
                    columns = best_columns(found, consulted.is_emg, count)
                regressors.append(_fit_part(settings, measured, columns, (), own))
    return Fitted(labels, classifier, tuple(regressors), mean, scale)


def _fit_part(
    settings: Estimator,
    table: FeatureTable,
    columns: Array,
    labels: tuple[str, ...],
    targets: Array | None,
    temperature: float = USUAL_TEMPERATURE,
    calibrated: bool = False,
) -> Part:
    """Learns the `targets` if there are any, and else the `labels`."""
    scaler = StandardScaler().fit(table.features[:, columns].astype(np.float64))
    part = Part(columns, scaler.mean_.astype(np.float32), (1 / scaler.scale_).astype(np.float32))
    examples = Examples.of(table, labels)
    examples = dataclasses.replace(examples, features=part.standard(table.features))
    truth = examples.labels if targets is None else targets
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Only one sample available")
        # Every limit on iterations is deliberate, and the held-out score shows what it cost.
        warnings.simplefilter("ignore", ConvergenceWarning)
        estimator, chosen = tuned(settings, examples, truth, calibrated)
        hints = {}  # what the default models can use beyond features and labels
        if isinstance(estimator, GaussianClassifier | KernelRegressor):
            hints["drift"] = table.drift[columns] / scaler.scale_
        if isinstance(estimator, GaussianClassifier):
            estimator.set_params(rest=rest_index(labels), temperature=temperature)
            hints["cues"] = table.cue
            if np.isfinite(table.amplitude).all():
                hints["amplitude"] = table.amplitude
        estimator.fit(examples.features, truth, **hints)
    return dataclasses.replace(part, estimator=estimator, chosen=chosen)


def learnt_labels(protocol: Protocol, table: FeatureTable) -> tuple[str, ...]:
    return tuple(dict.fromkeys(table.label[settled_rows(protocol, table)]))


def settled_rows(protocol: Protocol, table: FeatureTable) -> Array:
    """Labelled rows away from their span's ends. A short span keeps at least its middle half."""
    length_s = table.into_span_s + table.left_in_span_s
    trimmed_s = protocol.trim_start_s + protocol.trim_end_s
    share = np.minimum(1.0, 0.5 * length_s / trimmed_s) if trimmed_s else 1.0
    settled: Array = (
        (table.label != "")
        & (table.into_span_s >= share * protocol.trim_start_s)
        & (table.left_in_span_s >= share * protocol.trim_end_s)
    )
    return settled
