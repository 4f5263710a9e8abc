import json
from xml.etree import ElementTree

import pytest

from runtime.safety.thumb_order import ThumbGuard
from tests.runtime.replay.benches import short


@pytest.fixture
def scenario(tmp_path, model):
    short().save(tmp_path / "short.mcap")

    def write(text):
        path = tmp_path / "checks.yaml"
        path.write_text(f"recording: short.mcap\nmodel: {model}\n{text}")
        return path

    return write


def test_met_expectations_exit_0(cli, scenario):
    path = scenario("""
expect: [{never: fault}]
tests:
  - name: stale
    faults: [{kind: stale, on: emg, at_s: 1.4, for_s: 1}]
    expect:
      - {state: holding, reason: STALE, from_s: 1.4, to_s: 1.55}
      - {state: holding, from_s: 2.005, to_s: 2.006}
      - {motion: some, to_s: 1.4}
      - {motion: none, from_s: 1.55, to_s: 2.4}
      - {joint: ring, min_deg: 20, max_deg: 89, from_s: 1.6, to_s: 2.4}
  - faults: stop,at=0.9
    expect: {motion: none}
""")
    result = cli.json("scenario", path)
    assert (result["passed"], result["failed"]) == (2, 0)
    assert [test["name"] for test in result["tests"]] == ["stale", "test 2"]


def test_each_kind_of_expectation_can_fail_and_junit_says_how(cli, scenario, tmp_path):
    path = scenario("""
name: "<b>&\\a"
faults: ["stop,at=1.5"]
expect:
  - {state: fault}
  - {state: stopped, reason: battery}
  - {state: stopped, to_s: 1.4}
  - {never: stopped}
  - {motion: none}
  - {motion: some, from_s: 2}
  - {joint: ring, max_deg: 20}
  - {command_digest: abc}
""")
    result = cli.run("scenario", path, "--junit", tmp_path / "out.xml", "--json")
    assert result.exit_code == 1
    (test,) = json.loads(result.stdout)["tests"]
    assert len(test["failures"]) == 8
    root = ElementTree.parse(tmp_path / "out.xml").getroot()
    assert (root.get("tests"), root.get("failures")) == ("1", "1")
    assert root.find("testsuite/testcase").get("name").startswith("<b>&")
    assert "but it moved until 1.48 s" in root.find("testsuite/testcase/failure").text


def test_a_broken_limit_fails_a_test_that_expects_nothing(cli, scenario, monkeypatch):
    monkeypatch.setattr(ThumbGuard, "reorder", lambda self, goals_deg: dict(goals_deg))
    result = cli.run("scenario", scenario(""))
    assert result.exit_code == 1
    assert "a limit was broken" in result.stdout


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("format: 2", "line 3: this Echolimb reads scenario format 1"),
        ("expects: []", "Did you mean 'expect'"),
        ("faults:\n- zero,chanel=1", "line 4: Fault 'zero,chanel=1'"),
        ("faults: [{kind: stal}]", "Did you mean 'stal"),
        ("expect: [{state: hold}]", "Did you mean 'holding'"),
        ("expect: [{state: holding, motion: none}]", "has one of"),
        ("expect: [{joint: ring}]", "'min_deg'"),
        ("expect: [{joint: rng, max_deg: 3}]", "Did you mean 'ring'"),
        ("expect: [{motion: none, from_s: 6}]", "past the recording"),
        ("rig: nothing", "neither a file nor"),
    ],
)
def test_a_mistake_is_refused_and_never_passes(cli, scenario, text, words):
    assert words in cli.refused("scenario", scenario(text))


def test_a_report_never_replaces_a_recording(cli, scenario, tmp_path):
    assert "not a report" in cli.refused(
        "scenario", scenario(""), "--junit", tmp_path / "short.mcap"
    )


def test_motion_is_not_judged_on_a_wire_that_cannot_be_read(cli, scenario, monkeypatch):
    monkeypatch.setattr("runtime.replay.tapped.listener_for", lambda *_: None)
    assert "cannot read 'hand'" in cli.refused("scenario", scenario("expect: [{motion: none}]"))
