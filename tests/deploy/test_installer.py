import ast
import contextlib
import errno
import itertools
import json
import os
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

import deploy.installer
from deploy.installer.bundle import verify
from deploy.installer.errors import BundleError, InstallError
from deploy.installer.machine import _pass_self_test
from deploy.installer.updates import Updater
from deploy.pack import pack_model
from tests.deploy.pretend import PretendMachine


@pytest.fixture
def bare(tmp_path):
    return PretendMachine(tmp_path / "root")


@pytest.fixture
def pi(bare, small_bundle):
    assert bare.obey(small_bundle, "install") == 0
    return bare


@pytest.fixture
def with_model(small_bundle, repack, tmp_path):
    return lambda data: repack(small_bundle, tmp_path / "new.zip", {"model.onnx": data})


def answer(capsys):
    return json.loads(capsys.readouterr().out.splitlines()[-1])


def on_disk(pi):
    return sorted(int(path.name) for path in pi.layout.releases.iterdir())


def test_the_installer_imports_only_the_standard_library_and_itself():
    for path in Path(deploy.installer.__file__).parent.glob("*.py"):
        for node in ast.walk(ast.parse(path.read_text())):
            names = [alias.name for alias in node.names] if isinstance(node, ast.Import) else []
            names += [node.module] if isinstance(node, ast.ImportFrom) and not node.level else []
            assert {name.split(".")[0] for name in names} <= sys.stdlib_module_names, path


def test_a_bundle_runs_on_a_bare_python(small_bundle):
    command = [sys.executable, "-I", "-S", small_bundle, "--help"]
    assert "rollback" in subprocess.run(command, capture_output=True, text=True, check=True).stdout


def test_an_install_unpacks_the_wheels_of_its_own_python_and_starts_at_boot(pi):
    lib = pi.layout.current / "lib"
    assert sorted(path.name for path in lib.iterdir()) == ["built.py", "plain"]
    assert (lib / "built.py").read_text() == "3.13"
    wanted = pi.layout.at("/etc/systemd/system/multi-user.target.wants/echolimb.service")
    assert pi.layout.at(str(wanted.readlink())).is_file()
    assert pi.running() == 1


def test_the_motors_port_is_kept_from_a_login_only_while_the_rig_uses_it(
    pi, small_bundle, repack, tmp_path
):
    mask = pi.layout.unit.with_name("serial-getty@ttyAMA0.service")
    assert mask.readlink() == Path("/dev/null")
    pi.obey(repack(small_bundle, tmp_path / "usb.zip", serial_ports=["/dev/ttyUSB0"]), "install")
    assert not mask.is_symlink()


def test_a_first_release_that_is_not_ready_stays_and_says_why(bare, with_model, capsys):
    assert bare.obey(with_model(b"never ready"), "install") == 1
    assert "its last words" in answer(capsys)["error"]
    assert bare.layout.current.is_dir()


@pytest.mark.parametrize(("key", "value"), [("processor", "32-bit"), ("python", "3.9")])
def test_a_bundle_for_another_system_is_refused(bare, small_bundle, key, value, capsys):
    setattr(bare, key, value)
    assert bare.obey(small_bundle, "install") == 2
    assert value in answer(capsys)["error"]
    assert not bare.layout.home.exists()


def test_three_releases_are_kept_and_rollback_walks_back_through_them(pi, small_bundle, capsys):
    for _ in range(3):
        pi.obey(small_bundle, "install")
    assert on_disk(pi) == [2, 3, 4]
    assert [(pi.obey("", "rollback"), pi.running()) for _ in range(3)] == [(0, 3), (0, 2), (1, 2)]
    pi.obey(small_bundle, "install")
    assert [release["release"] for release in answer(capsys)["releases"]] == [5, 2]
    assert on_disk(pi) == [2, 5]


def test_a_new_model_shares_the_software_and_spares_the_old_model(
    pi, gesture_model, continuous_model, tmp_path, capsys
):
    pack_model(continuous_model, tmp_path / "model.zip")
    assert pi.obey(tmp_path / "model.zip", "install") == 0
    described = [(r["rig"], r["model"]) for r in answer(capsys)["releases"]]
    assert described == [("wulpus-ads1299-hand", m.name) for m in (continuous_model, gesture_model)]
    old, new = (pi.layout.releases / number for number in "12")
    assert (old / "lib/built.py").samefile(new / "lib/built.py")
    assert (old / "model.onnx").read_bytes() == gesture_model.read_bytes()
    assert (new / "model.onnx").read_bytes() == continuous_model.read_bytes()


