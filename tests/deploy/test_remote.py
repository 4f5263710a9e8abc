"""The commands that use ssh, with a stand-in for it that leads to a pretended controller."""

import shlex
import sys

import pytest

from tests.deploy import pretend

# It gives the command to a shell, as sshd does, but with the controller's paths inside our root.
SSH = r"""#!/bin/sh
cd "$(dirname "$0")" || exit
while [ "$1" != -T ]; do shift; done
printf '%s\n' "$3" > host
[ "$3" = away ] && echo "No route to host" >&2 && exit 255
command=$(printf %s "$4" | sed 's| /opt/| root/opt/|g; s| /var/tmp/| ./|g')
echo "Welcome" | if [ "$3" = chatty ]; then cat; fi
export PATH="$PWD:$PATH"
if [ "$3" = lossy ]; then head -c 1000 | sh -c "$command"; else sh -c "$command"; fi
"""


@pytest.fixture
def pi(tmp_path, monkeypatch, pytestconfig):
    python = [sys.executable, "-S", "-P", pretend.__file__, str(tmp_path / "root")]
    programs = {
        "ssh": SSH,
        "id": "#!/bin/sh\necho 0\n",
        "systemctl": "#!/bin/sh\nexit 3\n",
        "python3": f'#!/bin/sh\nexec {shlex.join(python)} "$@"\n',
    }
    for name, text in programs.items():
        (tmp_path / name).write_text(text)
        (tmp_path / name).chmod(0o755)
    monkeypatch.setenv("PYTHONPATH", str(pytestconfig.rootpath))
    monkeypatch.setenv("ECHOLIMB_SSH", shlex.quote(str(tmp_path / "ssh")))
    return pretend.PretendMachine(tmp_path / "root")


def test_push_status_and_rollback(cli, pi, small_bundle, gesture_model, tmp_path):
    assert "has no Echolimb" in cli.run("deploy", "status", "limb").stderr
    pushed = cli.run("deploy", "push", "chatty", small_bundle)
    assert (pushed.exit_code, "Running the self-test" in pushed.stderr) == (0, True)
    assert cli.json("deploy", "push", "limb", "--model", gesture_model)["ready"]
    assert pi.running() == 2
    shown = cli.ok("deploy", "status", "$(touch${IFS}x);'")
    assert (tmp_path / "host").read_text() == "$(touch${IFS}x);'\n"
    assert "2 (current)" in shown
    assert "\x1b" not in shown
    cli.ok("deploy", "rollback", "limb")
    assert pi.running() == 1
    pi.stop()
    assert cli.run("deploy", "status", "limb").exit_code == 1
    assert not list(tmp_path.glob("echolimb.*"))


@pytest.mark.parametrize(("host", "cause"), [("away", "No route"), ("lossy", "did not reach")])
def test_a_bad_connection_changes_nothing(cli, pi, small_bundle, tmp_path, host, cause):
    result = cli.run("deploy", "push", host, small_bundle)
    assert (result.exit_code, cause in result.stderr) == (1, True), result.output
    assert not pi.layout.home.exists()
    assert not list(tmp_path.glob("echolimb.*"))


def test_the_console_says_when_there_is_no_service_to_attach_to(cli, pi, small_bundle):
    assert "has no Echolimb" in cli.run("deploy", "console", "limb").stderr
    pi.obey(small_bundle, "install")
    result = cli.run("deploy", "console", "limb")
    assert (result.exit_code, "deploy status" in result.stderr) == (1, True), result.output


def test_bad_input_is_refused_before_connecting(cli, pi, small_bundle, gesture_model, tmp_path):
    assert "not a host" in cli.refused("deploy", "status", "--", "-v")
    assert "either" in cli.refused("deploy", "push", "limb")
    assert "not a whole bundle" in cli.refused("deploy", "push", "limb", gesture_model)
    assert "ONNX" in cli.refused("deploy", "push", "limb", "--model", small_bundle)
    assert "no command" in cli.refused("deploy", "status", "limb", "--ssh", tmp_path / "none")
    assert not (tmp_path / "host").exists()


def test_fetch_copies_what_is_missing_and_overwrites_only_if_told(cli, pi, small_bundle, tmp_path):
    pi.obey(small_bundle, "install")
    names = ["-a b'; $(c).mcap", "faults/Zoë.mcap"]
    (pi.layout.state / "faults").mkdir(parents=True)
    for name in (*names, ".unfinished.part"):
        (pi.layout.state / name).write_text(name)
    (pi.layout.state / "link").symlink_to(small_bundle)
    fetch = ("deploy", "fetch", "chatty", "-o", tmp_path / "out")
    assert cli.json(*fetch)["fetched"] == names
    (mine := tmp_path / "out" / names[1]).write_text("edited")
    assert cli.json(*fetch) == {"fetched": [], "present": names[:1], "different": names[1:]}
    assert mine.read_text() == "edited"
    cli.ok(*fetch, "--force")
    assert [(tmp_path / "out" / name).read_text() for name in names] == names
