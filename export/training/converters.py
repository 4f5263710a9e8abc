"""Teaches skl2onnx the published models, and mends what it gets wrong."""

from typing import Any

import numpy as np
from skl2onnx import update_registered_converter
from skl2onnx.common.data_types import FloatTensorType, Int64TensorType
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis

from export.training.defaults import add_constant, include_branch
from export.training.models.linear import LinearClassifier, linear_branch, linear_scores
from export.training.models.ls_svm import LeastSquaresSvm
from export.training.models.network import Network
from runtime.model.graphs import Branch


def _classifier_shapes(operator: Any) -> None:
    operator.outputs[0].type = Int64TensorType([None])
    operator.outputs[1].type = FloatTensorType([None, len(operator.raw_operator.classes_)])


def _regressor_shapes(operator: Any) -> None:
    operator.outputs[0].type = FloatTensorType([None, operator.raw_operator.branch("", "").columns])


def _finish_classifier(branch: Branch, scope: Any, operator: Any, container: Any) -> None:
    best = branch.add("ArgMax", branch.output, axis=1, keepdims=0)
    include_branch(branch, container)
    classes = scope.get_unique_variable_name("classes")
    add_constant(container, classes, operator.raw_operator.classes_.astype(np.int64))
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
    include_branch(operator.raw_operator.branch(source, output), container)


# With two labels, skl2onnx's own LDA doubles the log-odds. This is given to our conversions only,
# so that a caller's use of skl2onnx is left alone.
MENDED_CONVERTERS = {LinearDiscriminantAnalysis: _convert_lda}

update_registered_converter(
    LinearClassifier,
    "EcholimbLinearClassifier",
    _classifier_shapes,
    _convert_classifier,
    options={"zipmap": [True, False], "nocl": [True, False], "output_class_labels": [False]},
)
for _model in (LeastSquaresSvm, Network):
    update_registered_converter(
        _model, f"Echolimb{_model.__name__}", _regressor_shapes, _convert_regressor
    )
