"""The default models as scikit-learn estimators, which skl2onnx converts like any other.

The fitting and the graphs are the device's own, so that calibration gives the same kind of model.
"""

from typing import Any, Self

import msgspec
import numpy as np
from onnx import helper
from skl2onnx import update_registered_converter
from skl2onnx.common.data_types import FloatTensorType, Int64TensorType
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


def _classifier_shapes(operator: Any) -> None:
    operator.outputs[0].type = Int64TensorType([None])
    operator.outputs[1].type = FloatTensorType([None, len(operator.raw_operator.classes_)])


def _regressor_shapes(operator: Any) -> None:
    operator.outputs[0].type = FloatTensorType([None, len(operator.raw_operator.model_.offset)])


def _convert_classifier(scope: Any, operator: Any, container: Any) -> None:
    label, probabilities = operator.output_full_names
    fitted = operator.raw_operator
    branch = gesture_branch(fitted.scorer_, operator.input_full_names[0], probabilities)
    best = branch.add("ArgMax", probabilities, axis=1, keepdims=0)
    include_branch(branch, container)
    classes = scope.get_unique_variable_name("classes")
    add_constant(container, classes, fitted.classes_.astype(np.int64))
    container.add_node("Gather", [classes, best], label, name=classes)


def _convert_regressor(scope: Any, operator: Any, container: Any) -> None:
    (source,), (values,) = operator.input_full_names, operator.output_full_names
    include_branch(target_branch(operator.raw_operator.model_, source, values), container)


def include_branch(branch: Branch, container: Any) -> None:
    for name, values in branch.constants.items():
        add_constant(container, name, values)
    for node in branch.nodes:
        container.add_node(
            node.operator,
            node.inputs,
            node.output,
            op_version=container.target_opset,
            name=node.output,
            **node.attributes,
        )


def add_constant(container: Any, name: str, values: Array) -> None:
    kind = helper.np_dtype_to_tensor_dtype(values.dtype)
    container.add_initializer(name, kind, values.shape, values.ravel())


update_registered_converter(
    GaussianClassifier,
    "EcholimbGaussianClassifier",
    _classifier_shapes,
    _convert_classifier,
    options={"zipmap": [True, False], "nocl": [True, False], "output_class_labels": [False]},
)
update_registered_converter(
    KernelRegressor, "EcholimbKernelRegressor", _regressor_shapes, _convert_regressor
)
