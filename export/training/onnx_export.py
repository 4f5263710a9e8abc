"""From fitted estimators to one model file, which must agree with them before it is written."""

from typing import Any

import numpy as np
import onnx
from onnx import TensorProto, compose, helper, numpy_helper
from skl2onnx import convert_sklearn
from skl2onnx.common.data_types import FloatTensorType
from sklearn.base import is_classifier

from export.training.converters import MENDED_CONVERTERS
from export.training.fitting import Fitted, Part
from firmware_bridge.errors import InputError
from firmware_bridge.streams import Array
from runtime.model.assembly import assemble
from runtime.model.card import FEATURES, PROBABILITIES, VALUES, ModelCard
from runtime.model.file import Model
from runtime.model.graphs import IR_VERSION, OPSET

_OPSETS = {"": OPSET, "ai.onnx.ml": 3}


def export_model(fitted: Fitted, card: ModelCard, features: Array) -> Model:
    """`features` are training rows, on which the file is compared with scikit-learn."""
    return assemble(_graph(fitted, features.shape[1]), card, features, fitted.predict)


def rows_of(name: str, columns: int) -> onnx.ValueInfoProto:
    return helper.make_tensor_value_info(name, TensorProto.FLOAT, ["decisions", columns])


def _graph(fitted: Fitted, feature_count: int) -> bytes:
    nodes: list[onnx.NodeProto] = []
    constants: list[onnx.TensorProto] = []
    outputs: list[onnx.ValueInfoProto] = []

    def add(operator: str, source: str, constant: Array, output: str, **attributes: Any) -> str:
        constants.append(numpy_helper.from_array(constant, f"{output}.constant"))
        nodes.append(
            helper.make_node(operator, [source, constants[-1].name], [output], **attributes)
        )
        return output

    def include(part: Part, prefix: str) -> str:
        own = FEATURES
        if len(part.columns) < feature_count:
            own = add("Gather", own, part.columns.astype(np.int64), f"{prefix}selected", axis=1)
        centred = add("Sub", own, part.mean, f"{prefix}centred")
        add("Mul", centred, part.gain, prefix + FEATURES)
        graph = compose.add_prefix_graph(_converted(part.estimator, len(part.columns)), prefix)
        result = str(graph.output[-1].name)
        nodes.extend(_leading_to(graph, result))
        constants.extend(graph.initializer)
        return result

    if fitted.classifier:
        last = include(fitted.classifier, "gestures.")
        nodes.append(helper.make_node("Identity", [last], [PROBABILITIES]))
        outputs.append(rows_of(PROBABILITIES, len(fitted.labels)))
    if fitted.regressors:
        count = len(fitted.target_mean)
        shape = np.array([-1, count // len(fitted.regressors)], np.int64)
        each = [
            add("Reshape", include(part, f"targets.{index}."), shape, f"standard_values.{index}")
            for index, part in enumerate(fitted.regressors)
        ]
        nodes.append(helper.make_node("Concat", each, ["standard_values"], axis=1))
        add("Mul", "standard_values", fitted.target_scale.astype(np.float32), "centred_values")
        add("Add", "centred_values", fitted.target_mean.astype(np.float32), VALUES)
        outputs.append(rows_of(VALUES, count))
    inputs = [rows_of(FEATURES, feature_count)]
    model = helper.make_model(
        helper.make_graph(nodes, "echolimb", inputs, outputs, constants),
        producer_name="echolimb",
        ir_version=IR_VERSION,
        opset_imports=[helper.make_opsetid(*pair) for pair in _OPSETS.items()],
    )
    onnx.checker.check_model(model)
    return bytes(model.SerializeToString())


def _leading_to(graph: onnx.GraphProto, result: str) -> list[onnx.NodeProto]:
    """A classifier's graph also picks a label, which every decision would pay for and not use."""
    if any(each.HasField("g") for node in graph.node for each in node.attribute):
        return list(graph.node)  # a graph inside a node can read any tensor
    needed, nodes = {result}, []
    for node in reversed(graph.node):
        if not needed.isdisjoint(node.output):
            needed.update(node.input)
            nodes.append(node)
    return nodes[::-1]


def _converted(estimator: Any, feature_count: int) -> onnx.GraphProto:
    try:
        model: onnx.ModelProto = convert_sklearn(
            estimator,
            initial_types=[(FEATURES, FloatTensorType([None, feature_count]))],
            options={id(estimator): {"zipmap": False}} if is_classifier(estimator) else {},
            target_opset=_OPSETS,
            custom_conversion_functions=MENDED_CONVERTERS,
        )
    except Exception as error:  # its converters share no narrower base class
        reason = str(error).strip().partition("\n")[0][:200]
        raise InputError(
            f"skl2onnx cannot convert {type(estimator).__name__} ({reason}). Use another estimator,"
            " or convert it yourself and pass the graph to echolimb.wrap_onnx."
        ) from error
    return model.graph
