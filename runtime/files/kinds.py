"""Tells our kinds of file apart by how they begin, whatever they are named."""

from pathlib import Path
from typing import Literal

from runtime.files.text import open_input
from runtime.recording.mcap_records import MAGIC


def file_kind(path: Path) -> Literal["recording", "model", "other"]:
    with open_input(path) as file:
        start = file.read(len(MAGIC))
    if start == MAGIC:
        return "recording"
    # An ONNX file begins with its version, which is protobuf field 1.
    return "model" if start.startswith(b"\x08") else "other"
