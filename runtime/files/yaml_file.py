"""Rigs, recipes, maps and scenarios: YAML in, a checked struct out, errors with their line.

The struct's types decide how each value is read, not YAML's guesses. So a label `no`, `010` or
`1.50` stays that text, and `1e6` is a number where a number is wanted.
"""

import math
import re
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar, cast

import yaml
from msgspec import inspect as types

from firmware_bridge.errors import InputError, suggest
from runtime.files.text import detect_encoding, read_limited

T = TypeVar("T")

MAX_YAML_BYTES = 1 << 20
MAX_YAML_DEPTH = 32
MAX_YAML_VALUES = 50_000  # counted with aliases expanded

_BOOLEANS = {"true": True, "yes": True, "on": True, "false": False, "no": False, "off": False}
# Western text has its accents one or two at a time. These are another script, or damaged UTF-8.
_NOT_WESTERN = re.compile(rb"[\x80-\xff]{3}|[\xc2-\xc5][\x80-\xbf]|[\x81-\x83\x88\x89]")
_STANDARD_TAG = re.compile(r"tag:yaml\.org,2002:(map|seq|str|int|float|bool|null)")


@dataclass(frozen=True)
class YamlValue:
    """A place in a document. A struct field of this type is left unread, to `convert` later."""

    node: yaml.Node
    source: str
    key: str = ""

    def error(self, message: str) -> InputError:
        return InputError(f"{self.source}, line {self.node.start_mark.line + 1}: {message}")

    def entries(self) -> list[tuple["YamlValue", "YamlValue"]]:
        """A mapping's keys and values, in order."""
        if self._is_empty():
            return []
        if not isinstance(self.node, yaml.MappingNode):
            raise self._expected("'key: value' lines")
        merged: dict[str, tuple[YamlValue, YamlValue]] = {}
        own: dict[str, tuple[YamlValue, YamlValue]] = {}
        for key_node, value_node in self.node.value:
            key = YamlValue(key_node, self.source, "a key")
            value = YamlValue(value_node, self.source, key.text())
            if value.key == "<<":
                merged |= {inner.key: (name, inner) for name, inner in value.entries()}
            elif value.key in own:
                raise key.error(f"'{value.key}' is given twice. Remove one.")
            else:
                own[value.key] = (key, value)
        return list((merged | own).values())

    def get(self, key: str) -> "YamlValue | None":
        return next((value for _, value in self.entries() if _fold(value.key) == key), None)

    def at(self, *keys: str) -> "YamlValue":
        """The deepest value on the way to `keys` that exists: the place to report an error."""
        if not keys or not isinstance(self.node, yaml.MappingNode):
            return self
        child = self.get(_fold(keys[0]))
        return child.at(*keys[1:]) if child else self

    def text(self) -> str:
        if not isinstance(self.node, yaml.ScalarNode):
            raise self._expected("a single value")
        return str(self.node.value).strip()

    def convert(self, kind: type[T], *, skip: tuple[str, ...] = ()) -> T:
        """Read this as `kind`, leaving out the keys in `skip`."""
        node = self.node
        if skip:
            kept = [(k.node, v.node) for k, v in self.entries() if _fold(v.key) not in skip]
            node = yaml.MappingNode(node.tag, kept, node.start_mark, node.end_mark)
        return cast(T, YamlValue(node, self.source, self.key)._read(types.type_info(kind)))

    def _read(self, kind: types.Type) -> Any:
        match kind:
            case types.Metadata():
                return self._read(kind.type)
            case types.DataclassType() if kind.cls is YamlValue:
                return self
            case types.StructType():
                return self._struct(kind)
            case types.UnionType():
                return self._union(kind)
            case types.DictType():
                pairs = self.entries()
                return {k._read(kind.key_type): v._read(kind.value_type) for k, v in pairs}
            case types.ListType():
                return [item._read(kind.item_type) for item in self._items()]
            case types.VarTupleType():
                return tuple(item._read(kind.item_type) for item in self._items())
            case types.TupleType():
                if len(items := self._items()) != len(kind.item_types):
                    raise self._expected(f"a list of {len(kind.item_types)} values")
                return tuple(v._read(t) for v, t in zip(items, kind.item_types, strict=True))
            case types.IntType() | types.FloatType():
                return self._number(kind)
            case types.BoolType():
                if self.text().casefold() not in _BOOLEANS:
                    raise self._expected("true or false")
                return _BOOLEANS[self.text().casefold()]
            case types.LiteralType():
                return self._choice(kind.values)
            case types.StrType():
                return self.text()
        raise TypeError(f"No YAML reading is defined for {kind}")

    def _struct(self, kind: types.StructType) -> Any:
        fields = {_fold(field.encode_name): field for field in kind.fields}
        values: dict[str, Any] = {}
        for key, value in self.entries():
            if _fold(value.key) == kind.tag_field:
                continue
            if (field := fields.get(_fold(value.key))) is None:
                raise key.error(f"unknown key '{value.key}'. {suggest(value.key, fields)}")
            if field.name in values:
                raise key.error(f"'{value.key}' is given twice. Remove one.")
            values[field.name] = value._read(field.type)
        for name, field in fields.items():
            if field.required and field.name not in values:
                raise self.error(f"{self._subject()} needs the key '{name}'. Add it.")
        try:
            return kind.cls(**values)
        except ValueError as error:
            raise self.error(str(error)) from error

    def _union(self, kind: types.UnionType) -> Any:
        if kind.includes_none and self._is_empty():
            return None
        options = [option for option in kind.types if not isinstance(option, types.NoneType)]
        tagged = {o.tag: o for o in options if isinstance(o, types.StructType) and o.tag_field}
        if tagged:
            tag_field = str(next(iter(tagged.values())).tag_field)
            if (tag := self.get(tag_field)) is None:
                if len(tagged) == 1:
                    return self._struct(*tagged.values())
                choices = ", ".join(map(str, tagged))
                raise self.error(f"{self._subject()} needs the key '{tag_field}': {choices}.")
            return self._struct(tagged[tag._choice(tuple(tagged))])
        errors = []
        # Text accepts anything, so it goes last; so do forms of another shape than this value.
        for option in sorted(options, key=self._misfit):
            try:
                return self._read(option)
            except InputError as error:
                errors.append(error)
        raise errors[0]

    def _misfit(self, option: types.Type) -> tuple[bool, bool]:
        shape: type[yaml.Node] = yaml.ScalarNode
        if isinstance(option, types.StructType | types.DictType):
            shape = yaml.MappingNode
        elif isinstance(option, types.CollectionType | types.TupleType):
            shape = yaml.SequenceNode
        return not isinstance(self.node, shape), isinstance(option, types.StrType)

    def _number(self, kind: types.IntType | types.FloatType) -> float:
        text = self.text().replace("\N{MINUS SIGN}", "-")
        whole = isinstance(kind, types.IntType)
        try:
            number = float(int(text, 16) if text.casefold().startswith("0x") else text)
        except (ValueError, OverflowError):
            number = math.nan
        if not math.isfinite(number) or (whole and not number.is_integer()):
            raise self._expected("a whole number" if whole else "a number such as 2.5")
        bounds: list[tuple[float | None, Callable[[float], bool], str]] = [
            (kind.gt, number.__gt__, "above"),
            (kind.ge, number.__ge__, "at least"),
            (kind.lt, number.__lt__, "below"),
            (kind.le, number.__le__, "at most"),
        ]
        for bound, holds, words in bounds:
            if bound is not None and not holds(float(bound)):
                raise self._expected(f"{words} {bound:g}")
        return int(number) if whole else number

    def _choice(self, choices: tuple[Any, ...]) -> Any:
        by_text = {_fold(str(choice)): choice for choice in choices}
        if _fold(text := self.text()) not in by_text:
            hint = suggest(text, map(str, choices))
            raise self.error(f"{self._subject()} cannot be '{text[:60]}'. {hint}")
        return by_text[_fold(text)]

    def _items(self) -> list["YamlValue"]:
        if isinstance(self.node, yaml.SequenceNode):
            return [YamlValue(node, self.source, self.key) for node in self.node.value]
        return [] if self._is_empty() else [self]  # a lone value is a list of one

    def _is_empty(self) -> bool:
        node = self.node
        return (
            isinstance(node, yaml.ScalarNode)
            and not node.style
            and node.value.casefold() in ("", "~", "null")
        )

    def _subject(self) -> str:
        return f"'{self.key}'" if self.key else "the file"

    def _expected(self, what: str) -> InputError:
        found = f", not '{self.text()[:60]}'" if isinstance(self.node, yaml.ScalarNode) else ""
        return self.error(f"{self._subject()} must be {what}{found}.")


