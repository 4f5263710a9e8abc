"""The card: all that a model says about itself, kept as JSON in the ONNX file's metadata."""

import msgspec

from runtime.features.settings import Input

FORMAT_VERSION = 1
FORMAT_KEY = "echolimb.format"
CARD_KEY = "echolimb.card"

# The graph's tensors, each float32 with one row a decision.
FEATURES = "features"
PROBABILITIES = "probabilities"  # one a label, if the card has labels
VALUES = "values"  # one a target, if it has targets


class Target(msgspec.Struct, frozen=True):
    """A continuous output, with the range that it covered in training."""

    name: str
    unit: str
    low: float
    high: float


class Check(msgspec.Struct, frozen=True):
    """Features, and what the trained model made of them. Run again at every load."""

    features: tuple[float, ...]
    outputs: tuple[float, ...]  # the probabilities, then the values


class ModelCard(msgspec.Struct, frozen=True, kw_only=True):
    recipe: str
    inputs: tuple[Input, ...]  # the first sets the pace of decisions
    labels: tuple[str, ...] = ()
    targets: tuple[Target, ...] = ()
    simulated: bool = False  # trained on simulated signals, wholly or in part
    calibrations: int = 0  # since it was trained
    checks: tuple[Check, ...] = ()
    statistics: bytes = b""  # of the training data, packed; a Model has them unpacked

    @property
    def outputs(self) -> list[str]:
        return [PROBABILITIES] * bool(self.labels) + [VALUES] * bool(self.targets)
