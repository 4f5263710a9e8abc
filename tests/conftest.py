import atexit
import json
import os
import shutil
import tempfile
from pathlib import Path

os.environ["ORT_DISABLE_TELEMETRY"] = "1"
for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"):
    os.environ.setdefault(variable, "1")
# No test may find a controller that it did not start, or speak to the service manager.
os.environ["ECHOLIMB_RUN_DIR"] = tempfile.mkdtemp(prefix="echolimb-test-")
atexit.register(shutil.rmtree, os.environ["ECHOLIMB_RUN_DIR"], ignore_errors=True)
os.environ.pop("NOTIFY_SOCKET", None)
os.environ.pop("RUNTIME_DIRECTORY", None)
os.environ["STATE_DIRECTORY"] = os.environ["ECHOLIMB_RUN_DIR"]  # for the faults that runs save

import pytest  # noqa: E402
from click.testing import CliRunner  # noqa: E402
from hypothesis import HealthCheck, settings  # noqa: E402

from echolimb.cli import cli as echolimb_cli  # noqa: E402

pytest_plugins = ["tests.fixtures"]

ROOT = Path(__file__).parent.parent

settings.register_profile(
    "quick",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=40,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("quick")


@pytest.fixture(scope="session")
def shared():
    """The folder of public recordings and golden vectors, which is not ours to ship."""
    folder = Path(os.environ.get("ECHOLIMB_SHARED", ROOT.parent / "shared"))
    if not (folder / "data").is_dir():
        pytest.skip("needs the public reference data: set ECHOLIMB_SHARED to its folder")
    return folder


@pytest.fixture(scope="session")
def vectors(shared):
    """vectors("dynamixel") gives that device's golden bytes."""
    return lambda name: json.loads((shared / "devices/vectors" / f"{name}.json").read_text())


class Cli:
    """The command line, in this process. An unexpected exception fails the test."""

    def run(self, *words, input=None):
        arguments = [str(word) for word in words]
        return CliRunner().invoke(echolimb_cli, arguments, input=input, catch_exceptions=False)

    def ok(self, *words, input=None):
        result = self.run(*words, input=input)
        assert result.exit_code == 0, result.output
        return result.stdout

    def json(self, *words):
        return json.loads(self.ok(*words, "--json"))

    def refused(self, *words):
        """The one message of a command that must exit 2."""
        result = self.run(*words)
        assert result.exit_code == 2, result.output
        assert result.stdout == ""
        assert result.stderr.count("Error: ") == 1
        return result.stderr


@pytest.fixture(scope="session")
def cli():
    return Cli()
