"""A linear classifier's scores as confidences."""

from typing import Any, Self

import numpy as np
from scipy.special import softmax
from sklearn.base import BaseEstimator, ClassifierMixin, clone

from firmware_bridge.streams import Array
from runtime.model.graphs import Branch

# Even flawless folds are taken to be wrong this often, or they would ask for certainty.
_DOUBT = 0.01
_FLOOR = 1e-3  # so that a few wild windows do not make every decision unsure
_TEMPERATURES = np.geomspace(0.02, 20, 41)  # times the best score's usual lead


class LinearClassifier(ClassifierMixin, BaseEstimator):  # type: ignore[misc]
    """The softmax of `linear`'s scores. Dividing them by `temperature` changes no decision."""

    def __init__(self, linear: Any, temperature: float = 1.0) -> None:
        self.linear = linear
        self.temperature = temperature

    def fit(self, features: Array, y: Array) -> Self:
        fitted = clone(self.linear).fit(features, y)
        self.classes_ = fitted.classes_
        self.n_features_in_ = features.shape[1]
        self.weights_, self.bias_ = linear_scores(fitted)
        return self

    def scores(self, features: Array) -> Array:
        """(n, features) to (n, labels)."""
        return np.asarray(features @ self.weights_ + self.bias_)

    def predict_proba(self, features: Array) -> Array:
        return np.asarray(softmax(self.scores(features) / self.temperature, axis=1))

    def predict(self, features: Array) -> Array:
        return np.asarray(self.classes_[self.scores(features).argmax(axis=1)])

    def branch(self, source: str, output: str) -> Branch:
        weights, bias = self.weights_ / self.temperature, self.bias_ / self.temperature
        return linear_branch(weights, bias, source, output)


def linear_scores(fitted: Any) -> tuple[Array, Array]:
    """A scikit-learn linear classifier's weights, (features, labels), and biases."""
    weights = np.atleast_2d(fitted.coef_)
    bias = np.zeros(len(weights)) + fitted.intercept_
    if len(weights) == 1:  # with two labels there is one score: the second's lead
        weights, bias = np.vstack((-weights, weights)) / 2, np.append(-bias, bias) / 2
    return weights.T, bias


def linear_branch(weights: Array, bias: Array, source: str, output: str) -> Branch:
    branch = Branch(output, len(bias))
    scores = branch.add("Add", branch.add("MatMul", source, weights), bias)
    return branch.end(branch.add("Softmax", scores, axis=1))


def best_temperature(scores: Array, truth: Array) -> float:
    """The one whose confidences best fit held-out `scores`, (n, labels)."""
    ranked = np.sort(scores, axis=1)
    usual_lead = float(np.median(ranked[:, -1] - ranked[:, -2])) or 1.0

    def loss(temperature: float) -> float:
        right = softmax(scores / temperature, axis=1)[np.arange(len(truth)), truth]
        fit = (1 - _DOUBT) * np.log(right + _FLOOR) + _DOUBT * np.log(1 - right + _FLOOR)
        return -float(fit.sum())

    return float(min(usual_lead * _TEMPERATURES, key=loss))
