"""Loads a model file, trusting nothing in it until it has been checked; and makes one."""

import hashlib
from collections.abc import Callable
from pathlib import Path

import msgspec
import numpy as np

from firmware_bridge.errors import InputError
from firmware_bridge.streams import Array
from runtime.features.layout import Layout
from runtime.files.kinds import file_kind
from runtime.files.text import read_limited
from runtime.learning.statistics import Statistics
from runtime.model import protobuf
from runtime.model.card import CARD_KEY, FORMAT_KEY, FORMAT_VERSION, ModelCard
from runtime.model.inference import Graph, GraphError
from runtime.model.packing import unpack

MAX_MODEL_BYTES = 256 << 20

_METADATA_FIELD = 14  # ModelProto.metadata_props
# Of a probability, or of a target's range: room for single precision on another processor.
_TOLERANCE = 2e-3


class Model:
    def __init__(self, data: bytes, name: str = "the model") -> None:
        self.data = data
        self.name = name
        self.digest = hashlib.sha256(data).hexdigest()
        try:
            self._graph = Graph(data)
        except GraphError as error:
            raise InputError(
                f"{name} is not a whole ONNX model: it is cut short, damaged or another kind of"
                " file. Copy it again, or make one with 'echolimb train'."
            ) from error
        self.card = self._read_card()
        self._outputs = self.card.outputs
        self._check()
        self.statistics = self._read_statistics()

    @classmethod
    def load(cls, path: Path) -> "Model":
        if path.is_file() and file_kind(path) == "recording":
            raise InputError(f"{path} is a recording, not a model. Check the arguments' order.")
        return cls(read_limited(path, MAX_MODEL_BYTES, "model"), str(path))

    def predict(self, features: Array) -> Array:
        """(n, features) to (n, labels + targets): the probabilities, then the values."""
        results = self._graph.run(self._outputs, features)
        return results[0] if len(results) == 1 else np.concatenate(results, axis=1)

    def predictor(self) -> Callable[[Array], list[float]]:
        """A quicker `predict` for one row, (features,). Each thread needs its own."""
        return self._graph.bind(self._outputs, np.array(self.card.checks[0].features))

    def agrees_with(self, features: Array, expected: Array) -> bool:
        ranges = [target.high - target.low for target in self.card.targets]
        tolerance = _TOLERANCE * np.array([1.0] * len(self.card.labels) + ranges)
        found = self.predict(features)
        return found.shape == expected.shape == (len(features), len(tolerance)) and bool(
            (np.abs(found - expected) <= tolerance).all()
        )

    def _read_card(self) -> ModelCard:
        metadata = self._graph.metadata
        if FORMAT_KEY not in metadata:
            raise InputError(
                f"{self.name} is an ONNX file, but not an Echolimb model: it does not say which"
                " signals it needs. Make one with 'echolimb train'."
            )
        if metadata[FORMAT_KEY] != str(FORMAT_VERSION):
            raise InputError(
                f"{self.name} has model format {metadata[FORMAT_KEY]}, and this Echolimb reads"
                f" format {FORMAT_VERSION}. Update Echolimb."
            )
        try:
            return msgspec.json.decode(metadata.get(CARD_KEY, ""), type=ModelCard)
        except msgspec.DecodeError as error:
            raise InputError(
                f"{self.name} has a description that this Echolimb cannot read ({error})."
                " Update Echolimb, or copy the model again."
            ) from error

    def _read_statistics(self) -> Statistics:
        card = self.card
        try:
            statistics = unpack(card.statistics)
            statistics.check(self.layout, len(card.labels), len(card.targets))
        except ValueError as error:
            raise InputError(
                f"{self.name} fails its self-test: its training statistics are damaged ({error})."
                " Copy it again, or train it again."
            ) from error
        return statistics

    def _check(self) -> None:
        card = self.card
        try:
            self.layout = Layout(card.inputs)
            count = self.layout.width
            features = np.array([check.features for check in card.checks], np.float32)
            expected = np.array([check.outputs for check in card.checks])
            passes = features.shape[1:] == (count,) and self.agrees_with(features, expected)
        except (GraphError, ValueError):
            passes = False
        if not passes:
            raise InputError(
                f"{self.name} fails its self-test: it does not give the answers that it gave in"
                " training. Copy it again, or train it again."
            )


def with_card(graph: bytes, card: ModelCard) -> bytes:
    """A model file from an ONNX graph that has no card yet."""
    entries = {FORMAT_KEY: str(FORMAT_VERSION).encode(), CARD_KEY: msgspec.json.encode(card)}
    # In protobuf, adding to a list is appending to the message.
    return graph + b"".join(
        protobuf.field(_METADATA_FIELD, protobuf.field(1, key) + protobuf.field(2, value))
        for key, value in entries.items()
    )
