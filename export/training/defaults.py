"""The default models as scikit-learn estimators, which skl2onnx converts like any other.

The fitting and the graphs are the device's own, so that calibration gives the same kind of model.
"""

from typing import Self

import msgspec
import numpy as np
from sklearn.base import BaseEstimator, ClassifierMixin, RegressorMixin

from firmware_bridge.streams import Array
from runtime.learning.gaussians import USUAL_TEMPERATURE, fit_gaussians
from runtime.learning.kernel import LANDMARKS, fit_kernel_ridge
from runtime.model.graphs import Branch, gesture_branch, target_branch


class GaussianClassifier(ClassifierMixin, BaseEstimator):  # type: ignore[misc]
    def __init__(self, rest: int | None = None, temperature: float = USUAL_TEMPERATURE) -> None:
        self.rest = rest
        self.temperature = temperature

    def fit(
        self,
        features: Array,
        y: Array,
        cues: Array | None = None,
        amplitude: Array | None = None,
        drift: Array | None = None,
    ) -> Self:
        """`cues` and `amplitude` are as in a FeatureTable; so is `drift`, but rescaled."""
        self.classes_ = np.unique(y)
        self.n_features_in_ = features.shape[1]
        gaussians = fit_gaussians(features, np.asarray(y), cues, amplitude, self.rest, drift)
        self.scorer_ = msgspec.structs.replace(gaussians, temperature=self.temperature).scorer()
        return self

    def predict_proba(self, features: Array) -> Array:
        return self.scorer_.probabilities(features)

    def predict(self, features: Array) -> Array:
        return np.asarray(self.classes_[self.scorer_.scores(features).argmax(axis=1)])

    def branch(self, source: str, output: str) -> Branch:
        return gesture_branch(self.scorer_, source, output)


class KernelRegressor(RegressorMixin, BaseEstimator):  # type: ignore[misc]
    def __init__(self, landmarks: int = LANDMARKS) -> None:
        self.landmarks = landmarks

    def fit(self, features: Array, y: Array, drift: Array | None = None) -> Self:
        self.n_features_in_ = features.shape[1]
        self.target_shape_ = np.shape(y)[1:]
        self.model_ = fit_kernel_ridge(features, np.reshape(y, (len(y), -1)), drift, self.landmarks)
        return self

    def predict(self, features: Array) -> Array:
        return self.model_.predict(features).reshape(len(features), *self.target_shape_)

    def branch(self, source: str, output: str) -> Branch:
        return target_branch(self.model_, source, output)
