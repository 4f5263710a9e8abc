"""From fitted estimators to one model file, which must agree with them before it is written."""

from typing import Any

import numpy as np
import onnx
from onnx import TensorProto, compose, helper, numpy_helper
from skl2onnx import convert_sklearn
from skl2onnx.common.data_types import FloatTensorType

from export.training.fitting import Fitted
from firmware_bridge.streams import Array
from runtime.model.assembly import assemble
from runtime.model.card import FEATURES, PROBABILITIES, VALUES, ModelCard
from runtime.model.file import Model
from runtime.model.graphs import IR_VERSION, OPSET

_OPSETS = {"": OPSET, "ai.onnx.ml": 3}


def export_model(fitted: Fitted, card: ModelCard, features: Array) -> Model:
    """`features` are training rows, on which the file is compared with scikit-learn."""
    return assemble(_graph(fitted, features.shape[1]), card, features, fitted.predict)


def _graph(fitted: Fitted, feature_count: int) -> bytes:
    nodes: list[onnx.NodeProto] = []
    constants: list[onnx.TensorProto] = []
    outputs: list[onnx.ValueInfoProto] = []

    def include(pipeline: Any, prefix: str, options: dict[Any, Any]) -> str:
        converted = convert_sklearn(
            pipeline,
            initial_types=[(FEATURES, FloatTensorType([None, feature_count]))],
            options=options,
            target_opset=_OPSETS,
        )
        part = compose.add_prefix_graph(converted.graph, prefix)
        nodes.extend([helper.make_node("Identity", [FEATURES], [prefix + FEATURES]), *part.node])
        constants.extend(part.initializer)
        return str(part.output[-1].name)

    if fitted.classifier:
        last = include(fitted.classifier, "gestures.", {id(fitted.classifier): {"zipmap": False}})
        nodes.append(helper.make_node("Identity", [last], [PROBABILITIES]))
        outputs.append(_rows_of(PROBABILITIES, len(fitted.labels)))
    if fitted.regressor:
        last = include(fitted.regressor, "targets.", {})
        count = len(fitted.target_mean)
        constants += [
            numpy_helper.from_array(np.array([-1, count], np.int64), "target_shape"),
            numpy_helper.from_array(fitted.target_scale.astype(np.float32), "target_scale"),
            numpy_helper.from_array(fitted.target_mean.astype(np.float32), "target_mean"),
        ]
        nodes += [
            helper.make_node("Reshape", [last, "target_shape"], ["standard_values"]),
            helper.make_node("Mul", ["standard_values", "target_scale"], ["centred_values"]),
            helper.make_node("Add", ["centred_values", "target_mean"], [VALUES]),
        ]
        outputs.append(_rows_of(VALUES, count))
    inputs = [_rows_of(FEATURES, feature_count)]
    model = helper.make_model(
        helper.make_graph(nodes, "echolimb", inputs, outputs, constants),
        producer_name="echolimb",
        ir_version=IR_VERSION,
        opset_imports=[helper.make_opsetid(*pair) for pair in _OPSETS.items()],
    )
    onnx.checker.check_model(model)
    return bytes(model.SerializeToString())


def _rows_of(name: str, columns: int) -> onnx.ValueInfoProto:
    return helper.make_tensor_value_info(name, TensorProto.FLOAT, ["decisions", columns])
