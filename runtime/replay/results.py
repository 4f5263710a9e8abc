"""Runs a scenario's tests, and reports them as JUnit XML."""

import re
import time
from collections.abc import Sequence
from pathlib import Path
from xml.etree import ElementTree

import msgspec

from firmware_bridge.errors import InputError
from runtime.decoding.decoder import Decoder
from runtime.files.atomic import atomic_output, check_output
from runtime.progress import Progress, no_progress
from runtime.recording.reader import Recording
from runtime.replay.expectations import Watcher
from runtime.replay.replay import Bench, ReplaySummary
from runtime.replay.scenario import Case, Scenario

_VIOLATIONS_SHOWN = 5
_NOT_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


class Result(msgspec.Struct, frozen=True, kw_only=True):
    scenario: str
    name: str
    failures: list[str]  # empty if it passed
    elapsed_s: float
    replay: ReplaySummary | None  # None if it crashed


def run_scenario(scenario: Scenario, progress: Progress = no_progress) -> list[Result]:
    """Besides what it expects, every test fails if the monitor finds a limit broken."""
    recording, decoder = Recording.open(scenario.recording), Decoder.load(scenario.model)
    results = []
    for number, case in enumerate(scenario.cases):
        progress(case.name, number / len(scenario.cases))
        try:
            results.append(_run_case(scenario, case, recording, decoder))
        except InputError as error:
            raise case.place.error(str(error)) from error
    return results


def _run_case(scenario: Scenario, case: Case, recording: Recording, decoder: Decoder) -> Result:
    started_s = time.monotonic()
    with Bench(recording, decoder, scenario.rig, case.faults, monitor=True) as bench:
        watchers = [Watcher(expectation, bench) for expectation in case.expectations]
        summary = bench.run(watchers)
    assert summary.monitor is not None
    failures = [
        f"a limit was broken at {v}" for v in summary.monitor.violations[:_VIOLATIONS_SHOWN]
    ]
    for expectation, watcher in zip(case.expectations, watchers, strict=True):
        if failure := watcher.failure(summary):
            failures.append(f"expected {expectation}, but {failure}")
    return Result(
        scenario=scenario.name,
        name=case.name,
        failures=failures,
        elapsed_s=time.monotonic() - started_s,
        replay=summary,
    )


def check_junit(path: Path | None) -> None:
    """Before the work, so that none is lost to a path that cannot be written."""
    if path:
        check_output(path, overwrite=True)
        if path.exists() and path.suffix.lower() != ".xml":
            raise InputError(f"{path} exists and is not a report. Choose a name ending in .xml.")


def write_junit(path: Path | None, results: Sequence[Result]) -> None:
    if path:
        with atomic_output(path, overwrite=True) as file:
            file.write(junit_xml(results))


def junit_xml(results: Sequence[Result]) -> bytes:
    root = ElementTree.Element("testsuites", _counts("echolimb", results))
    for name in dict.fromkeys(result.scenario for result in results):
        own = [result for result in results if result.scenario == name]
        suite = ElementTree.SubElement(root, "testsuite", _counts(name, own))
        for result in own:
            keys = {"classname": name, "name": result.name, "time": f"{result.elapsed_s:.3f}"}
            case = ElementTree.SubElement(suite, "testcase", {k: _text(v) for k, v in keys.items()})
            if result.failures:
                failure = ElementTree.SubElement(case, "failure", message=_text(result.failures[0]))
                failure.text = _text("\n".join(result.failures))
            if replay := result.replay:
                events = [f"{e.time_s:.2f} s {e.state}: {e.reason}" for e in replay.events]
                lines = ["Simulated."] * replay.simulated + replay.notes + events
                ElementTree.SubElement(case, "system-out").text = _text("\n".join(lines))
    ElementTree.indent(root)
    return bytes(ElementTree.tostring(root, encoding="utf-8", xml_declaration=True))


def _counts(name: str, results: Sequence[Result]) -> dict[str, str]:
    return {
        "name": _text(name),
        "tests": str(len(results)),
        "failures": str(sum(bool(result.failures) for result in results)),
        "errors": "0",
        "time": f"{sum(result.elapsed_s for result in results):.3f}",
    }


def _text(text: str) -> str:
    return _NOT_XML.sub("\N{REPLACEMENT CHARACTER}", text)
