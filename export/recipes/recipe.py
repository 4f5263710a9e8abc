"""A recipe's keys, and how one is found."""

from pathlib import Path
from typing import Annotated, Literal

import msgspec
from msgspec import Meta

from export.training.estimators import ClassifierSettings, RegressorSettings
from firmware_bridge.errors import InputError
from runtime.features.settings import EchoSettings, EmgSettings, NotNegative, ScalarSettings
from runtime.files.yaml_file import find_yaml, load_yaml

BUILT_IN = Path(__file__).parent
DEFAULT_GESTURES = "default-gestures"
DEFAULT_CONTINUOUS = "default-continuous"


class Protocol(msgspec.Struct, frozen=True, kw_only=True):
    """How training data is chosen and how the model is cross-validated."""

    # Left out of training at each end of a labelled span, where the wearer is still moving.
    skip_start_s: NotNegative = 0.0
    skip_end_s: NotNegative = 0.0
    max_folds: Annotated[int, Meta(ge=2, le=100)] = 10  # with more trials, folds hold several


class Recipe(msgspec.Struct, frozen=True, kw_only=True):
    """Streams of a kind that has no section here are not used."""

    format: Literal[1] = 1
    name: str = ""  # by default, the file's
    description: str = ""
    emg: EmgSettings | None = None
    amode: EchoSettings | None = None
    scalar: ScalarSettings | None = None
    classifier: ClassifierSettings | None = None  # learns the labels, if there are any
    regressor: RegressorSettings | None = None  # learns the targets, if there are any
    protocol: Protocol = msgspec.field(default_factory=Protocol)

    def __post_init__(self) -> None:
        if not (self.emg or self.amode or self.scalar):
            raise InputError("A recipe needs features. Add an 'emg', 'amode' or 'scalar' section.")
        if not (self.classifier or self.regressor):
            raise InputError("A recipe needs a model. Add a 'classifier' or 'regressor' section.")


def load_recipe(name_or_path: str | Path) -> Recipe:
    path = find_yaml(name_or_path, BUILT_IN, "recipe")
    recipe = load_yaml(path, Recipe, "recipe")
    return msgspec.structs.replace(recipe, name=recipe.name or path.stem)
