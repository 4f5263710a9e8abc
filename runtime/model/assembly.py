"""Makes a model of a graph and a card, once the graph has given the answers that it should."""

from collections.abc import Callable

import msgspec
import numpy as np

from firmware_bridge.errors import EcholimbError, InputError
from firmware_bridge.streams import Array
from runtime.model.card import Check, ModelCard
from runtime.model.file import Model, with_card

_CHECKS_KEPT = 6
_ROWS_COMPARED = 5000


def assemble(
    graph: bytes, card: ModelCard, features: Array, predict: Callable[[Array], Array]
) -> Model:
    """`features` are training rows, on which the graph is compared with `predict`."""
    compared = features[:: -(-len(features) // _ROWS_COMPARED)]
    expected = predict(compared)
    checks = tuple(
        Check(_short(compared[row]), _short(expected[row]))
        for row in _telling_rows(expected, len(card.labels))
    )
    disagreement = EcholimbError(
        "The exported model does not give the trained model's answers, so it was not written."
        " Features that barely vary, or an estimator that needs double precision, can cause this."
    )
    try:
        model = Model(with_card(graph, msgspec.structs.replace(card, checks=checks)))
    except InputError as error:
        raise disagreement from error
    if not model.agrees_with(compared, expected):
        raise disagreement
    return model


def _short(values: Array) -> tuple[float, ...]:
    """With no more digits than single precision has."""
    return tuple(float(str(value)) for value in values.astype(np.float32))


def _telling_rows(expected: Array, labels: int) -> list[int]:
    """Rows from all over, and the least sure ones, where a changed weight shows soonest."""
    spread = np.linspace(0, len(expected) - 1, _CHECKS_KEPT // 2).astype(int)
    sureness = expected[:, :labels].max(axis=1) if labels else expected[:, 0]
    return sorted({*spread.tolist(), *sureness.argsort()[: _CHECKS_KEPT // 2].tolist()})
