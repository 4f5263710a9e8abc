"""A map says what a file leaves unsaid. Each flag of `import` sets one of its keys."""

from pathlib import Path
from typing import Annotated, Literal

import msgspec
from msgspec import Meta, Struct, field

from firmware_bridge.errors import InputError
from firmware_bridge.streams import StreamKind, StreamRole
from runtime.features.settings import NotNegative, Positive
from runtime.files.yaml_file import load_yaml

TimeUnit = Literal["s", "ms", "us", "ns"]
Join = Literal["auto", "time", "sequence"]


class EchoMap(Struct, frozen=True, kw_only=True):
    sampling_hz: Positive | None = None
    transducer_hz: Positive | None = None
    delay_us: NotNegative | None = None
    is_envelope: bool = False
    channels: Annotated[int, Meta(ge=1)] | None = None  # lines side by side in one row


class StreamMap(Struct, frozen=True, kw_only=True):
    columns: tuple[str, ...]
    kind: StreamKind | None = None  # by default, from the stream's name
    role: StreamRole = "signal"
    unit: str | None = None
    scale: float = 1.0  # a value in `unit` is the file's value * scale + offset
    offset: float = 0.0
    clip: tuple[float, float] | None = None
    rate_hz: Positive | None = None
    times: str | None = None  # a column, in any of the joined files, with each row's time
    channel_names: tuple[str, ...] = ()
    echo: EchoMap | None = None


class NoValue(Struct, frozen=True, kw_only=True):
    """Rows in which all of `columns` equal `equals` hold no value for those columns."""

    columns: tuple[str, ...]
    equals: float
    fill: Literal["missing", "interpolate"] = "missing"


class SpanRules(Struct, frozen=True, kw_only=True):
    trim_share: Annotated[float, Meta(ge=0, lt=0.5)] = 0.0  # from each end
    trim_start_s: NotNegative = 0.0
    trim_end_s: NotNegative = 0.0
    keep_labels: tuple[str, ...] = ()
    keep_trials: tuple[str, ...] = ()
    first_per_trial: dict[str, Annotated[int, Meta(ge=0)]] = field(default_factory=dict)


class ImportMap(Struct, frozen=True, kw_only=True):
    format: Literal[1] = 1
    description: str = ""
    simulated: bool = False
    files: tuple[str, ...] = ()
    skip: tuple[str, ...] = ()
    also: tuple[str, ...] = ()  # files that are always imported with those named
    join: Join = "auto"
    sheet: str | None = None
    encoding: str | None = None
    decimal: Literal["point", "comma"] | None = None
    settings: tuple[str, ...] = ()
    rate_hz: Positive | None = None
    unit: str | None = None  # of the sEMG
    units: dict[str, str] = field(default_factory=dict)  # by stream
    time_column: str | None = None
    time_unit: TimeUnit | None = None
    label_column: str | None = None
    trial_column: str | None = None
    emg: tuple[str, ...] = ()
    amode: tuple[str, ...] = ()
    echo: EchoMap = EchoMap()
    targets: tuple[str, ...] = ()
    signals: tuple[str, ...] = ()
    streams: dict[str, StreamMap] = field(default_factory=dict)
    no_value: NoValue | None = None
    events: str | None = None
    labels: dict[str, str] = field(default_factory=dict)
    spans: SpanRules = SpanRules()


def map_beside(table: Path) -> Path:
    """Where `export` writes a table's map, and where `import` looks for one."""
    return table.with_name(f"{table.name}.map.yaml")


def load_map(path: Path) -> ImportMap:
    """Files that a map names are looked for beside it."""
    found = load_yaml(path, ImportMap, "map")
    return msgspec.structs.replace(
        found,
        events=str(path.parent / found.events) if found.events else None,
        also=tuple(str(path.parent / name) for name in found.also),
        settings=tuple(str(path.parent / name) for name in found.settings),
    )


def with_keys(base: ImportMap, keys: dict[str, object]) -> ImportMap:
    """`base` with each key that has a value laid over it. A dict sets keys of that section."""
    merged = msgspec.to_builtins(base)
    for key, value in keys.items():
        if key not in merged:
            raise InputError(f"A map has no key '{key}'.")
        if isinstance(value, dict):
            merged[key] = (merged[key] or {}) | {k: v for k, v in value.items() if _is_given(v)}
        elif _is_given(value):
            merged[key] = str(value) if isinstance(value, Path) else value
    try:
        return msgspec.convert(merged, ImportMap)
    except msgspec.ValidationError as error:
        raise InputError(f"An import setting is out of range: {error}.") from error


def _is_given(value: object) -> bool:
    return value is not None and value is not False and value != () and value != []
