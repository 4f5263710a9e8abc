"""What an import understood, for the user to check."""

from msgspec import Struct


class StreamReport(Struct, frozen=True, kw_only=True):
    name: str
    kind: str
    role: str
    channels: int
    channel_names: tuple[str, ...]
    samples_per_line: int | None  # A-mode only
    rate_hz: float
    unit: str
    samples: int
    gaps: int
    lost: int  # samples that would have fallen in the gaps
    missing: int  # values that are NaN


class ImportReport(Struct, frozen=True, kw_only=True):
    output: str
    formats: list[str]
    files: int
    simulated: bool
    duration_s: float
    streams: list[StreamReport]
    labels: list[str]
    label_durations_s: dict[str, float]
    trials: list[str]
    left_out: list[str]
    notes: list[str]