@pytest.mark.parametrize("model", [b"unsound", b"never ready", b"falls over"])
def test_a_bad_release_leaves_the_old_one_running(pi, with_model, model):
    assert pi.obey(with_model(model), "install") == 1
    assert pi.running() == 1
    pi.reboot()
    assert pi.running() == 1


def test_a_full_card_is_explained_and_cleared_up(pi, small_bundle, monkeypatch, capsys):
    def full(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr("deploy.installer.releases._unpack_wheel", full)
    assert pi.obey(small_bundle, "install") == 1
    assert "No space left" in answer(capsys)["error"]
    assert (on_disk(pi), pi.running()) == ([1], 1)


def test_a_unit_of_the_users_that_would_hide_the_trial_is_refused(pi, small_bundle, capsys):
    service = pi.service()
    pi.service = lambda: service | {"FragmentPath": "/etc/systemd/system/echolimb.service"}
    assert pi.obey(small_bundle, "install") == 1
    assert "drop-in" in answer(capsys)["error"]
    assert not pi.layout.trial_unit.exists()


def test_two_updates_do_not_run_at_once(pi):
    first, second = (Updater(pi.layout, pi, print) for _ in range(2))
    with first.turn(0), pytest.raises(InstallError, match="Another update"), second.turn(0):
        pass


def killed_at_change(number, pi, *command):
    """Dies just before its `number`th change outside the new release. False if it finished."""
    if (child := os.fork()) == 0:
        changes = itertools.count()

        def watch(event, details):
            is_change = event in ("os.rename", "os.symlink", "os.remove", "shutil.rmtree")
            is_change |= event == "open" and str(details[0]).endswith((".part", "model.onnx"))
            if is_change and next(changes) == number:
                os._exit(9)

        try:
            sys.addaudithook(watch)
            pi.obey(*command)
        finally:
            os._exit(0)
    return os.waitpid(child, 0)[1] != 0


@pytest.mark.parametrize("model", [b"good", b"falls over"])
def test_an_update_killed_at_any_change_leaves_a_proven_release(
    pi, with_model, model, tmp_path, monkeypatch
):
    monkeypatch.setattr(os, "fsync", lambda _: None)
    bundle, root, outcomes = with_model(model), pi.layout.root, []
    shutil.copytree(root, tmp_path / "before", symlinks=True)
    while killed_at_change(len(outcomes), pi, bundle, "install"):
        # What the next boot would start, were the power cut now.
        committed = int(pi.layout.current.resolve().name)
        assert "ExecStart=/opt/echolimb/current/" in pi.layout.unit.read_text()
        if pi.guard.exists():
            pi.obey("", "recover")
        assert pi.running() == committed
        outcomes.append(committed)
        shutil.rmtree(root)
        shutil.copytree(tmp_path / "before", root, symlinks=True)
    assert outcomes.count(1) > 10
    assert outcomes == sorted(outcomes)
    assert (2 in outcomes) == (model == b"good")


@pytest.mark.parametrize("purge", [False, True])
def test_uninstall_keeps_the_wearers_files_unless_asked(pi, purge):
    (pi.layout.state / "calibrations").mkdir(parents=True)
    (pi.layout.state / "calibrations/mine.onnx").touch()
    assert pi.obey("", "uninstall", *["--purge"] * purge) == 0
    left = {p.name for p in pi.layout.root.rglob("*") if p.is_symlink() or not p.is_dir()}
    assert left - {"loaded", pi.layout.lock.name} == (set() if purge else {"mine.onnx"})


def test_a_library_that_kills_its_importer_is_explained():
    with pytest.raises(InstallError, match=r"SIGKILL.*may not suit this processor"):
        _pass_self_test("sh", "-c", "kill -KILL $$")


@given(share=st.floats(0, 1, exclude_max=True), cut=st.booleans(), bit=st.integers(0, 7))
def test_damage_anywhere_is_refused_or_changes_nothing(
    small_bundle, tmp_path_factory, share, cut, bit
):
    data = bytearray(small_bundle.read_bytes())
    at = int(share * len(data))
    data[at:] = b"" if cut else bytes([data[at] ^ 1 << bit]) + data[at + 1 :]
    (path := tmp_path_factory.getbasetemp() / "damaged.zip").write_bytes(data)
    with contextlib.suppress(BundleError):
        assert verify(path) == verify(small_bundle)


@pytest.mark.parametrize("name", ["model.onnx", "stowaway.py"])
@pytest.mark.filterwarnings("ignore:Duplicate name")
def test_a_file_that_was_swapped_or_added_is_named(small_bundle, tmp_path, name):
    with zipfile.ZipFile(path := shutil.copy(small_bundle, tmp_path), "a") as archive:
        archive.writestr(name, "another")
    with pytest.raises(BundleError, match=name):
        verify(path)
