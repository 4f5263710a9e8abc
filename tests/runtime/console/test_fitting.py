"""The console as a process, with real children, through its HTTP interface."""

import asyncio
import subprocess
import sys

import pytest

from runtime.console.children import PYTHON
from runtime.console.fitting import Fitting, Options
from runtime.console.page_state import frame
from runtime.loop.control_client import ControlClient
from runtime.loop.run_folder import live_sockets
from runtime.recording.reader import Recording
from tests.runtime.console.driving import finished, running_console, until
from tests.runtime.replay.benches import short

CUES = {"labels": ["rest", "<b>fist</b>"], "trials": 1, "hold_s": 1.0, "rest_s": 0.1}


def test_it_records_before_any_model_and_a_stop_outlasts_the_controllers_start(
    tmp_path, light_rig, model, run_folder
):
    with running_console(tmp_path / "data", "--rig", light_rig, "--emulate") as console:
        assert console.status()["position_deg"] == {}
        console.act("record", **CUES)
        recording = Recording.open(tmp_path / "data" / finished(console)["name"])
        assert (recording.labels, recording.simulated) == (CUES["labels"], True)

        (tmp_path / "data/hand.onnx").write_bytes(model.read_bytes())
        console.act("use", model="hand.onnx")
        console.act("stop")
        until(lambda: console.status()["position_deg"], "the hand's answer")
        assert console.status()["state"] == "stopped"
        console.act("reset")
        until(lambda: "request to arm" in console.status()["reason"], "the reset")

        before = light_rig.read_text()
        console.act("tune", tuning={"values": {"top_speed": 0.5}})
        until(lambda: "tuned-" in console.status()["rig"], "the tuned controller")
        assert (light_rig.read_text(), console.status()["state"]) == (before, "disarmed")

        console.process.kill()
        # Only a controller that has ended in good order removes its socket.
        until(lambda: not list(run_folder.glob("*.sock")), "the child to close")


def test_attached_it_holds_the_limb_still_to_record_and_leaves_the_controller_running(
    tmp_path, light_rig, model, run_folder
):
    words = ["run", "--rig", light_rig, "--model", model, "--emulate"]
    with subprocess.Popen([sys.executable, "-m", "echolimb", *words]) as service:
        try:
            (path,) = until(lambda: live_sockets([run_folder]), "the controller")
            with running_console(tmp_path / "data", "--attach") as console:
                console.status()
                console.act("record", **CUES)
                with ControlClient(path, 60) as client:
                    assert client.ask("status")["state"] == "disarmed"
                assert "held still" in console.post("arm")[1]["error"]
                # No page is showing the cues.
                until(lambda: "paused" in str(console.state()["frame"]["takes"]), "a pause")
                console.act("take", key="resume")
                assert finished(console)["kept"] == 2
                assert console.status()["state"] == "disarmed"
                console.act("stop")

                (tmp_path / "data/new.onnx").write_bytes(model.read_bytes())
                console.act("use", model="new.onnx")
                until(lambda: console.state()["setup"]["model"] == "new.onnx", "the new model")
            with ControlClient(path, 60) as client:
                assert client.ask("status")["state"] == "stopped"
        finally:
            service.terminate()


def test_a_stop_does_not_wait_for_training_and_ending_ends_the_training(tmp_path, light_rig):
    (tmp_path / "a.mcap").touch()
    endless = (sys.executable, "-c", "import time; time.sleep(600)")

    async def steps():
        options = Options(folder=tmp_path, echolimb=endless, rig=str(light_rig), emulate=True)
        async with asyncio.timeout(120), (fitting := Fitting(options)).running():
            fitting.train(["a.mcap"])
            while not fitting.station.frame:
                await asyncio.sleep(0.05)
            await fitting.station.stop()
            while fitting.station.frame.status.state != "stopped":
                await asyncio.sleep(0.05)
            assert fitting.job

    asyncio.run(steps())


def test_a_jobs_stages_are_followed_while_it_runs(tmp_path):
    (tmp_path / "a.mcap").touch()
    script = (
        "import time; from echolimb.terminal import progress_bar\n"
        "with progress_bar() as progress: progress('Reading\\nZoë', 0.25); time.sleep(600)"
    )

    async def steps():
        options = Options(folder=tmp_path, echolimb=(sys.executable, "-c", script), rig=None)
        (fitting := Fitting(options)).train(["a.mcap"])
        async with asyncio.timeout(120):
            while not fitting.job.stages:
                await asyncio.sleep(0.02)
            assert frame(fitting, "")["job"]["stages"] == [("Reading Zoë", 0.25)]
            fitting.cancel()
            while fitting.job:
                await asyncio.sleep(0.02)

    asyncio.run(steps())


def outcome(options, start):
    """The fitting, once the job that `start` begins is over."""

    async def steps():
        await start(fitting := Fitting(options))
        while fitting.job:
            await asyncio.sleep(0.02)
        return fitting

    return asyncio.run(steps())


@pytest.mark.parametrize(
    ("script", "problem"),
    [
        (r"exit('Note: x\nError: Too short. Redo it.')", "Too short. Redo it."),
        (r"exit('Broke.\nProgress: 0.50 Fitting')", "It ended with status 1. Broke."),
        ("print('{}')", "KeyError('refusal')"),
    ],
)
def test_a_failed_jobs_message_reaches_the_page(tmp_path, script, problem):
    (path := tmp_path / "a.mcap").touch()
    options = Options(
        folder=tmp_path, echolimb=(sys.executable, "-c", script), rig=None, model=path
    )
    fitting = outcome(options, lambda fitting: fitting.recalibrate("a.mcap"))
    assert (fitting.problem, fitting.report) == (problem, None)


def test_a_recalibration_is_reported_and_put_to_use(tmp_path, light_rig, model):
    short().save(tmp_path / "a.mcap")
    options = Options(
        folder=tmp_path, echolimb=(*PYTHON, "echolimb"), rig=str(light_rig), model=model
    )
    fitting = outcome(options, lambda fitting: fitting.recalibrate("a.mcap"))
    assert (fitting.problem, fitting.model_in_use) == ("", "model-1.onnx")
    assert fitting.report.calibration["accuracy"]["new"] > 0.9
