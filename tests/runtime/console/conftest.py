import tempfile
from pathlib import Path

import pytest

from tests.runtime.loop.live_bench import BOARD, HAND
from tests.runtime.replay.benches import light_model


@pytest.fixture(scope="session")
def model(made_once):
    return light_model(made_once)


@pytest.fixture(autouse=True)
def run_folder(monkeypatch):
    """Each test's own, with a path short enough for a socket."""
    with tempfile.TemporaryDirectory(prefix="echolimb-") as folder:
        monkeypatch.setenv("ECHOLIMB_RUN_DIR", folder)
        yield Path(folder)


@pytest.fixture
def light_rig(tmp_path):
    path = tmp_path / "rig.yaml"
    path.write_text("# Mine.\n" + BOARD + HAND)
    return path
