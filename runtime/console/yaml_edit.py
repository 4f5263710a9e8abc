"""Sets one value in YAML text, and leaves every other character, comments included, as it is."""

import math
import re
from collections.abc import Sequence

import yaml

from runtime.files.yaml_file import parse_yaml

_PLAIN = re.compile(r"[A-Za-z_][A-Za-z0-9_]*")


def set_value(text: str, keys: Sequence[str], value: str | float) -> str:
    """Mappings on the way are made if need be. Read the result back: an alias can defeat this."""
    text = text if text.endswith("\n") else text + "\n"
    node = parse_yaml(text, "the rig").node
    text = (node.start_mark.buffer or text).rstrip(
        "\0"
    )  # as the reader tidied it: marks count that
    for depth, key in enumerate(keys):
        if not isinstance(node, yaml.MappingNode):  # a key with nothing after it
            return _splice(text, node, _flow(keys[depth:], value))
        found = next((inner for name, inner in node.value if name.value == key), None)
        if found is None:
            return _insert(text, node, keys[depth:], value)
        node = found
    return _splice(text, node, _scalar(value))


def _splice(text: str, node: yaml.Node, new: str) -> str:
    before, after = text[: node.start_mark.index], text[node.end_mark.index :]
    return before + " " * before.endswith(":") + new + after


def _insert(text: str, mapping: yaml.MappingNode, keys: Sequence[str], value: str | float) -> str:
    if mapping.flow_style:
        at = text.index("{", mapping.start_mark.index) + 1
        return text[:at] + _flow(keys, value)[1:-1] + ", " * bool(mapping.value) + text[at:]
    indent = mapping.value[0][0].start_mark.column
    lines = [f"{' ' * (indent + 2 * depth)}{_scalar(key)}:" for depth, key in enumerate(keys)]
    # A new section goes last. A new key goes first in its section, whose end is harder to find.
    mark = mapping.value[0][0].start_mark if indent else mapping.end_mark
    at = mark.index - mark.column
    return text[:at] + "\n".join(lines) + f" {_scalar(value)}\n" + text[at:]


def _flow(keys: Sequence[str], value: str | float) -> str:
    return f"{{{_scalar(keys[0])}: {_flow(keys[1:], value)}}}" if keys else _scalar(value)


def _scalar(value: str | float) -> str:
    if not isinstance(value, str):
        return repr(value)
    if _PLAIN.fullmatch(value):
        return value
    return yaml.safe_dump(value, default_style='"', allow_unicode=True, width=math.inf).strip()
