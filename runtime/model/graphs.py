"""The default models as standard ONNX operators, and a writer that needs no onnx package."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from firmware_bridge.streams import Array
from runtime.learning.gaussians import Scorer
from runtime.learning.kernel import KernelRidge
from runtime.model import protobuf
from runtime.model.card import FEATURES

# Old enough for the oldest ONNX Runtime that we support.
OPSET = 17
IR_VERSION = 8

_FLOAT, _INT64 = 1, 7  # TensorProto.DataType
_INT, _INTS = 2, 7  # AttributeProto.AttributeType


@dataclass(frozen=True)
class Node:
    operator: str
    inputs: list[str]
    output: str
    attributes: dict[str, int | list[int]]


@dataclass
class Branch:
    """Operators that lead to the tensor `output`, (decisions, columns)."""

    output: str
    columns: int
    nodes: list[Node] = field(default_factory=list)
    constants: dict[str, Array] = field(default_factory=dict)

    def add(self, operator: str, *inputs: str | Array, **attributes: int | list[int]) -> str:
        """Inputs are tensors' names or constants. Gives the name of the result."""
        names = [each if isinstance(each, str) else self._constant(each) for each in inputs]
        self.nodes.append(Node(operator, names, f"{self.output}.{len(self.nodes)}", attributes))
        return self.nodes[-1].output

    def end(self, tensor: str) -> "Branch":
        self.nodes.append(Node("Identity", [tensor], self.output, {}))
        return self

    def _constant(self, values: Array) -> str:
        name = f"{self.output}.constant.{len(self.constants)}"
        self.constants[name] = values.astype("<i8" if values.dtype.kind == "i" else "<f4")
        return name


def gesture_branch(scorer: Scorer, source: str, output: str) -> Branch:
    branch = Branch(output, scorer.classes)
    add = branch.add
    scores = add(
        "Add", add("MatMul", add("Sub", source, scorer.centre), scorer.weights), scorer.bias
    )
    by_class = add("Reshape", scores, np.array([0, scorer.classes, -1]))
    return branch.end(add("Softmax", add("ReduceMax", by_class, axes=[2], keepdims=0), axis=1))


def target_branch(model: KernelRidge, source: str, output: str) -> Branch:
    branch = Branch(output, len(model.offset))
    add = branch.add
    standard = add("Mul", add("Sub", source, model.centre), model.gain)
    stressed = add("MatMul", standard, model.metrics)  # (targets, decisions, features)
    norms = add("ReduceSum", add("Mul", stressed, standard), np.array([2]))
    squared = add("Add", norms, add("MatMul", stressed, -2 * model.landmarks.T))
    distance = add("Sqrt", add("Relu", add("Add", squared, model.landmark_norms)))
    kernel = add("Mul", add("Add", distance, np.ones(1)), add("Exp", add("Neg", distance)))
    by_target = add("Squeeze", add("MatMul", kernel, model.weights), np.array([2]))
    values = add("Add", add("Transpose", by_target, perm=[1, 0]), model.offset)
    return branch.end(add("Min", add("Max", values, model.low), model.high))


def write_graph(branches: Sequence[Branch], feature_count: int) -> bytes:
    """An ONNX ModelProto with no card yet. The numbers are those of the fields in onnx.proto."""
    graph = protobuf.message(
        *((1, _node(node)) for branch in branches for node in branch.nodes),
        (2, "echolimb"),
        *((5, _tensor(*item)) for branch in branches for item in branch.constants.items()),
        (11, _rows_of(FEATURES, feature_count)),
        *((12, _rows_of(branch.output, branch.columns)) for branch in branches),
    )
    opset = protobuf.message((1, ""), (2, OPSET))
    return protobuf.message((1, IR_VERSION), (2, "echolimb"), (7, graph), (8, opset))


def _node(node: Node) -> bytes:
    return protobuf.message(
        *((1, name) for name in node.inputs),
        (2, node.output),
        (4, node.operator),
        *((5, _attribute(*item)) for item in node.attributes.items()),
    )


def _attribute(name: str, value: int | list[int]) -> bytes:
    if isinstance(value, int):
        return protobuf.message((1, name), (3, value), (20, _INT))
    return protobuf.message((1, name), *((8, each) for each in value), (20, _INTS))


def _tensor(name: str, values: Array) -> bytes:
    kind = _INT64 if values.dtype.kind == "i" else _FLOAT
    sizes = ((1, size) for size in values.shape)
    return protobuf.message(*sizes, (2, kind), (8, name), (9, values.tobytes()))


def _rows_of(name: str, columns: int) -> bytes:
    shape = protobuf.message((1, protobuf.field(2, "decisions")), (1, protobuf.field(1, columns)))
    tensor = protobuf.message((1, _FLOAT), (2, shape))
    return protobuf.message((1, name), (2, protobuf.field(1, tensor)))
