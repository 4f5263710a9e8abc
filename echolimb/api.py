"""The public functions. They take paths or objects, and import their machinery when called."""

import contextlib
import os
from collections.abc import Callable, Iterable, Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from echolimb.extras import needs_extra
from echolimb.import_path import refuse_hidden
from firmware_bridge.errors import InputError
from runtime.decoding.decoder import Decoder
from runtime.files.atomic import atomic_output, check_output
from runtime.files.kinds import file_kind
from runtime.progress import Progress, no_progress
from runtime.recording.reader import Recording

if TYPE_CHECKING:
    from export.comparison.results import Comparison, Study
    from export.evaluation.evaluate import Evaluation
    from export.training.own_graph import Features
    from export.training.train import Training
    from runtime.calibration.calibrate import Calibration
    from runtime.replay.replay import ReplaySummary

RecordingLike = Recording | str | Path
ModelLike = Decoder | str | Path


def train(
    recordings: RecordingLike | Iterable[RecordingLike],
    output: str | Path,
    *,
    recipe: str | Path | None = None,
    estimator: Any = None,
    jobs: int | None = None,
    progress: Progress = no_progress,
) -> "Training":
    """Train, cross-validate by trial, and write a checked ONNX model to `output`.

    With no recipe, the default decoder for the streams and the labels or targets present. A
    scikit-learn `estimator` takes the place of the recipe's classifier or regressor. `jobs` folds
    run at once; with None, as `joblib.parallel_config` says.
    """
    opened = _open_recordings(recordings)
    _check_jobs(jobs)
    _check_model_output(Path(output))
    with _workstation("Training"):
        from export.training.train import train as train_model

        result = train_model(opened, recipe, progress, estimator=estimator, jobs=jobs)
    with atomic_output(Path(output), overwrite=True) as file:
        file.write(result.model.data)
    return result


def extract_features(
    recordings: RecordingLike | Iterable[RecordingLike],
    *,
    recipe: str | Path | None = None,
    progress: Progress = no_progress,
) -> "Features":
    """The features that `train` would learn from, with their labels, trials and targets."""
    with _workstation("Extracting features"):
        from export.training.own_graph import extract_features as extract

        return extract(_open_recordings(recordings), recipe, progress)


def wrap_onnx(
    graph: Any,
    features: "Features",
    output: str | Path,
    *,
    labels: Sequence[str] | None = None,
    logits: bool = False,
    predict: Callable[[Any], Any] | None = None,
) -> Decoder:
    """Write a checked model of an ONNX graph (a path, bytes or a ModelProto) of these features.

    `labels` is the order of its scores; by default, sorted. If `predict`, the function that the
    graph was exported from, is given, the two must agree.
    """
    _check_model_output(Path(output))
    if isinstance(graph, str | Path) and Path(graph).resolve() == Path(output).resolve():
        raise InputError(f"{output} is your own graph, which is kept. Choose another name.")
    with _workstation("Wrapping a graph"):
        from export.training.own_graph import wrap_onnx as wrap

        model = wrap(graph, features, labels, logits, predict)
    with atomic_output(Path(output), overwrite=True) as file:
        file.write(model.data)
    return Decoder(model)


def evaluate(
    model: ModelLike,
    recordings: RecordingLike | Iterable[RecordingLike],
    *,
    report: str | Path | None = None,
    csv: str | Path | None = None,
    overwrite: bool = False,
    progress: Progress = no_progress,
) -> "Evaluation":
    """Score a model's raw decisions against the recordings' labels and targets.

    `report` names an HTML page to write, and `csv` a folder for the tables.
    """
    decoder, opened = _open_decoder(model), _open_recordings(recordings)
    with _workstation("A report"):
        from export.reports.destinations import Destinations
        from export.reports.jobs import evaluate_and_report

        return evaluate_and_report(decoder, opened, Destinations(report, csv, overwrite), progress)


