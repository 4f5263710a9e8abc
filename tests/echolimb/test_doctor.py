import json
import re

import msgspec
import pytest

from firmware_bridge.registry import built_in_drivers
from runtime.rig.file import BUILT_IN

RIGS = sorted(path.stem for path in BUILT_IN.glob("*.yaml"))
QUICK = ("doctor", "--emulate", "--duration", 1)


def findings(report):
    return [finding for section in report["sections"] for finding in section["findings"]]


@pytest.mark.parametrize("rig", RIGS)
def test_every_built_in_rig_passes_when_emulated(cli, rig):
    report = cli.json(*QUICK, "--rig", rig)
    assert (report["ok"], report["simulated"]) == (True, True)
    assert [finding for finding in findings(report) if finding["grade"] != "ok"] == []
    assert any(finding["check"] == "identity" for finding in findings(report))


def test_a_failed_check_exits_1_with_its_fix(cli, tmp_path):
    rig = tmp_path / "rig.yaml"
    rig.write_text(f'boards: {{"[b]\\e[2J": {{driver: cyton, port: {tmp_path}/none}}}}')
    result = cli.run("doctor", "--rig", rig)
    assert result.exit_code == 1
    assert "[b]\\x1b[2J (cyton)\n  FAIL  There is no serial port" in result.stdout
    assert "Fix: " in result.stdout
    assert "1 failed" in result.stdout


def test_a_model_is_checked_against_the_rig(cli, gesture_model):
    fitting = cli.json(*QUICK, "--rig", "wulpus-ads1299-hand", "--model", gesture_model)
    assert findings(fitting)[-1]["text"] == "The model fits the rig."
    result = cli.run(*QUICK, "--rig", "cyton", "--model", gesture_model, "--json")
    last = findings(json.loads(result.stdout))[-1]
    assert (result.exit_code, last["check"], last["grade"]) == (1, "model", "failed")
    assert "250 Hz" in last["text"]


def test_a_rig_that_does_not_load_is_bad_input(cli):
    assert "Did you mean 'cyton'" in cli.refused("doctor", "--rig", "cytom")


def test_the_table_of_devices_has_every_driver_and_rig(pytestconfig):
    page = (pytestconfig.rootpath / "docs/devices/README.md").read_text()
    assert {*built_in_drivers(), *RIGS} <= set(re.findall(r"`([\w-]+)`", page))


def test_drivers_name_their_connections_alike():
    for driver in built_in_drivers().values():
        keys = {field.name for field in msgspec.structs.fields(driver.settings)}
        spi, i2c = {"spi_bus", "chip_select", "spi_hz"}, {"i2c_bus", "address"}
        assert spi <= keys or not any(key.startswith("spi") for key in keys), driver.name
        assert "port" in keys or "pin" in keys or spi <= keys or i2c <= keys, driver.name
