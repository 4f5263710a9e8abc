"""What every format's reader hands over: tables of columns that share a clock, and events."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np

from firmware_bridge.streams import Array, EchoSpec, StreamKind, StreamRole

BATCH_VALUES = 1 << 19


@dataclass(frozen=True)
class Use:
    """The stream that a column goes to. With no stream's name, the column is left out."""

    stream: str
    kind: StreamKind = "scalar"
    role: StreamRole = "aux"


EMG = Use("emg", "emg", "signal")
AMODE = Use("amode", "amode", "signal")
LEFT_OUT = Use("")


@dataclass(frozen=True)
class Column:
    name: str  # empty if the file has no header
    unit: str = ""
    use: Use | None = None  # None leaves it to the column's name
    variable: str = ""  # the array that it is a column of
    is_text: bool = False
    only_rises: bool = False  # like a counter or a time
    is_spent: bool = False  # the reader has made events of it


TIME_S = Column("time", "s")


@dataclass(frozen=True)
class Rows:
    numbers: Array  # (n, numeric columns asked for); NaN where a value is missing
    texts: list[Array]  # (n,) for each text column asked for: strings, or numbers to be spelt
    share: float  # of the table, read so far


# (the columns wanted as numbers, the columns wanted as text) -> all rows, in batches
RowReader = Callable[[Sequence[int], Sequence[int]], Iterator[Rows]]


@dataclass(frozen=True, eq=False)
class Table:
    origin: str  # the file, for messages
    columns: Sequence[Column]
    read: RowReader
    rate_hz: float | None = None  # as the file states it
    start_s: float = 0.0  # of the first row, when there is no time column
    echo: EchoSpec | None = None
    clip: tuple[float, float] | None = None  # of its sEMG or A-mode
    has_exact_times: bool = False  # from a counter, so each skipped period is a lost row

    def title(self, index: int) -> str:
        return self.columns[index].name or f"column {index + 1}"


@dataclass(frozen=True)
class Event:
    """A label or trial on the file's own clock. With no end, it lasts until the next one."""

    start_s: float
    end_s: float | None
    label: str = ""
    trial: str = ""


@dataclass
class Source:
    """One file. Its reader may add notes for as long as its tables are being read."""

    format: str
    tables: list[Table]
    events: list[Event] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    left_out: list[str] = field(default_factory=list)
    simulated: bool = False


def array_reader(arrays: Sequence[Array]) -> RowReader:
    """Reads arrays of equal length, each (n,) or (n, columns), as if they stood side by side."""
    parts = [array[:, None] if array.ndim == 1 else array for array in arrays]
    places = [(part, column) for part in parts for column in range(part.shape[1])]
    count = len(parts[0])

    def read(numeric: Sequence[int], textual: Sequence[int]) -> Iterator[Rows]:
        step = max(1, BATCH_VALUES // max(1, len(numeric)))
        for start in range(0, count, step):
            stop = min(start + step, count)
            numbers = np.empty((stop - start, len(numeric)))
            for at, index in enumerate(numeric):
                part, column = places[index]
                with np.errstate(invalid="ignore"):  # a signalling NaN
                    numbers[:, at] = part[start:stop, column]
            texts = [places[index][0][start:stop, places[index][1]] for index in textual]
            yield Rows(numbers, texts, stop / count)

    return read
