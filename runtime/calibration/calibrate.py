"""A new model from an old one and a short recording, if it does better on held-back windows.

The signal processing, labels and targets stay as they are. The new graph is the default decoder's,
whichever estimator the old one held: the device cannot fit any other.
"""

from dataclasses import dataclass

import msgspec
import numpy as np

from firmware_bridge.errors import InputError
from firmware_bridge.streams import Array
from runtime.calibration.gestures import refit
from runtime.features.table import feature_table
from runtime.health.learning import learn_norms, refreshed
from runtime.labels import label_key
from runtime.learning.examples import Examples, folds_along_sweep, folds_within_cues, rest_index
from runtime.learning.kernel import LANDMARKS, fit_kernel_ridge
from runtime.learning.quality import explained, mean_recall
from runtime.learning.rotation import Turn
from runtime.learning.statistics import (
    GestureStatistics,
    Statistics,
    gesture_statistics,
    held_out_values,
    target_statistics,
)
from runtime.model.assembly import assemble
from runtime.model.card import FEATURES, PROBABILITIES, VALUES, Target
from runtime.model.file import Model
from runtime.model.graphs import gesture_branch, target_branch, write_graph
from runtime.model.packing import pack
from runtime.progress import Progress, no_progress
from runtime.recording.reader import Recording

_FEWEST_WINDOWS_A_CUE = 9
_FEWEST_SWEEP_WINDOWS = 45
_FEWEST_GESTURES = 2  # beside rest; from one, the turn is too often wrong
_LEAST_TRUST = 0.5  # in the old model, to carry gestures over from it
_LEAST_COVERAGE = 0.8  # of a target's trained range
# However bad the old model is, a new one under these must not move a limb.
_LEAST_ACCURACY = 0.6
_LEAST_EXPLAINED = 0.5


class OldAndNew(msgspec.Struct, frozen=True):
    """The two models on the same held-back windows."""

    old: float
    new: float


@dataclass
class Calibration:
    simulated: bool  # the old model or the recording is
    model: Model | None = None  # None if it was refused
    refusal: str = ""
    accuracy: OldAndNew | None = None  # the cued gestures' mean recall
    nrmse: dict[str, OldAndNew] | None = None  # each target's RMSE over its trained range
    turn_electrodes: float = 0.0  # how far the ring of electrodes seems to have turned
    carried_over: tuple[str, ...] = ()  # gestures that were not cued, and so not checked either
    ignored: tuple[str, ...] = ()  # labels in the recording that the model does not have
    faulty_channels: tuple[str, ...] = ()  # that were sound in training, and what is wrong now


def calibrate(model: Model, recording: Recording, progress: Progress = no_progress) -> Calibration:
    """Raises InputError if the recording does not hold what is needed. Writes nothing."""
    card = model.card
    units = {target.name: target.unit for target in card.targets}
    table = feature_table([recording], card.inputs, units, progress, model.name)
    examples = Examples.of(table, card.labels)
    known = set(map(label_key, card.labels))
    result = Calibration(
        simulated=card.simulated or recording.simulated,
        ignored=tuple(name for name in recording.labels if known and label_key(name) not in known),
    )
    progress("Fitting", 0.0)
    gestures = _gestures(model, examples.labelled(), recording.name, result) if known else None
    scorer = gestures.gaussians.scorer() if gestures else None
    branches = [gesture_branch(scorer, FEATURES, PROBABILITIES)] if scorer else []
    predictors = [scorer.probabilities] if scorer else []
    targets = None
    if card.targets:
        sweep = examples.measured()
        quality = _compare_sweep(model, sweep, recording.name, result)
        regressor = msgspec.structs.replace(
            fit_kernel_ridge(sweep.features, sweep.targets, model.layout.drift),
            # The rig's joints were matched with the trained range, so that stays the limit.
            low=np.array([target.low for target in card.targets]),
            high=np.array([target.high for target in card.targets]),
        )
        targets = target_statistics(sweep, model.layout, quality)
        branches.append(target_branch(regressor, FEATURES, VALUES))
        predictors.append(regressor.predict)
    if not result.refusal:
        norms = map(refreshed, model.statistics.signals, learn_norms(card.inputs, [recording]))
        statistics = Statistics(gestures, targets, tuple(norms))
        before, after = (s.faulty_channels(model.layout) for s in (model.statistics, statistics))
        result.faulty_channels = tuple(fault for fault in after if fault not in before)
        new_card = msgspec.structs.replace(
            card,
            simulated=result.simulated,
            calibrations=card.calibrations + 1,
            statistics=pack(statistics),
        )
        result.model = assemble(
            write_graph(branches, model.layout.width),
            new_card,
            examples.features,
            lambda features: np.concatenate([each(features) for each in predictors], axis=1),
        )
    return result


