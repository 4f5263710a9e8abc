"""Teaches skl2onnx our own models, and mends what it gets wrong."""

from typing import Any

import numpy as np
from onnx import helper
from skl2onnx import update_registered_converter
from skl2onnx.common.data_types import FloatTensorType, Int64TensorType
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis

from export.training.defaults import GaussianClassifier, KernelRegressor
from export.training.models.linear import LinearClassifier, linear_branch, linear_scores
from export.training.models.ls_svm import LeastSquaresSvm
from export.training.models.network import Network
from firmware_bridge.streams import Array
from runtime.model.graphs import Branch


def _include_branch(branch: Branch, container: Any) -> None:
    for name, values in branch.constants.items():
        _add_constant(container, name, values)
    for node in branch.nodes:
        container.add_node(
            node.operator,
            node.inputs,
            node.output,
            op_version=container.target_opset,
            name=node.output,
            **node.attributes,
        )


def _add_constant(container: Any, name: str, values: Array) -> None:
    kind = helper.np_dtype_to_tensor_dtype(values.dtype)
    container.add_initializer(name, kind, values.shape, values.ravel())


def _classifier_shapes(operator: Any) -> None:
    operator.outputs[0].type = Int64TensorType([None])
    operator.outputs[1].type = FloatTensorType([None, len(operator.raw_operator.classes_)])


def _regressor_shapes(operator: Any) -> None:
    operator.outputs[0].type = FloatTensorType([None, operator.raw_operator.branch("", "").columns])


def _finish_classifier(branch: Branch, scope: Any, operator: Any, container: Any) -> None:
    best = branch.add("ArgMax", branch.output, axis=1, keepdims=0)
    _include_branch(branch, container)
    classes = scope.get_unique_variable_name("classes")
    _add_constant(container, classes, operator.raw_operator.classes_.astype(np.int64))
    container.add_node("Gather", [classes, best], operator.output_full_names[0], name=classes)


def _convert_classifier(scope: Any, operator: Any, container: Any) -> None:
    source, output = operator.input_full_names[0], operator.output_full_names[1]
    _finish_classifier(operator.raw_operator.branch(source, output), scope, operator, container)


def _convert_lda(scope: Any, operator: Any, container: Any) -> None:
    source, output = operator.input_full_names[0], operator.output_full_names[1]
    branch = linear_branch(*linear_scores(operator.raw_operator), source, output)
    _finish_classifier(branch, scope, operator, container)


def _convert_regressor(scope: Any, operator: Any, container: Any) -> None:
    (source,), (output,) = operator.input_full_names, operator.output_full_names
    _include_branch(operator.raw_operator.branch(source, output), container)


# With two labels, skl2onnx's own LDA doubles the log-odds. This is given to our conversions only,
# so that a caller's use of skl2onnx is left alone.
MENDED_CONVERTERS = {LinearDiscriminantAnalysis: _convert_lda}

for _classifier in (GaussianClassifier, LinearClassifier):
    update_registered_converter(
        _classifier,
        f"Echolimb{_classifier.__name__}",
        _classifier_shapes,
        _convert_classifier,
        options={"zipmap": [True, False], "nocl": [True, False], "output_class_labels": [False]},
    )
for _regressor in (KernelRegressor, LeastSquaresSvm, Network):
    update_registered_converter(
        _regressor, f"Echolimb{_regressor.__name__}", _regressor_shapes, _convert_regressor
    )
