"""The sets of features that a study compares. All of them are for the same decisions."""

import dataclasses
import itertools
import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

import msgspec
import numpy as np

from export.comparison.results import MODALITY_NAMES, Modality
from export.training.preparation import MAX_FEATURES, Prepared
from export.training.splits import postures
from export.training.window_sweep import window_inputs
from firmware_bridge.errors import InputError
from firmware_bridge.streams import Array
from runtime.features.layout import Channel, Layout
from runtime.features.settings import EchoSettings, Input
from runtime.features.table import FeatureTable, feature_table
from runtime.progress import Progress
from runtime.recording.reader import Recording

SEGMENTS_MM = (0.5, 1.0, 2.0, 3.0, 4.0, 6.0, 8.0)
WINDOWS_MS = (50.0, 100.0, 150.0, 200.0, 300.0, 400.0)
# Up to this many channels every subset is tried. Past it, a few subsets of a few sizes are.
MOST_CHANNELS_IN_FULL = 5
_SIZES = 7
_SUBSETS_A_SIZE = 4


@dataclass(frozen=True)
class Variant:
    name: str
    modality: Modality
    level: float | None
    layout: Layout
    whole: FeatureTable  # with every column of the layout
    lost: frozenset[Channel] = frozenset()

    def table(self) -> FeatureTable:
        """With no trace of the lost channels, not even in the sEMG's level."""
        layout, whole = self.layout, self.whole
        amplitude = np.full(len(whole), np.nan)
        if (index := layout.level_input) is not None:
            kept = sorted(channel for _, channel in layout.channels_of(index) - self.lost)
            if kept:
                amplitude = layout.log_levels(whole.features)[:, 0, kept].mean(axis=1)
        narrow = whole.with_columns(layout.kept_without(self.lost))
        return dataclasses.replace(narrow, amplitude=amplitude)


def modality_of(source: Input) -> Modality:
    return "emg" if source.is_emg else "ultrasound"


def modalities(layout: Layout, table: FeatureTable) -> list[Variant]:
    channels = _channels(layout)
    every = frozenset(itertools.chain(*channels.values()))
    found = [
        Variant(MODALITY_NAMES[modality], modality, None, layout, table, every - set(own))
        for modality, own in channels.items()
    ]
    return found + [Variant(MODALITY_NAMES["both"], "both", None, layout, table)] * (len(found) > 1)


def features_by_modality(layout: Layout, table: FeatureTable) -> dict[Modality, Array]:
    alone = [variant for variant in modalities(layout, table) if variant.modality != "both"]
    return {variant.modality: variant.table().features for variant in alone}


def channel_subsets(layout: Layout, table: FeatureTable) -> list[Variant]:
    found = []
    for alone in modalities(layout, table):
        own = _channels(layout).get(alone.modality, [])
        is_one_stream = len({index for index, _ in own}) == 1
        for subset in subsets(len(own)) if len(own) > 1 else ():
            kept = [own[at] for at in subset]
            names = (
                str(channel + 1) if is_one_stream else _channel_name(layout, index, channel)
                for index, channel in kept
            )
            name = f"{alone.name} ch {'+'.join(names)}" if kept != own else f"{alone.name}, all ch"
            lost = alone.lost | (set(own) - set(kept))
            found.append(dataclasses.replace(alone, name=name, level=len(kept), lost=lost))
    if not found:
        raise InputError(
            "A study of channels needs two or more channels of sEMG or of ultrasound, and the"
            " recipe reads only one. Leave --study out."
        )
    return found