def _gestures(
    model: Model, examples: Examples, source: str, result: Calibration
) -> GestureStatistics:
    labels, layout, old = model.card.labels, model.layout, model.statistics.gestures
    assert old is not None
    rest = rest_index(labels)
    cued = _check_cues(labels, examples, source)
    folds = folds_within_cues(examples)
    whole = refit(old.gaussians, layout, examples, rest)
    uncued = ~np.isin(old.probe.truth, cued)
    turned = Turn(layout, whole.turn_electrodes).features(old.probe.values()[uncued])
    new = gesture_statistics(
        examples,
        lambda learnt: refit(old.gaussians, layout, learnt, rest).gaussians,
        folds,
        old.gaussians.temperature,
        (turned, old.probe.truth[uncued]),
    )
    held = examples.where(np.any([rows for _, rows in folds], axis=0))
    decided = model.predict(held.features)[:, : len(labels)].argmax(axis=1)
    result.accuracy = accuracy = OldAndNew(mean_recall(held.labels, decided), new.held_out_recall)
    result.turn_electrodes = whole.turn_electrodes
    result.carried_over = tuple(name for index, name in enumerate(labels) if index not in cued)

    figures = f"{accuracy.new:.1%} right on held-back windows, against the old {accuracy.old:.1%}"
    if accuracy.new < accuracy.old:
        result.refusal = f"The new model is worse: {figures}. Keep the old one."
    elif accuracy.new < _LEAST_ACCURACY:
        result.refusal = (
            f"The new model is too poor to use: {figures}. Check the sensors, and record again."
        )
    elif result.carried_over and (
        whole.trust.min() < _LEAST_TRUST or (len(layout.inputs) > 1 and whole.turn_electrodes)
    ):
        result.refusal = (
            f"The signals have changed too much to guess {', '.join(result.carried_over)} from the"
            " other gestures. Record every gesture."
        )
    return new


def _check_cues(labels: tuple[str, ...], examples: Examples, source: str) -> Array:
    cued, counts = np.unique(examples.labels, return_counts=True)
    rest = rest_index(labels)
    has_few = rest is not None and rest in cued and len(cued) > _FEWEST_GESTURES
    if len(cued) < len(labels) and not has_few:
        missing = ", ".join(name for index, name in enumerate(labels) if index not in cued)
        fewer = f", or at least rest and {_FEWEST_GESTURES} others" * (rest is not None)
        raise InputError(f"{source} lacks {missing}. Record each of the model's gestures{fewer}.")
    if counts.min() < _FEWEST_WINDOWS_A_CUE:
        raise InputError(
            f"'{labels[cued[counts.argmin()]]}' has {counts.min()} whole windows in {source}, and"
            f" needs {_FEWEST_WINDOWS_A_CUE}. Hold each gesture for two seconds or more."
        )
    return cued


def _compare_sweep(model: Model, sweep: Examples, source: str, result: Calibration) -> Array:
    """Gives the new model's R squared for each target."""
    targets = model.card.targets
    _check_sweep(targets, sweep, source)
    folds = folds_along_sweep(sweep)
    truth, new = held_out_values(
        sweep.features, sweep.targets, model.layout.drift, folds, LANDMARKS
    )
    old = model.predict(np.concatenate([sweep.features[held] for _, held in folds]))
    ranges = [target.high - target.low for target in targets]
    errors = [
        (np.sqrt(np.mean((found - truth) ** 2, axis=0)) / ranges).tolist()
        for found in (old[:, -len(targets) :], new)
    ]
    result.nrmse = {t.name: OldAndNew(*pair) for t, *pair in zip(targets, *errors, strict=True)}
    figures = "; ".join(
        f"{name} is off by {each.new:.1%} of its range, against the old {each.old:.1%}"
        for name, each in result.nrmse.items()
    )
    quality = explained(truth, new)
    if sum(errors[1]) > sum(errors[0]):
        result.refusal = (
            f"The new model is worse on held-back windows: {figures}. Keep the old one."
        )
    elif quality.min() < _LEAST_EXPLAINED:
        result.refusal = (
            f"The new model is too poor to use: {figures}. Check the sensors, and sweep for longer."
        )
    return quality


def _check_sweep(targets: tuple[Target, ...], sweep: Examples, source: str) -> None:
    if len(sweep) < _FEWEST_SWEEP_WINDOWS:
        names = " and ".join(target.name for target in targets)
        raise InputError(
            f"{source} has {len(sweep)} windows in which {names} had values, and needs"
            f" {_FEWEST_SWEEP_WINDOWS}. Record a sweep of ten seconds or more, with the targets."
        )
    for target, values in zip(targets, sweep.targets.T, strict=True):
        covered = np.ptp(values.clip(target.low, target.high)) / (target.high - target.low)
        if covered < _LEAST_COVERAGE:
            raise InputError(
                f"'{target.name}' covers {covered:.0%} of its trained range ({target.low:.3g} to"
                f" {target.high:.3g}) in {source}, and needs {_LEAST_COVERAGE:.0%}. Sweep it from"
                " end to end."
            )