def read_yaml_text(path: Path, what: str) -> str:
    """`what` names the kind of file in messages: "rig", "recipe"."""
    data = read_limited(path, MAX_YAML_BYTES, what)
    encoding = detect_encoding(data)
    if encoding == "cp1252" and (doubtful := _NOT_WESTERN.search(data)):
        line = data.count(b"\n", 0, doubtful.start()) + 1
        raise InputError(
            f"{path}, line {line}: this is not text in an encoding that can be told."
            f" If the file is a {what}, save it as UTF-8."
        )
    try:
        return data.decode(encoding)
    except UnicodeDecodeError as error:
        raise InputError(f"{path} is not text, so it is not a {what}. Save it as UTF-8.") from error


def parse_yaml(text: str, source: str) -> YamlValue:
    text = text.replace("\N{NO-BREAK SPACE}", " ").rstrip("\x1a\0")
    text = re.sub(r"[ \t]+(?=\r?$)", "", text, flags=re.MULTILINE) if "\t" in text else text
    try:
        _check_size(text, source)
        node = yaml.compose(text, Loader=yaml.BaseLoader)
    except yaml.MarkedYAMLError as error:
        line = error.problem_mark.line + 1 if error.problem_mark else 1
        raise InputError(
            f"{source}, line {line}: not valid YAML ({error.problem})."
            " Check the colons and quotes, and indent with spaces."
        ) from error
    except yaml.YAMLError as error:
        raise InputError(f"{source} is not YAML text. Is it the right file?") from error
    if node is None:
        raise InputError(f"{source} is empty. Is it the right file?")
    return YamlValue(node, source)


