"""Clean installs, used from outside the checkout as a new user would use them."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent

pytestmark = pytest.mark.install


def run(*words, cwd, exit_code=0):
    environment = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
    result = subprocess.run(
        words, cwd=cwd, env=environment, capture_output=True, text=True, check=False
    )
    assert result.returncode == exit_code, result.stdout + result.stderr
    return result


def check_demo(echolimb, cwd):
    result = json.loads(run(echolimb, "demo", "--json", cwd=cwd).stdout)
    assert result["simulated"]
    assert result["accuracy"] > 0.9
    assert len(result["reached"]) >= len(result["cued"]) - 1


@pytest.fixture(scope="module")
def repository(tmp_path_factory):
    """The tracked files as they are now, committed afresh."""
    folder = tmp_path_factory.mktemp("repository")
    for name in run("git", "ls-files", "-z", cwd=ROOT).stdout.split("\0"):
        if (ROOT / name).is_file():
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            shutil.copy(ROOT / name, folder / name)
    run("git", "init", "--quiet", cwd=folder)
    run("git", "add", "--all", "--force", cwd=folder)
    author = ("-c", "user.name=test", "-c", "user.email=test@example.invalid")
    run("git", *author, "commit", "--quiet", "--message", "Snapshot", cwd=folder)
    return folder


def test_a_wheel_replays_on_the_base_install_and_runs_the_demo_with_the_extra(
    repository, tmp_path, gesture_recording, gesture_model, cli
):
    run(sys.executable, "-m", "pip", "wheel", "--no-deps", "--quiet", repository, cwd=tmp_path)
    (wheel,) = tmp_path.glob("echolimb-*.whl")
    run(sys.executable, "-m", "venv", "venv", cwd=tmp_path)
    python, echolimb = tmp_path / "venv/bin/python", tmp_path / "venv/bin/echolimb"
    run(python, "-m", "pip", "install", "--quiet", wheel, cwd=tmp_path)
    for library in ("scipy", "sklearn", "onnx"):
        run(python, "-c", f"import {library}", cwd=tmp_path, exit_code=1)

    replay = ("replay", gesture_recording, "--model", gesture_model)
    found = json.loads(run(echolimb, *replay, "--json", cwd=tmp_path).stdout)
    assert found["moving_s"] > 1
    assert found["command_digest"] == cli.json(*replay)["command_digest"]
    refusal = run(echolimb, "train", gesture_recording, "-o", "m.onnx", cwd=tmp_path, exit_code=2)
    assert "[train]" in refusal.stderr
    assert "replay" in run(echolimb, "--help", cwd=tmp_path).stdout

    run(python, "-m", "pip", "install", "--quiet", f"{wheel}[train]", cwd=tmp_path)
    check_demo(echolimb, tmp_path)


def test_an_install_from_a_git_url_runs_the_demo(repository, tmp_path):
    run(sys.executable, "-m", "venv", "venv", cwd=tmp_path)
    # Older pips take such a URL only if it names a host.
    requirement = f"echolimb[train] @ git+file://localhost{repository}"
    run(tmp_path / "venv/bin/python", "-m", "pip", "install", "--quiet", requirement, cwd=tmp_path)
    check_demo(tmp_path / "venv/bin/echolimb", tmp_path)
