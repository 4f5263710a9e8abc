"""Chooses the length of the sEMG window by squared correlation."""

import dataclasses
from collections.abc import Sequence

import msgspec
import numpy as np

from export.recipes.recipe import Recipe
from export.training.fitting import settled_rows
from export.training.selection import label_correlations, target_correlations
from firmware_bridge.errors import InputError
from firmware_bridge.streams import Array
from runtime.features.layout import Layout
from runtime.features.settings import EmgSettings, Input
from runtime.features.table import FeatureTable, feature_table
from runtime.progress import Progress
from runtime.recording.reader import Recording

_ROUNDING_S = 1e-6


def window_inputs(inputs: Sequence[Input], length_ms: float) -> list[Input]:
    """Those of sEMG, with this length of window."""
    return [
        Input(source.stream, msgspec.structs.replace(source.settings, window_ms=length_ms))
        for source in inputs
        if isinstance(source.settings, EmgSettings)
    ]


def with_windows(
    recipe: Recipe,
    table: FeatureTable,
    recordings: Sequence[Recording],
    inputs: Sequence[Input],
    progress: Progress,
) -> FeatureTable:
    """With `by_window` filled in, for the decisions at which every length fits inside its trial."""
    swept = [index for index, each in enumerate(inputs) if isinstance(each.settings, EmgSettings)]
    lengths_ms = recipe.selection.window_ms
    if not (swept and lengths_ms):
        return table
    columns = np.isin(Layout(inputs).input_of, swept)
    by_window = np.repeat(table.features[:, None], len(lengths_ms), axis=1)
    fits = np.ones(len(table), bool)
    for at, length_ms in enumerate(lengths_ms):
        resized = window_inputs(inputs, length_ms)
        other = feature_table(recordings, resized, {}, progress, recordings[0].name)
        if other.features.shape[1] != columns.sum():
            raise InputError(
                f"A window of {length_ms:g} ms gives another number of features than the recipe's"
                " own. Remove it from the selection's window_ms."
            )
        newest = _newest_rows(other, table)
        fits &= newest >= 0
        by_window[:, at][np.ix_(fits, columns)] = other.features[newest[fits]]
    if not fits.any() or set(table.label[fits]) != set(table.label):
        raise InputError(
            f"Some trials or holds are too short for a window of {max(lengths_ms):g} ms. Remove it"
            " from the selection's window_ms."
        )
    return dataclasses.replace(table, by_window=by_window).where(fits)


def window_correlations(recipe: Recipe, table: FeatureTable) -> Array:
    """(windows,): the mean squared correlation of the sEMG features that would be kept."""
    found = []
    labelled = settled_rows(recipe.protocol, table)
    for features in table.by_window[:, :, table.is_emg].swapaxes(0, 1):
        each = [target_correlations(features, target, table.trial) for target in table.targets.T]
        if recipe.classifier:
            each.append(label_correlations(features[labelled], table.label[labelled]))
        found.append(np.sort(each)[:, ::-1][:, : recipe.selection.per_modality].mean())
    return np.array(found)


def at_best_window(recipe: Recipe, table: FeatureTable, consulted: Array) -> FeatureTable:
    """Every row's features at the window that suits the rows `consulted`, if there is a choice."""
    if not (table.by_window.shape[1] and table.is_emg.any()):
        return table
    best = window_correlations(recipe, table.where(consulted)).argmax()
    return dataclasses.replace(
        table, features=table.by_window[:, best], by_window=table.by_window[:, :0]
    )


def _newest_rows(other: FeatureTable, table: FeatureTable) -> Array:
    """For each row of `table`, the last of `other` in its span that is no later; or -1."""
    newest = np.full(len(table), -1)
    for index in np.unique(other.recording):
        offered, rows = np.flatnonzero(other.recording == index), table.recording == index
        at = other.time_s[offered].searchsorted(table.time_s[rows] + _ROUNDING_S) - 1
        found = offered[at]
        is_same_span = np.isclose(
            other.time_s[found] + other.left_in_span_s[found],
            table.time_s[rows] + table.left_in_span_s[rows],
            rtol=0,
            atol=_ROUNDING_S,
        )
        newest[rows] = np.where((at >= 0) & is_same_span, found, -1)
    return newest