def subsets(count: int) -> Iterator[tuple[int, ...]]:
    """With many channels: evenly spaced ones, as a smaller band would have, from several starts."""
    if count <= MOST_CHANNELS_IN_FULL:
        for size in range(1, count + 1):
            yield from itertools.combinations(range(count), size)
        return
    for size in np.unique(np.geomspace(1, count, _SIZES).round().astype(int)).tolist():
        period = count // math.gcd(count, size)  # turned this far, a subset is itself again
        turns = np.unique(np.arange(_SUBSETS_A_SIZE) * period // _SUBSETS_A_SIZE).tolist()
        for turn in turns:
            yield tuple(sorted((at * count // size + turn) % count for at in range(size)))


def segment_inputs(inputs: Sequence[Input], length_mm: float) -> list[Input]:
    changed = []
    for source in inputs:
        settings = source.settings
        if isinstance(settings, EchoSettings) and not settings.measures_muscle:
            step_mm = settings.segment_step_mm  # overlapping segments keep their overlap
            step_mm = step_mm and step_mm * length_mm / settings.segment_mm
            resized = msgspec.structs.replace(
                settings, segment_mm=length_mm, segment_step_mm=step_mm
            )
            changed.append(Input(source.stream, resized))
    return changed


def lengths(
    prepared: Prepared,
    recordings: Sequence[Recording],
    is_segment: bool,
    values: Iterable[float],
    progress: Progress,
) -> tuple[list[Variant], list[str]]:
    """One variant for each length of segment or window, and why any length was left out."""
    resize, unit = (segment_inputs, "mm") if is_segment else (window_inputs, "ms")
    if not resize(prepared.inputs, 1.0):
        wanted = "segments of A-mode echoes" if is_segment else "windows of sEMG"
        raise InputError(
            f"This study needs {wanted}, and recipe '{prepared.recipe.name}' reads none from"
            f" {recordings[0].name}. Choose another study or recipe."
        )
    units = {target.name: target.unit for target in prepared.targets}
    modality: Modality = "ultrasound" if is_segment else "emg"
    found, reasons = [], []
    for value in sorted(set(values)):
        name = f"{MODALITY_NAMES[modality]}, {value:g} {unit}"
        try:
            layout = Layout(resize(prepared.inputs, value))
            if layout.width > MAX_FEATURES:
                raise InputError(f"It makes more than {MAX_FEATURES} features.")
            table = feature_table(recordings, layout.inputs, units, progress, recordings[0].name)
            if set(table.label) < set(prepared.table.label) or not len(table):
                raise InputError("Some label or trial is too short for it.")
        except InputError as error:
            reasons.append(f"{value:g} {unit} was left out. {error}")
        else:
            if prepared.recipe.protocol.split == "per_posture":
                posture = postures(prepared.recipe, table, recordings)
                table = dataclasses.replace(table, posture=posture)
            found.append(Variant(name, modality, value, layout, table))
    if not found:
        raise InputError(f"No length can be used: {reasons[0]}")
    tables = same_decisions([variant.whole for variant in found])
    return [dataclasses.replace(v, whole=t) for v, t in zip(found, tables, strict=True)], reasons


def same_decisions(tables: Sequence[FeatureTable]) -> list[FeatureTable]:
    """Cut down to the decisions of the table with the fewest.

    A short window fits into a cue sooner after the wearer starts to move, where it is often wrong.
    Scoring it there would flatter long windows. Ends that miss each other, by under a step, are
    matched to the nearest, and each keeps the target of its own moment.
    """
    sparsest = min(tables, key=len)
    nearest = [_nearest(_clock_s(table), _clock_s(sparsest)) for table in tables]
    matched = [table.where(rows) for table, rows in zip(tables, nearest, strict=True)]
    shared = np.all([(t.trial == sparsest.trial) & (t.label == sparsest.label) for t in matched], 0)
    return [
        dataclasses.replace(
            table, into_span_s=sparsest.into_span_s, left_in_span_s=sparsest.left_in_span_s
        ).where(shared)
        for table in matched
    ]


def _clock_s(table: FeatureTable) -> Array:
    """Rises through all recordings."""
    return np.asarray(table.recording * 1e9 + table.time_s)


def _nearest(times_s: Array, wanted_s: Array) -> Array:
    return np.asarray(((times_s[1:] + times_s[:-1]) / 2).searchsorted(wanted_s))


def _channels(layout: Layout) -> dict[Modality, list[Channel]]:
    found: dict[Modality, list[Channel]] = {"emg": [], "ultrasound": []}
    for index, source in enumerate(layout.inputs):
        found[modality_of(source)] += sorted(layout.channels_of(index))
    return {modality: channels for modality, channels in found.items() if channels}


def _channel_name(layout: Layout, index: int, channel: int) -> str:
    spec = layout.inputs[index].stream
    return spec.name if spec.channels == 1 else f"{spec.name}.{channel + 1}"
