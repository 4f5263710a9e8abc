import io
import shutil
import sys
import zipfile
from pathlib import Path

import pytest

from deploy import self_test
from deploy.archive import write_zip
from deploy.installer.bundle import verify
from deploy.own_wheel import build_wheel, find_project
from deploy.pack import pack
from deploy.rehearsal import rehearse
from deploy.rig_files import rig_files
from deploy.wheels import SYSTEMS, fetch_wheels, requirement_name
from deploy.wiring import find_wiring
from firmware_bridge.errors import InputError
from runtime.decoding.decoder import Decoder
from runtime.rig.file import Rig, load_rig
from tests.deploy.roots import run

RIG = "wulpus-ads1299-hand"
HAND = "actuators: {hand: {driver: ability_hand}}\n"


def make_wheel(folder, name, version, tag="py3-none-any"):
    info = f"{name}-{version}.dist-info"
    files = {
        f"{info}/METADATA": f"Metadata-Version: 2.1\nName: {name}\nVersion: {version}\n".encode(),
        f"{info}/WHEEL": f"Wheel-Version: 1.0\nRoot-Is-Purelib: true\nTag: {tag}\n".encode(),
    }
    with (path := folder / f"{name}-{version}-{tag}.whl").open("wb") as file:
        write_zip(file, files)
    return path


def test_a_bundle_describes_itself(small_bundle, gesture_model):
    manifest = verify(small_bundle)
    assert (manifest.rig, manifest.model, manifest.simulated) == (RIG, gesture_model.name, True)
    assert (manifest.machine, list(manifest.wheels)) == ("aarch64", ["3.11", "3.13"])
    assert manifest.serial_ports == ["/dev/ttyACM0", "/dev/ttyAMA0"]
    assert (manifest.spi_devices, manifest.pins) == (["0.0"], [26])


def test_a_bundle_asks_for_the_consoles_server_and_nothing_that_trains(
    tiny_wheels, gesture_model, tmp_path, monkeypatch
):
    asked = set()

    def fetch(requirements, *rest):
        asked.update(map(requirement_name, requirements))
        return tiny_wheels(requirements, *rest)

    monkeypatch.setattr("deploy.pack.fetch_wheels", fetch)
    pack(RIG, gesture_model, tmp_path / "bundle.zip")
    assert {"aiohttp", "typing-extensions", "gpiod", "numpy"} < asked
    assert not {"spidev", "scikit-learn"} & asked


def test_packing_elsewhere_gives_the_same_bytes(
    cli, offline, small_bundle, gesture_model, tmp_path
):
    model, output = shutil.copy(gesture_model, tmp_path), tmp_path / "again.zip"
    words = ("deploy", "pack", "--rig", RIG, "--model", model, "-o", output)
    assert "will not fit a person" in cli.json(*words)["notes"][0]
    assert output.read_bytes() == small_bundle.read_bytes()
    assert "--force" in cli.refused(*words)


@pytest.mark.parametrize(
    ("rig", "cause"),
    [
        ("boards: {emg: {driver: ads1299}}\n" + HAND, "needs a stream 'amode'"),
        ("boards: {emg: {driver: ads1299}}\n", "needs 'actuators'"),
    ],
)
def test_a_rig_that_does_not_fit_is_refused_before_any_download(
    cli, gesture_model, tmp_path, monkeypatch, rig, cause
):
    monkeypatch.setattr("deploy.pack.fetch_wheels", None)
    monkeypatch.chdir(tmp_path)
    Path("rig.yaml").write_text(rig)
    assert cause in cli.refused("deploy", "pack", "--rig", "rig.yaml", "--model", gesture_model)
    assert [path.name for path in tmp_path.iterdir()] == ["rig.yaml"]


def test_a_link_board_is_supposed_to_fit_and_the_rest_is_checked(gesture_model, continuous_model):
    rig = Rig("boards: {mine: {driver: link}}\n" + HAND, "rig")
    rehearsal = rehearse(rig, Decoder.load(gesture_model))
    assert rehearsal.decisions >= 5
    assert "'mine' can be known only once it is connected" in rehearsal.unchecked[0]
    with pytest.raises(InputError, match="differ"):
        rehearse(rig, Decoder.load(gesture_model), emulate=True)
    with pytest.raises(InputError, match="elbow"):
        rehearse(
            Rig(rig.text + "targets: {angle: {joint: elbow}}", "rig"),
            Decoder.load(continuous_model),
        )


