"""A caller's own scikit-learn estimator, in the place of a recipe's. No YAML file can name one."""

from typing import Any

import msgspec
from sklearn.base import BaseEstimator, clone, is_classifier, is_regressor

from export.recipes.recipe import Recipe
from export.training.estimators import Estimator
from export.training.models.linear import LinearClassifier
from firmware_bridge.errors import InputError

# With no probabilities of their own, these get the confidences that a recipe's linear SVM gets.
_LINEAR_SCORERS = (
    "LinearSVC",
    "PassiveAggressiveClassifier",
    "Perceptron",
    "RidgeClassifier",
    "RidgeClassifierCV",
    "SGDClassifier",
)


class Own(Estimator, frozen=True, tag="own"):
    estimator: Any

    def build(self, **choice: float) -> Any:
        return clone(self.estimator)


def with_estimator(recipe: Recipe, estimator: Any) -> Recipe:
    """The caller's object is left as it is. A `random_state` that was not set becomes 0."""
    is_instance = isinstance(estimator, BaseEstimator)
    if not (is_instance and (is_classifier(estimator) or is_regressor(estimator))):
        raise InputError(
            "'estimator' must be a scikit-learn classifier or regressor, such as"
            f" LogisticRegression(), not {str(estimator)[:60]}."
        )
    own = clone(estimator)
    unseeded = [
        key
        for key, value in own.get_params().items()
        if key.rpartition("__")[2] == "random_state" and value is None
    ]
    own.set_params(**dict.fromkeys(unseeded, 0))
    if is_regressor(own):
        return msgspec.structs.replace(recipe, regressor=Own(own))
    if not hasattr(own, "predict_proba"):
        if type(own).__name__ not in _LINEAR_SCORERS:
            raise InputError(
                f"{type(own).__name__} gives no probabilities, and the controller needs them to"
                " know when to hold still. Wrap it in sklearn.calibration.CalibratedClassifierCV."
            )
        own = LinearClassifier(own)
    return msgspec.structs.replace(recipe, classifier=Own(own))