def load_yaml(path: Path, kind: type[T], what: str) -> T:
    return parse_yaml(read_yaml_text(path, what), str(path)).convert(kind)


def find_yaml(name_or_path: str | Path, built_in_folder: Path, what: str) -> Path:
    """A user's file, or else the built-in one of that name."""
    if Path(name_or_path).is_file():
        return Path(name_or_path)
    built_in = {_fold(path.stem): path for path in built_in_folder.glob("*.yaml")}
    if (path := built_in.get(_fold(str(name_or_path)))) is None:
        hint = suggest(str(name_or_path), (path.stem for path in built_in.values()))
        raise InputError(f"'{name_or_path}' is neither a file nor a built-in {what}. {hint}")
    return path


def _fold(key: str) -> str:
    return re.sub(r"(?<=\w)[- ]", "_", key.casefold())


def _check_size(text: str, source: str) -> None:
    """Count on the event stream, before anything is built, so that an alias bomb costs nothing."""
    total = 0
    sizes: dict[str | None, int] = {}
    opened: list[tuple[str | None, int]] = []
    for event in yaml.parse(text, Loader=yaml.BaseLoader):
        tag = getattr(event, "tag", None)
        if tag and not _STANDARD_TAG.fullmatch(tag):
            line = event.start_mark.line + 1 if event.start_mark else 1
            raise InputError(
                f"{source}, line {line}: tags such as '{tag}' are not read. Remove it."
            )
        if isinstance(event, yaml.AliasEvent):
            is_cycle = any(event.anchor == anchor for anchor, _ in opened)
            total += MAX_YAML_VALUES + 1 if is_cycle else sizes.get(event.anchor, 1)
        elif isinstance(event, yaml.ScalarEvent):
            total += 1
        elif isinstance(event, yaml.CollectionStartEvent):
            opened.append((event.anchor, total))
            total += 1
        elif isinstance(event, yaml.CollectionEndEvent):
            anchor, before = opened.pop()
            sizes[anchor] = total - before
        if total > MAX_YAML_VALUES or len(opened) > MAX_YAML_DEPTH:
            raise InputError(
                f"{source} holds over {MAX_YAML_VALUES} values or nests deeper than"
                f" {MAX_YAML_DEPTH}, counting aliases. Write it out plainly."
            )
