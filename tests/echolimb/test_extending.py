"""The example on the page about extending, taken from the page and found as pip would leave it."""

import ast
import re
import shlex
import sys
import tomllib

import pytest

import echolimb


@pytest.fixture
def page(pytestconfig):
    return (pytestconfig.rootpath / "docs/extending.md").read_text()


@pytest.fixture
def installed(page, tmp_path, monkeypatch):
    for name, text in re.findall(r"<!-- file: (\S+) -->\n```\w+\n(.*?)^```", page, re.S | re.M):
        (tmp_path / name).write_text(text)
    project = tomllib.loads((tmp_path / "pyproject.toml").read_text())["project"]
    metadata = tmp_path / "echolimb_acme-1.0.dist-info"
    metadata.mkdir()
    (metadata / "METADATA").write_text(f"Name: {project['name']}\nVersion: {project['version']}\n")
    ((group, entries),) = project["entry-points"].items()
    lines = [f"[{group}]", *(f"{name} = {value}" for name, value in entries.items())]
    (metadata / "entry_points.txt").write_text("\n".join(lines))
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    yield tmp_path
    sys.modules.pop("acme", None)


def test_the_example_imports_only_public_names(installed):
    nodes = list(ast.walk(ast.parse((installed / "acme.py").read_text())))
    plain = {alias.name for node in nodes if isinstance(node, ast.Import) for alias in node.names}
    (ours,) = [node for node in nodes if isinstance(node, ast.ImportFrom)]
    assert plain == {"contextlib", "numpy"}
    assert ours.module == "echolimb"
    assert {alias.name for alias in ours.names} <= set(echolimb.__all__)


def test_the_pages_commands_record_from_the_board_and_move_the_gripper(page, installed, cli):
    commands = [shlex.split(line) for line in re.findall(r"^echolimb (.*)$", page, re.M)]
    results = {words[0]: cli.json(*words) for words in commands}
    assert results["doctor"]["sections"][-1]["findings"][0]["figures"]["moved_deg"] > 4
    assert (results["record"]["takes"], results["record"]["lost"]) == (8, {"emg": 0})
    assert results["replay"]["position_deg"] == {"jaw": 55}


def test_the_example_works_over_a_real_terminal(installed, cli):
    cli.ok("record", "--rig", "acme.yaml", "--emulate", "--duration", 0.3, "-o", "live.mcap")
    times_s, microvolts = echolimb.Recording.open("live.mcap").read("emg")
    assert len(times_s) > 100
    assert 1 < microvolts.std() < 20


def test_without_its_metadata_the_driver_is_not_found(installed, cli):
    (installed / "echolimb_acme-1.0.dist-info/entry_points.txt").unlink()
    assert "Unknown driver 'acme_emg'" in cli.refused("doctor", "--rig", "acme.yaml", "--emulate")