def test_joints_that_only_the_real_link_device_has_are_noted(continuous_model):
    text = "boards: {b: {driver: link}}\nactuators: {arm: {driver: link_actuator}}\n"
    rig = Rig(text + "targets: {angle: {joint: elbow}}", "rig")
    assert "elbow" in rehearse(rig, Decoder.load(continuous_model)).unchecked[-1]


def test_wiring_is_found_and_clashes_are_refused():
    assert find_wiring(load_rig("un0rick")).pins == [7, 23]
    assert find_wiring(load_rig("i2c-parts")).i2c_buses == [1]
    assert "can change places" in find_wiring(load_rig("link-hand")).notes[0]
    emulated = Rig("actuators: {hand: {driver: ability_hand, emulated: true}}", "rig")
    assert find_wiring(emulated).serial_ports == []
    with pytest.raises(InputError, match="'a' and 'b' both use /dev/ttyACM0"):
        find_wiring(
            Rig("boards: {a: {driver: link}}\nactuators: {b: {driver: link_actuator}}", "r")
        )


@pytest.mark.parametrize("written", ["{}", "'{}'  # mine", "&shared {}", ">-\n      {}"])
def test_a_rigs_files_come_along_and_their_paths_do_not(tmp_path, written):
    (settings := tmp_path / "my probe.json").write_text('{"num_pulses": 3}')
    text = f"boards:\n  amode:\n    Settings File: {written.format(settings)}\n    driver: wulpus\n"
    for name, data in rig_files(Rig(text, "rig")).items():
        assert str(tmp_path).encode() not in data
        (path := tmp_path / "pi" / name).parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(data)
    settings.unlink()
    moved = load_rig(tmp_path / "pi/rig/rig.yaml").boards[0].settings.settings_file
    assert Path(moved).read_text() == '{"num_pulses": 3}'


def test_our_wheel_is_the_same_from_a_clone_and_from_an_install(tmp_path):
    name, data = build_wheel(find_project())
    with zipfile.ZipFile(io.BytesIO(data)) as wheel:
        assert {"deploy/card/setup.sh", f"runtime/rigs/{RIG}.yaml"} < set(wheel.namelist())
        wheel.extractall(tmp_path)
    script = (
        "import sys; from deploy.own_wheel import *;"
        "name, data = build_wheel(find_project()); Path(name).write_bytes(data)"
    )
    run(sys.executable, "-S", "-c", script, cwd=tmp_path)
    assert (tmp_path / name).read_bytes() == data


@pytest.mark.deploy
def test_wheels_from_a_folder_are_those_of_the_target_and_of_this_machines_versions(tmp_path):
    ours = make_wheel(tmp_path, "echolimb", "0.1")
    (folder := tmp_path / "my wheels").mkdir()

    def fetch(*requirements):
        own = (ours.name, ours.read_bytes())
        return fetch_wheels(requirements, (), own, SYSTEMS["trixie"], "aarch64", folder)

    for tag in ("cp311-cp311-manylinux_2_28_aarch64", "cp313-cp313-manylinux_2_28_x86_64"):
        make_wheel(folder, "pytest", "999", tag)
    newest = make_wheel(folder, "pytest", "998", "cp313-cp313-manylinux_2_28_aarch64")
    fetched = fetch("pytest>=1")
    assert (set(fetched.files), fetched.is_as_here) == ({ours.name, newest.name}, False)
    as_here = make_wheel(folder, "pytest", pytest.__version__)
    assert set(fetch("pytest>=1").files) == {ours.name, as_here.name}
    with pytest.raises(InputError, match=r"click.*Add it to"):
        fetch("click")


def test_the_self_test_steps_the_controller_and_says_what_is_wrong(
    small_bundle, tmp_path, monkeypatch, capsys
):
    shutil.unpack_archive(small_bundle, tmp_path)
    assert self_test.main("controller", tmp_path) == 0
    (tmp_path / "rig/rig.yaml").write_text("boards: {emg: {driver: ads1299}}\n" + HAND)
    assert self_test.main("controller", tmp_path) == 1
    assert "needs a stream 'amode'" in capsys.readouterr().out
    monkeypatch.setitem(sys.modules, "spidev", None)
    assert self_test.main("libraries", tmp_path) == 1
    assert "python3-spidev" in capsys.readouterr().out
