"""Hands a recipe's features to a caller, and makes a checked model of the graph that they train."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import msgspec
import numpy as np
import onnx
from onnx import TensorProto, compose, helper, numpy_helper
from scipy.optimize import linear_sum_assignment
from scipy.special import softmax

from export.recipes.recipe import Recipe
from export.training.fitting import learnt_labels, settled_rows
from export.training.onnx_export import rows_of
from export.training.preparation import Prepared, prepare
from export.training.summary import summarise
from export.training.train import at_chosen_window
from firmware_bridge.errors import InputError
from firmware_bridge.streams import Array
from runtime.files.text import read_limited
from runtime.health.learning import learn_norms
from runtime.health.norms import Norms
from runtime.learning.quality import explained
from runtime.model.assembly import assemble
from runtime.model.card import FEATURES, PROBABILITIES, VALUES, ModelCard
from runtime.model.file import MAX_MODEL_BYTES, Model
from runtime.model.inference import Graph, GraphError
from runtime.model.packing import pack
from runtime.progress import Progress
from runtime.recording.reader import Recording

_ROWS_TRIED = 2000
_NUMBERS = (TensorProto.FLOAT, TensorProto.DOUBLE)


@dataclass(frozen=True)
class Features:
    """Arrays with one entry a window that the recipe would learn from."""

    values: Array  # (n, features) float32, as the device computes them
    names: tuple[str, ...]  # one a column
    labels: Array  # text; empty where there is none
    trials: Array  # text: hold these out whole
    time_s: Array
    targets: Array  # (n, targets), in their own units
    label_names: tuple[str, ...]  # sorted, as scikit-learn orders its classes
    target_names: tuple[str, ...]
    simulated: bool
    prepared: Prepared = field(repr=False)
    norms: tuple[Norms, ...] = field(repr=False)  # for the device's checks of signal health


def extract_features(
    recordings: Sequence[Recording], recipe: Recipe | str | Path | None, progress: Progress
) -> Features:
    prepared, _ = at_chosen_window(prepare(recordings, recipe, progress), recordings, progress)
    recipe, table = prepared.recipe, prepared.table
    usable = np.isfinite(table.targets.sum(axis=1))
    if recipe.classifier:
        usable &= settled_rows(recipe.protocol, table)
    rows = table.where(usable)
    return Features(
        values=rows.features,
        names=prepared.layout.names,
        labels=rows.label,
        trials=rows.trial,
        time_s=rows.time_s,
        targets=rows.targets,
        label_names=tuple(sorted(set(rows.label))) if recipe.classifier else (),
        target_names=tuple(target.name for target in prepared.targets),
        simulated=any(recording.simulated for recording in recordings),
        prepared=prepared,
        norms=learn_norms(prepared.inputs, recordings),
    )


def wrap_onnx(
    graph: onnx.ModelProto | bytes | str | Path,
    features: Features,
    labels: Sequence[str] | None,
    logits: bool,
    predict: Callable[[Array], Any] | None,
) -> Model:
    """The graph's outputs are scores for `labels`, or the targets, or one and then the other."""
    prepared, table = features.prepared, features.prepared.table
    given = list(features.label_names if labels is None else map(str, labels))
    if given and sorted(given) != list(features.label_names):
        raise InputError(
            f"'labels' must hold each of the features' labels once, in the graph's order:"
            f" {', '.join(features.label_names) or 'but there are none'}."
        )
    model, outputs = _adopted(_read(graph), prepared.layout.width)
    rows = np.arange(len(features.values))[:: -(-len(features.values) // _ROWS_TRIED)]
    tried = features.values[rows]
    results = _run(model, outputs, tried)
    wanted = [len(given)] * bool(given) + [len(prepared.targets)] * bool(prepared.targets)
    if (widths := [result.shape[1] for result in results]) != wanted:
        needs = [f"{len(given)} scores, one a label"] * bool(given)
        needs += [f"{len(prepared.targets)} for {', '.join(features.target_names)}"] * (
            bool(prepared.targets)
        )
        raise InputError(
            f"The graph's outputs have {widths} numbers a row, but need {'; then '.join(needs)}."
            " Change the graph, or take the features with a recipe that learns only what it gives."
        )

    # The card and its statistics have the labels in the order of the recording.
    learnt = learnt_labels(prepared.recipe.protocol, table) if given else ()
    order = np.array([given.index(label) for label in learnt], np.int64)
    recipe = prepared.recipe if given else msgspec.structs.replace(prepared.recipe, classifier=None)

    def arranged(found: Array) -> Array:
        scores = softmax(found[:, order], axis=1) if logits and given else found[:, order]
        return np.concatenate((scores, found[:, len(given) :]), axis=1)

    def expected(values: Array) -> Array:
        if predict is None:
            return arranged(np.concatenate(_run(model, outputs, values), axis=1))
        found = np.asarray(predict(values)).reshape(len(values), -1)
        if found.dtype.kind != "f" or found.shape[1] != sum(wanted):
            raise InputError(
                f"'predict' must give what the graph gives: {sum(wanted)} numbers a row. For a"
                " classifier, pass its predict_proba."
            )
        return arranged(found)

    found = arranged(np.concatenate(results, axis=1))
    if given:
        truth = np.array([learnt.index(label) for label in features.labels[rows]])
        _check_scores(found[:, : len(given)], truth)
    if prepared.targets:
        _check_values(found[:, len(given) :], features.targets[rows], features.target_names)
    statistics = summarise(recipe, table, prepared.layout, None)
    card = ModelCard(
        recipe=recipe.name,
        inputs=tuple(prepared.inputs),
        labels=learnt,
        targets=prepared.targets,
        simulated=features.simulated,
        statistics=pack(msgspec.structs.replace(statistics, signals=features.norms)),
    )
    whole = _with_our_outputs(model, outputs, order, logits, len(prepared.targets))
    return assemble(whole, card, features.values, expected)


def _read(graph: onnx.ModelProto | bytes | str | Path) -> onnx.ModelProto:
    if isinstance(graph, onnx.ModelProto):
        graph = graph.SerializeToString()
    if isinstance(graph, str | Path):
        graph = read_limited(Path(graph), MAX_MODEL_BYTES, "graph")
    try:
        model = onnx.load_model_from_string(graph)
    except Exception as error:  # protobuf's, whose class depends on how it was built
        raise InputError("The graph is not ONNX. Give a .onnx file, or its bytes.") from error
    if any(tensor.data_location == TensorProto.EXTERNAL for tensor in model.graph.initializer):
        raise InputError("The graph keeps its weights in another file. Save it as one file.")
    return model


def _adopted(model: onnx.ModelProto, width: int) -> tuple[onnx.ModelProto, list[str]]:
    """Fed from our input, any number of rows at a time; and its outputs that hold numbers."""
    graph = compose.add_prefix_graph(model.graph, "own.")
    constants = {tensor.name for tensor in graph.initializer}
    inputs = [each for each in graph.input if each.name not in constants]
    kind = inputs[0].type.tensor_type if len(inputs) == 1 else None
    sizes = [size.dim_value for size in kind.shape.dim] if kind else []
    if not kind or kind.elem_type not in _NUMBERS or sizes[1:] not in ([width], [0]):
        raise InputError(
            f"The graph must have one input of floating-point numbers, shaped (rows, {width}) like"
            " the features. Export it again with that input."
        )
    # skl2onnx puts probabilities into dictionaries unless it is told not to.
    zipped = {node.output[0]: node.input[0] for node in graph.node if node.op_type == "ZipMap"}
    sources = [
        zipped.get(each.name, each.name)
        for each in graph.output
        if each.name in zipped or each.type.tensor_type.elem_type in _NUMBERS
    ]
    outputs = [f"output.{index}" for index in range(len(sources))]
    nodes = [helper.make_node("Cast", [FEATURES], [inputs[0].name], to=kind.elem_type)]
    nodes += [node for node in graph.node if node.op_type != "ZipMap"]
    for source, name in zip(sources, outputs, strict=True):
        nodes.append(helper.make_node("Cast", [source], [f"{name}.single"], to=TensorProto.FLOAT))
        nodes.append(helper.make_node("Flatten", [f"{name}.single"], [name], axis=1))
    opsets = {entry.domain: entry.version for entry in model.opset_import}
    adopted = helper.make_model(
        helper.make_graph(
            nodes,
            "echolimb",
            [rows_of(FEATURES, width)],
            [helper.make_tensor_value_info(name, TensorProto.FLOAT, None) for name in outputs],
            graph.initializer,
        ),
        producer_name="echolimb",
        ir_version=max(model.ir_version, 4),  # from which a constant need not be an input too
        opset_imports=[helper.make_opsetid(*pair) for pair in ({"": 13} | opsets).items()],
        functions=model.functions,
    )
    return adopted, outputs


def _run(model: onnx.ModelProto, outputs: list[str], values: Array) -> list[Array]:
    try:
        results = Graph(model.SerializeToString()).run(outputs, values) if outputs else []
    except GraphError as error:
        raise InputError(
            f"ONNX Runtime cannot run the graph on these features ({str(error)[:200]}). Export it"
            " with standard operators, and with any number of rows."
        ) from error
    if not all(len(result) == len(values) and np.isfinite(result).all() for result in results):
        raise InputError(
            "The graph must give one row of finite numbers for each row of features. Check how it"
            " was trained and exported."
        )
    return results


def _check_scores(scores: Array, truth: Array) -> None:
    if scores.min() < -1e-3 or not np.allclose(scores.sum(axis=1), 1, atol=1e-2):
        raise InputError(
            "The graph's scores are not probabilities. If they are logits, pass logits=True."
        )
    counts = np.zeros((scores.shape[1],) * 2)
    np.add.at(counts, (truth, scores.argmax(axis=1)), 1)
    as_given, at_best = counts.trace(), counts[linear_sum_assignment(counts, maximize=True)].sum()
    if at_best - as_given > 0.5 * len(truth) / len(counts):
        raise InputError(
            f"The graph is right on {as_given / len(truth):.0%} of these features, but on"
            f" {at_best / len(truth):.0%} with its labels in another order. Give 'labels' in the"
            " order of its scores."
        )


def _check_values(values: Array, truth: Array, names: Sequence[str]) -> None:
    for name, share in zip(names, explained(truth, values), strict=True):
        if share <= 0:
            raise InputError(
                f"The graph's '{name}' is further from the measured one than a constant would be."
                f" It must give {', '.join(names)} in that order and in their own units, from"
                " features that are not scaled."
            )


def _with_our_outputs(
    model: onnx.ModelProto, outputs: list[str], order: Array, logits: bool, targets: int
) -> bytes:
    whole = onnx.ModelProto()
    whole.CopyFrom(model)
    graph = whole.graph
    del graph.output[:]
    if len(order):
        graph.initializer.append(numpy_helper.from_array(order, "order"))
        graph.node.append(helper.make_node("Gather", [outputs[0], "order"], ["ordered"], axis=1))
        graph.node.append(
            helper.make_node("Softmax" if logits else "Identity", ["ordered"], [PROBABILITIES])
        )
        graph.output.append(rows_of(PROBABILITIES, len(order)))
    if targets:
        graph.node.append(helper.make_node("Identity", [outputs[-1]], [VALUES]))
        graph.output.append(rows_of(VALUES, targets))
    return bytes(whole.SerializeToString())
