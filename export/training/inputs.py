"""Decides which streams a model will read, and measures what the recipe leaves to the data."""

from collections.abc import Iterator, Sequence

import msgspec
import numpy as np

from export.recipes.recipe import Recipe
from export.training.boundaries import with_boundaries
from firmware_bridge.errors import InputError
from firmware_bridge.streams import Array, StreamSpec
from runtime.features.extractor import Row
from runtime.features.fusion import FeatureStream
from runtime.features.matching import match_streams
from runtime.features.settings import EchoSettings, EmgSettings, FeatureSettings, Input
from runtime.recording.reader import Recording

# The quietest tenth of a recording stands for rest, so that no label is needed.
_QUIET_PERCENT = 10
_MOST_FRAMES = 200
# Hum has this many times the power of the frequencies beside it.
_HUM_RATIO = 3.0


def choose_inputs(recipe: Recipe, recordings: Sequence[Recording]) -> list[Input]:
    """sEMG comes first, as it is the quickest to show a change of mind."""
    first = recordings[0]
    sections = {"emg": recipe.emg, "amode": recipe.amode, "scalar": recipe.scalar}
    inputs = [
        Input(spec, _measured(spec, settings, recordings))
        for kind, settings in sections.items()
        for spec in first.streams.values()
        if settings and spec.kind == kind and spec.role == "signal"
    ]
    if not inputs:
        wanted = " or ".join(kind for kind, settings in sections.items() if settings)
        has = ", ".join(f"'{s.name}' ({s.kind} {s.role})" for s in first.streams.values())
        raise InputError(
            f"Recipe '{recipe.name}' reads {wanted} signals, but {first.name} has {has}."
            " Choose another recipe, or leave --recipe out."
        )
    return inputs


def _measured(
    spec: StreamSpec, settings: FeatureSettings, recordings: Sequence[Recording]
) -> FeatureSettings:
    if isinstance(settings, EmgSettings):
        if settings.mains_hz == "auto":
            settings = msgspec.structs.replace(settings, mains_hz=_mains(spec, recordings))
        if not settings.noise:
            settings = msgspec.structs.replace(settings, noise=_noise(spec, settings, recordings))
    elif isinstance(settings, EchoSettings) and settings.log_knee is None:
        settings = msgspec.structs.replace(settings, log_knee=_knee(spec, settings, recordings))
    if isinstance(settings, EchoSettings) and settings.measures_muscle:
        settings = with_boundaries(spec, settings, recordings)
    return settings


def _rows(source: Input, recordings: Sequence[Recording]) -> Iterator[Row]:
    """The rows that hold only numbers."""
    for recording in recordings:
        offered = recording.streams.values()
        matches = match_streams([source.stream], offered, recordings[0].name, recording.name)
        stream = FeatureStream([source], matches)
        for block in recording.blocks([matches[0].found.name]):
            for moment in stream.push([block]):
                if (row := moment.rows[0]) and np.isfinite(row.features).all():
                    yield row


def _mains(spec: StreamSpec, recordings: Sequence[Recording]) -> str:
    """The frequency that hums on some channel, if either does."""
    seconds = EmgSettings(
        features=("rms",), window_ms=1000, step_ms=1000, high_pass_hz=0, low_pass_hz=0
    )
    total: Array | float = 0.0
    for row in _rows(Input(spec, seconds), recordings) if spec.rate_hz > 140 else ():
        signal = row.signal - row.signal.mean(axis=1, keepdims=True)
        power = np.abs(np.fft.rfft(signal * np.hanning(signal.shape[1]))[:, :70]) ** 2
        # Each second counts the same, or contractions would drown the hum.
        total = total + power / (power[:, 40:].mean(axis=1, keepdims=True) + 1e-30)
    if isinstance(total, float):
        return "none"
    ratios = {
        hz: (total[:, hz] / (np.median(total[:, hz - 7 : hz + 8], axis=1) + 1e-30)).max()
        for hz in (50, 60)
    }
    strongest = max(ratios, key=lambda hz: ratios[hz])
    return str(strongest) if ratios[strongest] > _HUM_RATIO else "none"


def _noise(
    spec: StreamSpec, settings: EmgSettings, recordings: Sequence[Recording]
) -> tuple[float, ...]:
    rms_only = msgspec.structs.replace(settings, features=("rms",), step_ms=settings.window_ms)
    levels = np.array([row.features for row in _rows(Input(spec, rms_only), recordings)])
    if not len(levels):
        _check_for_empty_channels(spec, recordings[0])
        return (1.0,)  # nothing to learn from, which the feature table goes on to report
    if not levels.any():
        raise InputError(f"Every channel of '{spec.name}' is flat. Check the electrodes and cable.")
    quiet = np.percentile(levels, _QUIET_PERCENT, axis=0)
    return tuple(np.maximum(quiet, 1e-4 * levels.mean()).tolist())


def _check_for_empty_channels(spec: StreamSpec, recording: Recording) -> None:
    has_numbers = np.zeros(spec.channels, bool)
    for block in recording.blocks([spec.name]):
        has_numbers |= np.isfinite(block.data).any(axis=0)
    if has_numbers.any() and not has_numbers.all():
        empty = " or ".join(str(channel + 1) for channel in np.flatnonzero(~has_numbers))
        raise InputError(
            f"{recording.name} holds no numbers for channel {empty} of '{spec.name}'. Import it"
            " again, naming only the other columns with --emg."
        )


def _knee(spec: StreamSpec, settings: EchoSettings, recordings: Sequence[Recording]) -> float:
    """The level of the faintest echoes, below which there is only noise to compress."""
    tiny = 1e-9
    plain = msgspec.structs.replace(settings, log_knee=tiny, gain_db_per_cm=0.0)
    if plain.measures_muscle:  # whose boundaries are not known yet
        plain = msgspec.structs.replace(plain, features=("mean",))
    rows = zip(range(_MOST_FRAMES), _rows(Input(spec, plain), recordings), strict=False)
    envelopes = [np.expm1(row.processed.astype(np.float64)) * tiny for _, row in rows]
    if not envelopes:
        return 1.0
    return float(max(np.percentile(envelopes, _QUIET_PERCENT), 1e-4 * np.max(envelopes), tiny))
