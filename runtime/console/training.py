"""Training and recalibrating, each by the command of that name, and a report for the page."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import msgspec

from runtime.console.advice import Finding, judge
from runtime.console.children import work
from runtime.console.folder import DataFolder
from runtime.labels import REST, label_key
from runtime.progress import Progress


class Report(msgspec.Struct, frozen=True, kw_only=True):
    model: str | None  # None if a recalibration was refused
    recordings: list[str]
    simulated: bool
    grade: str = ""  # good, fair or poor; empty if nothing was held out
    findings: list[Finding] = msgspec.field(default_factory=list)
    scores: dict[str, Any] | None = None  # of training
    calibration: dict[str, Any] | None = None


async def train(
    echolimb: Sequence[str], folder: DataFolder, recordings: list[str], progress: Progress
) -> Report:
    paths = [folder.existing(name, ".mcap") for name in recordings]
    name = folder.fresh_name("model", ".onnx")
    answer = await work([*echolimb, "train", *paths, "-o", folder.path(name), "--json"], progress)
    result = msgspec.json.decode(answer)
    validation = result["by_trial"] or result["cross_validation"]
    grade, findings = judge(validation["scores"]) if validation else ("", [])
    findings += [Finding(note, "") for note in result["notes"]]
    if not validation:
        findings.append(Finding("This model could not be tested.", "Record three rounds or more."))
    if result["labels"] and REST not in map(label_key, result["labels"]):
        grade = "poor"  # a note says why
    report = Report(
        model=name,
        recordings=recordings,
        simulated=result["simulated"],
        grade=grade,
        findings=findings,
        scores=validation and validation["scores"],
    )
    return _keep(folder, report)


async def recalibrate(
    echolimb: Sequence[str], folder: DataFolder, model: Path, recording: str, progress: Progress
) -> Report:
    source, name = folder.existing(recording, ".mcap"), folder.fresh_name("model", ".onnx")
    words = ("calibrate", model, source, "-o", folder.path(name), "--json")
    result = msgspec.json.decode(await work([*echolimb, *words], progress))
    findings = []
    if refusal := result["refusal"]:
        findings.append(Finding("Recalibrating did not help, so the model is unchanged.", refusal))
    findings += [Finding(note, "") for note in result["notes"]]
    if carried := result["carried_over"]:
        problem = f"Not recorded, and so not checked: {', '.join(carried)}."
        findings.append(Finding(problem, "Try each of them before relying on it."))
    report = Report(
        model=name if result["output"] else None,
        recordings=[recording],
        simulated=result["simulated"],
        findings=findings,
        calibration={key: result[key] for key in ("accuracy", "nrmse")},
    )
    return _keep(folder, report)


def kept_report(folder: DataFolder, model: str) -> Report | None:
    try:
        return msgspec.json.decode(folder.read(f"{model}.json") or b"", type=Report)
    except msgspec.DecodeError:
        return None


def _keep(folder: DataFolder, report: Report) -> Report:
    if report.model:
        folder.write(f"{report.model}.json", msgspec.json.encode(report))
    return report
