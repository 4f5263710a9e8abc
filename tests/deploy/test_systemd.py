"""One controller's life under a real systemd, in a container of this machine's own architecture.

The tests run in order, each from where the last left off, since every boot takes many seconds.
"""

import json
import platform
import shutil
import signal
import subprocess
import sys
import zipfile

import pytest

from deploy.pack import file_digest, pack, pack_model
from deploy.remote import Remote
from firmware_bridge.errors import DeviceError
from tests.deploy.cards import boot_as_the_initramfs_would, make_card
from tests.deploy.container import PASSWORD, Container
from tests.deploy.roots import require, wait_for
from tests.runtime.console.driving import RunningConsole, finished

pytestmark = pytest.mark.deploy

HOST = "pi@limb"
STATE = "/var/lib/echolimb"
CALIBRATION = f"{STATE}/calibrations/Zoë's arm.onnx"


@pytest.fixture(scope="module")
def pi(tmp_path_factory):
    require("mmdebstrap", "systemd-nspawn", "nsenter", "pgrep", "ssh", root=True)
    container = Container(tmp_path_factory.mktemp("container"))
    yield container
    container.cut_power()
    shutil.rmtree(container.root)


@pytest.fixture(scope="module")
def bundle(pi, gesture_model):
    path = pi.root.with_name("bundle.zip")
    keys = {"systems": ["bookworm"], "machine": platform.machine(), "emulate": True}
    pack("wulpus-ads1299-hand", gesture_model, path, **keys)
    return path


@pytest.fixture(scope="module")
def failures():
    return []


@pytest.fixture(autouse=True)
def end_at_the_first_failure(request, failures):
    """The rest would each wait for minutes on a controller that is not as they expect it."""
    if failures:
        pytest.skip(f"follows from {failures[0]}, which failed")
    before = request.session.testsfailed
    yield
    if request.session.testsfailed > before:
        failures.append(request.node.name)


@pytest.fixture
def deploy(cli, pi):
    return lambda verb, *words: cli.run("deploy", verb, HOST, *words, "--ssh", pi.ssh, "--json")


def running_release(pi):
    """By the command line of the process that is ready, not by what the installer says."""
    if pi.show("ActiveState") != "active":
        return None
    words = pi.run("cat", f"/proc/{pi.show('MainPID')}/cmdline", check=False).stdout.split("\0")
    return next((int(w.split("/")[-2]) for w in words if w.endswith("model.onnx")), None)


def releases(result):
    assert result.exit_code == 0, result.output
    return [release["release"] for release in json.loads(result.stdout)["releases"]]


def test_a_damaged_card_boots_and_says_why_on_its_boot_partition(cli, pi, bundle):
    before = (make_card(pi.boot, "trixie") / "cmdline.txt").read_text().replace(" resize", "")
    (pi.boot / "cmdline.txt").write_text(before)  # as a first boot leaves it
    cli.ok("deploy", "flash", bundle, pi.boot)
    with (pi.boot / "echolimb/bundle.zip").open("r+b") as file:
        file.truncate(1 << 20)
    pi.start()
    pi.wait_until_booted()
    assert "RESULT: failed. bundle.zip is damaged" in (pi.boot / "echolimb/install.log").read_text()
    assert (pi.boot / "cmdline.txt").read_text() == before
    assert "has no Echolimb" in cli.run("deploy", "status", HOST, "--ssh", pi.ssh).stderr
    pi.cut_power()


def test_a_card_with_imagers_settings_gets_them_and_then_becomes_ready(cli, pi, bundle):
    make_card(pi.boot, "bookworm", imager=True)
    cli.ok("deploy", "flash", bundle, pi.boot)
    boot_as_the_initramfs_would(pi.boot)
    pi.start()
    pi.wait_for_reboot()
    assert (pi.root / "etc/hostname").read_text() == "limb\n"
    pi.start()
    pi.wait_until_booted()
    assert "RESULT: installed and ready" in (pi.boot / "echolimb/install.log").read_text()
    assert "systemd." not in (pi.boot / "cmdline.txt").read_text()
    assert not list(pi.root.glob("etc/systemd/system/**/echolimb-setup.service"))
    assert running_release(pi) == 1


