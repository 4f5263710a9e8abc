"""Small simulated recordings and models, made once a test run and shared by its workers."""

import fcntl
import os

import pytest

import echolimb
from runtime.wearer.simulate import simulate


@pytest.fixture(scope="session")
def made_once(tmp_path_factory):
    """made_once("name.ext", make) calls make(path) unless some worker already has."""
    folder = tmp_path_factory.getbasetemp()
    folder = folder.parent if "PYTEST_XDIST_WORKER" in os.environ else folder

    def once(name, make):
        path = folder / name
        with (folder / f"{name}.lock").open("w") as lock:
            fcntl.flock(lock, fcntl.LOCK_EX)
            if not path.exists():
                make(path)
        return path

    return once


@pytest.fixture(scope="session")
def gesture_training(made_once):
    """Ultrasound and sEMG of rest and six grips, as the rig wulpus-ads1299-hand gives them."""
    return made_once("gesture-training.mcap", lambda path: simulate(path, trials=3, hold_s=2.5))


@pytest.fixture(scope="session")
def gesture_recording(made_once):
    """One trial of another session with the same wearer."""
    return made_once("gestures.mcap", lambda path: simulate(path, seed=1, trials=1, hold_s=2.0))


@pytest.fixture(scope="session")
def gesture_model(made_once, gesture_training):
    return made_once("gestures.onnx", lambda path: echolimb.train(gesture_training, path))


@pytest.fixture(scope="session")
def continuous_training(made_once):
    def make(path):
        simulate(path, "default-continuous", trials=3, trial_s=15)

    return made_once("continuous-training.mcap", make)


@pytest.fixture(scope="session")
def continuous_recording(made_once):
    def make(path):
        simulate(path, "default-continuous", seed=1, trials=1, trial_s=12)

    return made_once("continuous.mcap", make)


@pytest.fixture(scope="session")
def continuous_model(made_once, continuous_training):
    return made_once("continuous.onnx", lambda path: echolimb.train(continuous_training, path))


@pytest.fixture(scope="session")
def real_3dc(made_once, shared, cli, pytestconfig):
    """real_3dc("train") or real_3dc("test", participant=2): real sEMG, imported."""

    def recording(part, participant=1):
        source = shared / "data/3dc" / f"Participant{participant}" / part
        layout = pytestconfig.rootpath / "examples/maps/3dc.yaml"
        name = f"3dc-{participant}-{part}.mcap"
        return made_once(name, lambda path: cli.ok("import", source, "--map", layout, "-o", path))

    return recording


@pytest.fixture(scope="session")
def real_3dc_model(made_once, real_3dc):
    """The default decoder for participant 1."""
    return made_once("3dc-1.onnx", lambda path: echolimb.train(real_3dc("train"), path))
