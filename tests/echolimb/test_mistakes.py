"""A newcomer's ordinary mistakes."""

import os
import shutil
import subprocess
import sys

import numpy as np
import pytest

import echolimb
from echolimb.import_path import PACKAGES

OWN_SCRIPT = "raise SystemExit('the script of a user was run')\n"


def python(*words, cwd, **variables):
    inherited = {k: v for k, v in os.environ.items() if k not in ("PYTHONPATH", "PYTHONSAFEPATH")}
    command = [sys.executable, *map(str, words)]
    return subprocess.run(
        command, cwd=cwd, env=inherited | variables, capture_output=True, text=True, check=False
    )


def test_a_model_given_for_a_recording_is_called_so(cli, gesture_model, gesture_recording):
    assert "is a recording, not a model" in cli.refused(
        "evaluate", gesture_recording, gesture_model
    )
    swapped = cli.refused("replay", gesture_model, "--model", gesture_recording)
    assert "is a model, not a recording" in swapped


def test_the_api_names_an_argument_of_the_wrong_kind(gesture_model, gesture_recording, tmp_path):
    decoder = echolimb.Decoder.load(gesture_model)
    recording = echolimb.Recording.open(gesture_recording)
    for call, cause in (
        (lambda: echolimb.replay(decoder, recording), "not a Decoder"),
        (lambda: echolimb.evaluate(recording, decoder), "not a Recording"),
        (lambda: echolimb.evaluate(decoder, []), "empty"),
        (lambda: echolimb.train(np.zeros((9, 2)), tmp_path / "a.onnx"), "from_arrays"),
        (lambda: echolimb.train(recording, tmp_path / "a.mcap"), r"in \.onnx"),
        (lambda: echolimb.compare(recording, jobs=0), "1 or more"),
    ):
        with pytest.raises(echolimb.InputError, match=cause):
            call()


def test_force_does_not_let_a_run_record_over_its_own_model(cli, gesture_model, tmp_path):
    model = shutil.copy(gesture_model, tmp_path)
    words = ("run", "--rig", "wulpus-ads1299-hand", "--emulate", "--duration", 0.1)
    assert "an input" in cli.refused(*words, "--model", model, "-o", model, "--force")
    assert echolimb.Decoder.load(model).labels


@pytest.mark.parametrize("package", ["export", "runtime", "firmware_bridge"])
def test_the_api_names_a_script_that_hides_one_of_our_packages(package, tmp_path):
    (tmp_path / f"{package}.py").write_text(OWN_SCRIPT)
    (tmp_path / "mine.py").write_text("import echolimb\necholimb.extract_features([])\n")
    last_line = python("mine.py", cwd=tmp_path).stderr.splitlines()[-1]
    assert last_line.startswith(f"ImportError: {tmp_path / package}.py hides Echolimb's own")


def test_the_api_minds_neither_folders_of_data_nor_scripts_that_it_does_not_need(tmp_path):
    (tmp_path / "runtime").mkdir()
    for name in ("export.py", "deploy.py"):
        (tmp_path / name).write_text(OWN_SCRIPT)
    result = python("-c", "from echolimb import Decoder, replay", cwd=tmp_path)
    assert result.returncode == 0, result.stderr


@pytest.mark.parametrize(
    ("scripts", "variables"), [((*PACKAGES, "click"), {}), (PACKAGES, {"PYTHONPATH": "."})]
)
def test_the_command_ignores_scripts_in_the_current_folder(scripts, variables, tmp_path):
    for name in scripts:
        (tmp_path / f"{name}.py").write_text(OWN_SCRIPT)
    result = python("-m", "echolimb", "recipes", cwd=tmp_path, **variables)
    assert "finger-gestures" in result.stdout, result.stderr


@pytest.mark.install
def test_so_do_the_processes_that_it_starts(gesture_training, gesture_recording, tmp_path):
    for name in (*PACKAGES, "joblib", "multiprocessing"):
        (tmp_path / f"{name}.py").write_text(OWN_SCRIPT)
    for words in (
        ("train", gesture_training, "-o", "a.onnx"),
        ("campaign", gesture_recording, "--model", "a.onnx", "--runs", 2),
    ):
        result = python("-m", "echolimb", *words, "--jobs", 2, cwd=tmp_path)
        assert result.returncode == 0, result.stdout + result.stderr