def test_the_service_is_unprivileged_and_moves_the_emulated_hand(pi):
    process = pi.run("cat", f"/proc/{pi.show('MainPID')}/status").stdout
    facts = dict(line.split(":\t") for line in process.splitlines() if ":\t" in line)
    assert facts["Uid"].split()[0] == pi.run("id", "-u", "echolimb").stdout.strip() != "0"
    assert (int(facts["CapBnd"], 16), facts["NoNewPrivs"], facts["Seccomp"]) == (0, "1", "2")
    assert {"dialout", "gpio", "i2c", "spi"} < set(pi.run("id", "-Gn", "echolimb").stdout.split())
    assert int(pi.show("LimitRTPRIO")) >= 40

    def index_deg():
        status = json.loads(pi.run("echolimb", "control", "status", "--json").stdout)
        return status["position_deg"]["index"]

    first_deg = index_deg()
    wait_for(lambda: abs(index_deg() - first_deg) > 10, "the hand to move")


def test_systemd_analyze_has_no_complaint(pi):
    result = pi.run("systemd-analyze", "verify", "echolimb.service")
    assert result.stdout + result.stderr == ""
    pi.run("systemd-analyze", "security", "--threshold=25", "echolimb.service")


@pytest.fixture(scope="module")
def console(pi):
    words = ["deploy", "console", HOST, "--ssh", pi.real_ssh(), "--json"]
    with subprocess.Popen(
        [sys.executable, "-m", "echolimb", *words], stdout=subprocess.PIPE
    ) as ours:
        try:
            yield RunningConsole(ours)
        finally:
            ours.send_signal(signal.SIGINT)


def test_the_console_is_reached_through_ssh_and_works_as_the_services_user(
    pi, console, deploy, gesture_recording, tmp_path
):
    assert console.status()["pid"] == int(pi.show("MainPID"))
    assert b"STOP" in console.request("")[2]
    console.act("record", labels=["rest", "power"], trials=1, hold_s=1.0, rest_s=0.1)
    name = finished(console)["name"]
    assert pi.run("stat", "-c", "%U %a", f"{STATE}/{name}").stdout == "echolimb 640\n"
    assert name in json.loads(deploy("fetch", "-o", tmp_path).stdout)["fetched"]
    assert "deploy push --model" in console.post("train", recordings=[name])[1]["error"]

    shutil.copyfile(gesture_recording, pi.root / "cued.mcap")
    pi.run("install", "-m", "644", "/cued.mcap", STATE)
    console.act("recalibrate", recording="cued.mcap")
    wait_for(lambda: not console.state()["frame"]["job"], "the recalibration")
    setup = console.state()["setup"]
    assert setup["report"], setup["job_problem"]

    pi.run("cp", "/opt/echolimb/current/model.onnx", f"{STATE}/other.onnx")
    console.act("use", model="other.onnx")
    wait_for(lambda: console.state()["setup"]["model"] == "other.onnx", "the other model")
    console.act("stop")
    assert (
        json.loads(pi.run("echolimb", "control", "status", "--json").stdout)["state"] == "stopped"
    )
    faults = wait_for(lambda: console.state()["setup"]["faults"], "the service's black box")
    assert console.act("timeline", recording=faults[0])["origin"] == "recorded"


def test_a_hung_controller_is_restarted_still_stopped_and_the_console_finds_it(pi, console):
    hung = pi.show("MainPID")
    assert hung != "0"
    pi.run("sh", "-c", f"kill -STOP {hung}")
    wait_for(lambda: pi.show("MainPID") != hung and running_release(pi) == 1, "a restart")
    assert "Watchdog timeout" in pi.run("journalctl", "--unit=echolimb").stdout
    assert console.status()["pid"] != int(hung)
    wait_for(lambda: console.status()["state"] == "stopped", "the stop to carry over")
    console.act("reset")
    console.act("arm")
    wait_for(lambda: console.status()["state"] == "active", "the limb to follow again")


