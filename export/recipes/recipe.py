"""A recipe's keys, and how one is found."""

from pathlib import Path
from typing import Annotated, Literal

import msgspec
import yaml
from msgspec import Meta

from export.training.estimators import ClassifierSettings, RegressorSettings
from firmware_bridge.errors import InputError
from runtime.features.settings import (
    EchoSettings,
    EmgSettings,
    Milliseconds,
    NotNegative,
    Positive,
    ScalarSettings,
)
from runtime.files.yaml_file import YamlValue, find_yaml, parse_yaml, read_yaml_text
from runtime.labels import label_key

BUILT_IN = Path(__file__).parent
DEFAULT_GESTURES = "default-gestures"
DEFAULT_CONTINUOUS = "default-continuous"

_MOST_WINDOWS = 12
_LONGEST_LINEAGE = 10
_NOT_INHERITED = ("name", "description", "based_on")

Split = Literal["leave_trials_out", "train_on_one", "per_posture", "first_half", "shuffled_windows"]


class Protocol(msgspec.Struct, frozen=True, kw_only=True):
    """How training data is chosen and how the model is cross-validated."""

    split: Split = "leave_trials_out"
    # Neither learnt nor scored at each end of a labelled span, where the wearer is still moving.
    trim_start_s: NotNegative = 0.0
    trim_end_s: NotNegative = 0.0
    max_folds: Annotated[int, Meta(ge=2, le=100)] = 10  # with more trials, folds hold several
    posture: str = "angle"  # the stream that per_posture groups trials by
    posture_tolerance_deg: Positive = 4.0
    repeats: Annotated[int, Meta(ge=1, le=100)] = 1  # of shuffled_windows, as is the seed
    seed: Annotated[int, Meta(ge=0)] = 0


class Selection(msgspec.Struct, frozen=True, kw_only=True):
    """What is chosen by squared correlation, from the training trials of each fold."""

    per_modality: Annotated[int, Meta(ge=1)] | None = None  # features; None keeps all
    window_ms: tuple[Milliseconds, ...] = ()  # sEMG windows to choose from

    def __post_init__(self) -> None:
        if len(self.window_ms) > _MOST_WINDOWS:
            raise InputError(f"'window_ms' takes at most {_MOST_WINDOWS} lengths. List fewer.")


class Recipe(msgspec.Struct, frozen=True, kw_only=True):
    """Streams of a kind that has no section here are not used."""

    format: Literal[1] = 1
    name: str = ""  # by default, the file's
    description: str = ""
    based_on: str = ""  # a built-in recipe or a file, whose keys fill in those left out here
    emg: EmgSettings | None = None
    amode: EchoSettings | None = None
    scalar: ScalarSettings | None = None
    selection: Selection = msgspec.field(default_factory=Selection)
    classifier: ClassifierSettings | None = None  # learns the labels, if there are any
    regressor: RegressorSettings | None = None  # learns the targets, if there are any
    protocol: Protocol = msgspec.field(default_factory=Protocol)

    def __post_init__(self) -> None:
        if not (self.emg or self.amode or self.scalar):
            raise InputError("A recipe needs features. Add an 'emg', 'amode' or 'scalar' section.")
        if not (self.classifier or self.regressor):
            raise InputError("A recipe needs a model. Add a 'classifier' or 'regressor' section.")


def recipe_names() -> list[str]:
    return sorted(path.stem for path in BUILT_IN.glob("*.yaml"))


def load_recipe(name_or_path: str | Path) -> Recipe:
    lineage = _lineage(name_or_path)
    document = None
    for _, own in reversed(lineage):
        document = _merged(document, own, _NOT_INHERITED) if document else own
        # Each step is checked, so that a mistake is reported in the file that holds it.
        recipe = document.convert(Recipe)
    return msgspec.structs.replace(recipe, name=recipe.name or lineage[0][0].stem)


def built_in_origin(name_or_path: str | Path) -> str | None:
    """The built-in recipe that this one goes back to, if there is one."""
    path = _lineage(name_or_path)[-1][0]
    return path.stem if path.parent == BUILT_IN else None


def spelt_out(recipe: Recipe) -> str:
    """YAML with every key, which loads as the same recipe."""
    keys = msgspec.json.decode(msgspec.json.encode(recipe))
    for section in keys.values():
        for unset_by_users in ("kind", "landmarks") if isinstance(section, dict) else ():
            section.pop(unset_by_users, None)
    kept = {k: v for k, v in keys.items() if v is not None and k not in ("name", "based_on")}
    return yaml.dump(kept, Dumper=_ListsOnOneLine, sort_keys=False, allow_unicode=True, width=200)


class _ListsOnOneLine(yaml.SafeDumper):
    pass


_ListsOnOneLine.add_representer(
    list, lambda dumper, items: dumper.represent_sequence("tag:yaml.org,2002:seq", items, True)
)


def _lineage(name_or_path: str | Path) -> list[tuple[Path, YamlValue]]:
    """This recipe, then the one that it is based on, and so on."""
    path = find_yaml(name_or_path, BUILT_IN, "recipe")
    lineage = []
    while True:
        lineage.append((path, document := parse_yaml(read_yaml_text(path, "recipe"), str(path))))
        if (base := document.get("based_on")) is None or not base.text():
            return lineage
        beside = path.parent / (base.text() + ".yaml" * (path.parent == BUILT_IN))
        try:
            path = find_yaml(beside if beside.is_file() else base.text(), BUILT_IN, "recipe")
        except (InputError, OSError) as error:
            raise base.error(str(error)) from error
        if len(lineage) > _LONGEST_LINEAGE or any(path.samefile(seen) for seen, _ in lineage):
            raise base.error(
                f"'based_on' goes round in a circle, or through over {_LONGEST_LINEAGE} files."
                " Start from a built-in recipe."
            )


def _merged(base: YamlValue, own: YamlValue, left_out: tuple[str, ...] = ()) -> YamlValue:
    """`own`, filled in from `base`. A model of another type inherits nothing."""
    if not (isinstance(base.node, yaml.MappingNode) and isinstance(own.node, yaml.MappingNode)):
        return own
    old_type, new_type = base.get("type"), own.get("type")
    if old_type and new_type and label_key(old_type.text()) != label_key(new_type.text()):
        return own
    inherited = {label_key(value.key): (key, value) for key, value in base.entries()}
    pairs = []
    for key, value in own.entries():
        _, under = inherited.pop(label_key(value.key), (None, None))
        pairs.append((key.node, (_merged(under, value) if under else value).node))
    pairs += [(k.node, v.node) for name, (k, v) in inherited.items() if name not in left_out]
    node = yaml.MappingNode(own.node.tag, pairs, own.node.start_mark, own.node.end_mark)
    return YamlValue(node, own.source, own.key)
