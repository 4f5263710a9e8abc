"""One module a format. `open_source` tells which from a file's content."""

from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from export.importers.map_file import ImportMap
from export.importers.names import split_unit
from export.importers.source import Column, Rows, Source, Table


def open_source(path: Path, how: ImportMap) -> Source:
    with path.open(encoding="utf-8-sig") as file:
        first = file.readline().strip().split(",")
    has_header = any(cell[:1].isalpha() for cell in first[:1])
    columns = [Column(*split_unit(cell)) if has_header else Column("") for cell in first]

    def read(numeric: Sequence[int], textual: Sequence[int]) -> Iterator[Rows]:
        numbers = np.loadtxt(
            path, delimiter=",", skiprows=int(has_header), usecols=numeric, ndmin=2
        )
        texts = [
            np.loadtxt(path, object, delimiter=",", skiprows=int(has_header), usecols=i)
            for i in textual
        ]
        yield Rows(numbers, texts, 1.0)

    return Source("table", [Table(str(path), columns, read)])