def test_ctrl_c_ends_the_console_on_the_controller_too(pi, console):
    def is_there():
        return "-for-ssh" in pi.run("sh", "-c", "cat /proc/[0-9]*/cmdline", check=False).stdout

    assert is_there()
    console.process.send_signal(signal.SIGINT)
    assert console.process.wait() == 0
    wait_for(lambda: not is_there(), "the console to end")
    assert running_release(pi) == 1


def test_a_model_is_pushed_and_calibrations_stay(pi, deploy, gesture_model):
    pi.run("runuser", "-u", "echolimb", "--", "sh", "-c", 'echo mine > "$0"', CALIBRATION)
    saved = f"{STATE}/calibrations/000001-from-{file_digest(gesture_model)[:16]}.onnx"
    pi.run("runuser", "-u", "echolimb", "--", "cp", "/opt/echolimb/current/model.onnx", saved)
    assert releases(deploy("push", "--model", gesture_model)) == [2, 1]
    assert running_release(pi) == 2
    wait_for(lambda: saved in pi.run("journalctl", "--unit=echolimb").stdout, "its calibration")
    assert pi.run("cat", CALIBRATION).stdout == "mine\n"
    assert not list(pi.root.glob("var/tmp/echolimb.*"))


def test_a_model_that_fails_its_self_test_leaves_the_release_running(
    pi, deploy, gesture_model, repack, tmp_path
):
    process = pi.show("MainPID")
    pack_model(gesture_model, good := tmp_path / "good.zip")
    # Its graph now gives other answers than those that it recorded in training.
    model = gesture_model.read_bytes()
    wrong = model.replace(b'"outputs":[0.', b'"outputs":[5.').replace(
        b'"outputs":[1.', b'"outputs":[5.'
    )
    result = deploy("push", repack(good, tmp_path / "wrong.zip", {"model.onnx": wrong}))
    assert (result.exit_code, "fails its self-test" in result.stderr) == (1, True), result.output
    assert (pi.show("MainPID"), running_release(pi)) == (process, 2)


