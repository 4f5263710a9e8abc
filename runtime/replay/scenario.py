"""A scenario: a recording, a model, a rig, and tests of faults and expectations."""

from dataclasses import dataclass
from pathlib import Path

import msgspec

from firmware_bridge.errors import InputError
from runtime.files.yaml_file import YamlValue, parse_yaml, read_yaml_text
from runtime.replay.expectations import Expectation
from runtime.replay.faults.kinds import Fault, parse_fault
from runtime.rig.file import Rig, load_rig

FORMAT_VERSION = 1
MAX_TESTS = 2000


class _TestKeys(msgspec.Struct, frozen=True, kw_only=True):
    name: str = ""
    faults: list[YamlValue] = msgspec.field(default_factory=list)
    expect: list[YamlValue] = msgspec.field(default_factory=list)


class _ScenarioKeys(_TestKeys, frozen=True, kw_only=True):
    format: int = FORMAT_VERSION
    recording: YamlValue
    model: YamlValue
    rig: YamlValue | None = None
    tests: list[YamlValue] = msgspec.field(default_factory=list)


@dataclass(frozen=True)
class Case:
    name: str
    faults: list[Fault]
    expectations: list[Expectation]
    place: YamlValue  # where its errors are reported


@dataclass(frozen=True)
class Scenario:
    name: str
    recording: Path
    model: Path
    rig: Rig | None
    cases: list[Case]


def load_scenario(path: Path) -> Scenario:
    """Paths in it are relative to its folder. Its own faults and expectations join every test."""
    document = parse_yaml(read_yaml_text(path, "scenario"), str(path))
    if (version := document.get("format")) and version.convert(int) != FORMAT_VERSION:
        raise version.error(
            f"this Echolimb reads scenario format {FORMAT_VERSION}, not {version.text()}."
            " Update Echolimb."
        )
    keys = document.convert(_ScenarioKeys)
    if len(keys.tests) > MAX_TESTS:
        raise document.at("tests").error(f"a scenario holds at most {MAX_TESTS} tests. Split it.")
    name = keys.name or path.stem
    common = _case(name, [keys], document)
    cases = []
    for number, place in enumerate(keys.tests, start=1):
        test = place.convert(_TestKeys)
        cases.append(_case(test.name or f"test {number}", [keys, test], place))
    recording, model = (_file(path, place) for place in (keys.recording, keys.model))
    rig = None
    if keys.rig:
        beside = path.parent / keys.rig.text()
        rig = load_rig(beside if beside.is_file() else keys.rig.text())
    return Scenario(name, recording, model, rig, cases or [common])


def _case(name: str, parts: list[_TestKeys], place: YamlValue) -> Case:
    faults = [_fault(value) for part in parts for value in part.faults]
    expectations = [value.convert(Expectation) for part in parts for value in part.expect]
    return Case(name, faults, expectations, place)


def _fault(place: YamlValue) -> Fault:
    """As keys, or as on the command line."""
    if not isinstance(place.node.value, str):
        return place.convert(Fault)
    try:
        return parse_fault(place.text())
    except InputError as error:
        raise place.error(str(error)) from error


def _file(scenario: Path, place: YamlValue) -> Path:
    path = scenario.parent / place.text()
    if not path.is_file():
        raise place.error(f"there is no file {path}. Paths start from the scenario's folder.")
    return path