def compare(
    recordings: RecordingLike | Iterable[RecordingLike],
    *,
    recipe: str | Path | None = None,
    study: "Study" = "modalities",
    values: Iterable[float] = (),
    people: bool = False,
    jobs: int | None = None,
    report: str | Path | None = None,
    csv: str | Path | None = None,
    overwrite: bool = False,
    progress: Progress = no_progress,
) -> "Comparison":
    """sEMG against ultrasound against both, or another study, on held-out trials.

    `jobs` is as for `train`, and `report` and `csv` are as for `evaluate`.
    """
    opened = _open_recordings(recordings)
    _check_jobs(jobs)
    with _workstation("Comparing"):
        import joblib

        from export.reports.destinations import Destinations
        from export.reports.jobs import compare_and_report

        to = Destinations(report, csv, overwrite)
        with joblib.parallel_config(**({} if jobs is None else {"n_jobs": jobs})):
            return compare_and_report(opened, recipe, study, list(values), people, to, progress)


def calibrate(
    model: ModelLike,
    recording: RecordingLike,
    output: str | Path,
    *,
    overwrite: bool = False,
    progress: Progress = no_progress,
) -> "Calibration":
    """Refit a model from one repetition of each gesture, or a sweep, and write it to `output`.

    If the result is refused, nothing is written, and its `refusal` says why.
    """
    from runtime.calibration.calibrate import calibrate as calibrate_model

    old, path = _open_decoder(model).model, Path(output)
    opened = _open_recording(recording)
    _check_model_output(path)
    if path.exists() and path.stat().st_size == len(old.data) and path.read_bytes() == old.data:
        raise InputError(f"{path} is the old model, which is always kept. Choose another name.")
    check_output(path, overwrite=overwrite)
    result = calibrate_model(old, opened, progress)
    if result.model:
        with atomic_output(path, overwrite=overwrite) as file:
            file.write(result.model.data)
    return result


def replay(
    recording: RecordingLike,
    model: ModelLike,
    *,
    rig: str | Path | None = None,
    faults: str | Iterable[str] = (),
    progress: Progress = no_progress,
) -> "ReplaySummary":
    """Run a recording through the whole controller, against emulated actuators.

    With no rig: an Ability Hand, or the rig that a live run was recorded with. Each fault is
    written as for `echolimb replay --fault`; with any, the result's `monitor` judges the wire.
    """
    from runtime.replay.faults.kinds import parse_fault
    from runtime.replay.replay import Bench
    from runtime.rig.file import load_rig

    opened = _open_recording(recording)
    injected = [parse_fault(spec) for spec in ([faults] if isinstance(faults, str) else faults)]
    with Bench(opened, _open_decoder(model), load_rig(rig) if rig else None, injected) as bench:
        return bench.run(progress=progress)


@contextlib.contextmanager
def _workstation(job: str) -> Iterator[None]:
    refuse_hidden("export")
    with needs_extra(job):
        yield


def _open_recordings(recordings: RecordingLike | Iterable[RecordingLike]) -> list[Recording]:
    is_many = isinstance(recordings, Iterable) and not isinstance(recordings, str | bytes)
    each: Any = recordings if is_many else [recordings]
    if not (opened := [_open_recording(item) for item in each]):
        raise InputError("The list of recordings is empty. Give one or more.")
    return opened


def _open_recording(recording: RecordingLike) -> Recording:
    if isinstance(recording, str | os.PathLike):
        return Recording.open(recording)
    if not isinstance(recording, Recording):
        raise InputError(
            f"A recording is a path or a Recording, not a {type(recording).__name__}. Check the"
            " order of the arguments, or make one with Recording.from_arrays."
        )
    return recording


def _open_decoder(model: ModelLike) -> Decoder:
    if isinstance(model, str | os.PathLike):
        return Decoder.load(model)
    if not isinstance(model, Decoder):
        raise InputError(
            f"A model is a path or a Decoder, not a {type(model).__name__}. Check the order of the"
            " arguments, or give the path that the model was written to."
        )
    return model


def _check_jobs(jobs: int | None) -> None:
    if jobs is not None and jobs < 1 and jobs != -1:
        raise InputError(f"jobs must be 1 or more, or -1 for one a core, not {jobs}.")


def _check_model_output(path: Path) -> None:
    """A model may replace a model, which can be made again, but never a recording."""
    check_output(path, overwrite=True)
    if path.exists() and path.stat().st_size and file_kind(path) != "model":
        raise InputError(f"{path} exists and is not a model. Choose another name for the model.")
    if path.suffix.casefold() == ".mcap":
        raise InputError(f"{path} is named as a recording is. End a model's name in .onnx.")