def test_a_corrupt_bundle_leaves_the_release_running(pi, deploy, bundle):
    process = pi.show("MainPID")
    data = bytearray(bundle.read_bytes())
    data[len(data) // 2] ^= 1
    (corrupt := pi.root / "corrupt.zip").write_bytes(data)
    assert deploy("push", corrupt).exit_code == 2
    on_the_pi = pi.run("python3", "/corrupt.zip", "install", check=False)
    assert (on_the_pi.returncode, "damaged" in on_the_pi.stderr) == (2, True)
    assert (pi.show("MainPID"), running_release(pi)) == (process, 2)


def test_a_release_that_never_becomes_ready_is_rolled_back(pi, deploy, bundle, repack, tmp_path):
    result = deploy("push", repack(bundle, tmp_path / "unwired.zip", emulate=False))
    assert result.exit_code == 1
    assert "Release 2 is running again" in result.stderr
    assert "/dev/ttyAMA0" in result.stderr  # the cause, from the log
    assert running_release(pi) == 2


def update_until(pi, step, model):
    (path := pi.root / "model.zip").unlink(missing_ok=True)
    pack_model(model, path)
    update = pi.spawn("sh", "-c", "echo $$; exec python3 /model.zip install")
    pid = update.stdout.readline().strip()
    assert any(line.startswith(step) for line in update.stdout)
    return update, pid


@pytest.mark.parametrize("step", ["Unpacking", "Running the self-test", "Starting", "Watching"])
def test_an_update_killed_at_a_step_leaves_the_release_running(pi, step, gesture_model):
    update, pid = update_until(pi, step, gesture_model)
    with update:
        pi.run("sh", "-c", f"kill -KILL {pid}")
    assert update.returncode == -signal.SIGKILL
    wait_for(lambda: "guard" not in pi.run("systemctl", "list-units", "run-*").stdout, "the guard")
    wait_for(lambda: running_release(pi), "a release to be ready")
    assert running_release(pi) == 2


def test_a_power_cut_during_the_trial_boots_the_old_release(pi, gesture_model):
    update, _ = update_until(pi, "Watching", gesture_model)
    with update:
        pi.cut_power()
    pi.start()
    pi.wait_until_booted()
    assert wait_for(lambda: running_release(pi), "a release to be ready") == 2


def test_rollback_runs_the_release_before(pi, deploy):
    assert releases(deploy("rollback")) == [1]
    assert running_release(pi) == 1
    assert releases(deploy("status")) == [1]
    assert "no earlier release" in deploy("rollback").stderr


def test_the_software_is_pushed(pi, deploy, bundle):
    assert releases(deploy("push", bundle))[1:] == [1]
    assert running_release(pi) > 1
    with zipfile.ZipFile(bundle) as archive:
        assert pi.run("cat", "/opt/echolimb/current/manifest.json").stdout.encode() == archive.read(
            "manifest.json"
        )


def test_flashing_a_card_in_use_updates_it(cli, pi, bundle):
    before = running_release(pi)
    pi.cut_power()
    cli.ok("deploy", "flash", bundle, pi.boot)
    pi.start()
    pi.wait_until_booted()
    assert "RESULT: installed and ready" in (pi.boot / "echolimb/install.log").read_text()
    assert running_release(pi) == before + 1


def test_a_stop_outlasts_a_crash_and_updates_until_it_is_reset(
    pi, deploy, bundle, repack, gesture_model, tmp_path
):
    def control(verb):
        return json.loads(pi.run("echolimb", "control", verb, "--json").stdout)

    def crash():
        killed = pi.show("MainPID")
        assert killed != "0"
        pi.run("sh", "-c", f"kill -KILL {killed}")
        wait_for(lambda: pi.show("MainPID") != killed and running_release(pi), "a restart")

    def assert_stopped():
        status = control("status")
        assert status["state"] == "stopped"
        assert status["reason"] == "before the restart: emergency stop"

    before = running_release(pi)
    control("stop")
    crash()
    assert_stopped()
    assert releases(deploy("push", "--model", gesture_model))[1] == before
    assert_stopped()
    assert releases(deploy("rollback"))[0] == before
    assert_stopped()
    unwired = repack(bundle, tmp_path / "unwired.zip", emulate=False)
    assert f"Release {before} is running again" in deploy("push", unwired).stderr
    assert_stopped()
    control("reset")
    crash()
    wait_for(lambda: control("status")["state"] == "active", "the limb to follow again")


def test_files_are_fetched_where_sudo_wants_a_password(pi, tmp_path):
    pi.run("chpasswd", input=f"careful:{PASSWORD}\n")
    for ask, refusal in ((None, "wants a password"), (lambda: "wrong", "incorrect password")):
        with pytest.raises(DeviceError, match=refusal):
            Remote("careful@limb", str(pi.ssh), ask_password=ask).fetch(tmp_path)
    Remote("careful@limb", str(pi.ssh), ask_password=lambda: PASSWORD).fetch(tmp_path)
    assert (tmp_path / "calibrations/Zoë's arm.onnx").read_text() == "mine\n"


def test_uninstall_leaves_only_the_wearers_files(pi, deploy):
    assert json.loads(deploy("uninstall").stdout) == {"kept": STATE}
    assert (pi.show("LoadState"), pi.show("MainPID")) == ("not-found", "0")
    left = pi.run("find", "/etc", "/opt", "/usr/local", "-name", "*echolimb*").stdout
    assert left == ""
    assert pi.run("cat", CALIBRATION).stdout == "mine\n"
