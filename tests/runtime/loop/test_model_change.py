import threading

import pytest

import echolimb
from runtime.loop.calibration_folder import CalibrationFolder
from runtime.loop.control_client import ControlClient
from runtime.model.file import Model
from tests.runtime.control.worn import worn_model
from tests.runtime.loop.live_bench import BOARD, HAND, running, wait_for
from tests.runtime.replay.benches import semg


@pytest.fixture(scope="module")
def second_model(made_once):
    return made_once("bench-2.onnx", lambda path: echolimb.train(semg(seed=2, trials=2), path))


def test_a_running_controller_loads_a_model_and_its_recording_replays_exactly(
    model, second_model, cli, tmp_path
):
    with running(model, record=tmp_path / "run.mcap") as session:
        assert cli.json("control", "load", second_model)["model"] == str(second_model)
        wait_for(lambda: session.status().state == "active")
    replay = cli.json("replay", tmp_path / "run.mcap", "--model", model)
    assert replay["command_digest"] == session.summary.command_digest
    assert f"The model is now {second_model}." in replay["notes"]


def test_a_model_that_does_not_fit_is_refused_and_the_old_one_goes_on(
    model, made_once, cli, tmp_path
):
    (tmp_path / "text.onnx").write_text("no model")
    unfit = worn_model(made_once)
    with running(model) as session:
        assert "8 ch" in cli.refused("control", "load", unfit)
        assert "not a whole ONNX model" in cli.refused("control", "load", tmp_path / "text.onnx")
        assert "needs a model" in cli.refused("control", "load")
        with ControlClient(session.control.path) as client:
            with pytest.raises(echolimb.InputError, match="needs a 'path'"):
                client.ask("load", path="near.onnx")
            assert client.ask("status")["model"] == str(model)


def test_a_slow_load_keeps_no_stop_waiting(model, monkeypatch):
    may_load, load = threading.Event(), Model.load
    with running(model) as session, ControlClient(session.control.path, 60) as loader:
        monkeypatch.setattr(Model, "load", lambda path: may_load.wait(60) and load(path))
        loader.send("load", path=str(model))
        with ControlClient(session.control.path, 60) as stopper:
            assert stopper.ask("stop")["state"] == "stopped"
        may_load.set()
        assert loader.result()["state"] == "stopped"


def test_calibrate_exits_1_with_the_reason_when_it_cannot_start(model, cli):
    with running(model, BOARD + HAND + "safety: {arm: on_request}"):
        result = cli.run("control", "calibrate")
    assert result.exit_code == 1
    assert "the limb is disarmed" in result.stdout


def test_run_starts_from_the_newest_calibration_and_says_so(model, second_model, cli, tmp_path):
    saved = CalibrationFolder(tmp_path).save(Model.load(second_model), Model.load(model).digest)
    (tmp_path / "rig.yaml").write_text(BOARD + HAND)
    words = ("--rig", tmp_path / "rig.yaml", "--model", model, "--emulate", "--duration", 0.1)
    summary = cli.json("run", *words, "--calibrations", tmp_path)
    assert f"Using {saved}, the newest calibration of {model}." in summary["notes"]
