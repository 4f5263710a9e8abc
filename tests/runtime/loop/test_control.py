import contextlib
import itertools
import json
import math
import socket
import stat
import tempfile
import threading
from concurrent.futures import Future
from pathlib import Path

import pytest

from echolimb import InputError
from firmware_bridge.errors import DeviceError
from runtime.loop import control_server
from runtime.loop import run_folder as folders
from runtime.loop.control_client import ControlClient
from runtime.loop.control_server import MAX_CLIENTS, MAX_MESSAGE_BYTES, ControlServer
from tests.runtime.loop.live_bench import BOARD, HAND, reaches, running, wait_for


@pytest.fixture
def server():
    """One whose loop obeys at once. Its status is the list of what it was asked."""
    asked, obeyed = [], threading.Event()
    obeyed.set()
    with ControlServer(lambda request: asked.append(request) or obeyed, lambda: asked) as opened:
        yield opened


@contextlib.contextmanager
def raw(server):
    with socket.socket(socket.AF_UNIX) as connection:
        connection.settimeout(60)
        connection.connect(str(server.path))
        with connection.makefile("rb") as lines:
            yield connection, lambda: json.loads(lines.readline())


def test_the_command_line_stops_releases_resets_and_arms(cli, model, monkeypatch):
    with running(model, BOARD + HAND + "safety: {arm: on_request}") as session:
        hand = session.hardware.emulated["hand"].emulator
        assert cli.ok("control", "status").startswith("disarmed: ")
        cli.ok("control", "arm")
        reaches(session, "active")
        session.hardware._source.gains = (12, 8, 2, 2)
        wait_for(lambda: hand.position_deg[2] > 30)
        assert cli.ok("control", "stop") == "stopped: emergency stop\n"
        assert cli.json("control", "release")["state"] == "stopped"
        wait_for(lambda: hand.position_deg[2] < 11)
        assert cli.json("control", "reset")["state"] == "disarmed"
    assert not session.control.path.exists()
    result = cli.run("control", "stop")
    assert (result.exit_code, result.stdout) == (1, "")
    assert "No controller is running" in result.stderr


def test_of_several_runs_one_must_be_chosen_but_stop_goes_to_all(cli, model):
    with running(model) as first, running(model) as second:
        assert "--socket" in cli.refused("control", "release")
        chosen = cli.json("control", "status", "--socket", second.control.path)
        assert chosen["socket"] == str(second.control.path)
        assert len(cli.json("control", "stop")["others"]) == 1
        assert first.status().state == second.status().state == "stopped"


def test_a_loop_that_does_not_obey_is_not_reported_as_stopped():
    with (
        ControlServer(lambda _: threading.Event(), dict) as hung,
        ControlClient(hung.path, 0.1) as client,
        pytest.raises(DeviceError, match="does not answer"),
    ):
        client.ask("stop")


def test_bad_messages_get_an_error_and_the_next_one_is_served(server):
    server.verbs["divide"] = lambda message: 1 / message["by"]
    bad = [b"stop", b"[]", b"\xff", b'{"verb": "stpo"}', b'{"verb": "divide", "by": 0}']
    bad += [b'{"verb": "arm", "expires_ns": "soon"}', b'{"verb": "subscribe", "topic": 1}']
    with raw(server) as (connection, answer):
        connection.sendall(b"\n".join([*bad, b'{"verb": "divide", "by": 4}\n']))
        connection.shutdown(socket.SHUT_WR)
        assert [answer()["ok"] for _ in bad] == [False] * len(bad)
        assert answer() == {"ok": True, "result": 0.25}
    with raw(server) as (connection, answer):
        connection.sendall(b" " * (MAX_MESSAGE_BYTES + 1))
        assert "at most" in answer()["error"]


def test_a_request_that_was_given_up_on_is_dropped_unless_it_is_a_stop(server):
    with ControlClient(server.path, 60) as client:
        with pytest.raises(InputError, match="too late"):
            client.ask("release", expires_ns=1)
        assert client.ask("stop", expires_ns=1) == ["stop"]


def test_idle_clients_do_not_keep_a_stop_out(server):
    with contextlib.ExitStack() as stack:
        for _ in range(MAX_CLIENTS + 4):
            stack.enter_context(ControlClient(server.path, 60)).ask("status")
        assert stack.enter_context(ControlClient(server.path, 60)).ask("stop") == ["stop"]


def test_subscribers_do_not_keep_a_stop_out(server):
    with contextlib.ExitStack() as stack:
        for _ in range(MAX_CLIENTS):
            stack.enter_context(ControlClient(server.path, 60)).ask("subscribe")
        assert stack.enter_context(ControlClient(server.path, 60)).ask("stop") == ["stop"]


@pytest.mark.parametrize(
    "lines",
    [
        b'{"verb": "stop", "expires_ns": null}\n',
        b'{"verb": "status"}\n{"verb": "status"}\n{"verb": "stop"}\n',
        b'{"verb": "endless"}\n{"verb": "stop"}\n',
        b'{"verb": "stop"}',
    ],
)
def test_a_stop_is_obeyed_whatever_is_before_it_and_though_its_sender_has_left(server, lines):
    server.verbs["endless"] = lambda message: Future()
    with raw(server) as (connection, _):
        connection.sendall(lines)
    with ControlClient(server.path, 60) as client:
        wait_for(lambda: "stop" in client.ask("status"), 10)


def test_a_stop_that_is_sent_later_does_not_wait_for_messages_that_are_put_off(server):
    begun = threading.Event()
    server.verbs["endless"] = lambda message: begun.set() or Future()
    with raw(server) as (connection, _), ControlClient(server.path, 60) as client:
        connection.sendall(b'{"verb": "endless"}\n{"verb": "status"}\n')
        assert begun.wait(60)
        connection.sendall(b'{"verb": "stop"}\n')
        wait_for(lambda: "stop" in client.ask("status"), 10)


def test_a_status_that_fails_does_not_end_the_server():
    asked, obeyed = [], threading.Event()
    obeyed.set()
    with (
        ControlServer(lambda request: asked.append(request) or obeyed, lambda: 1 / 0) as opened,
        ControlClient(opened.path, 10) as client,
    ):
        for verb in ("arm", "stop"):
            with pytest.raises(InputError, match="ZeroDivisionError"):
                client.ask(verb)
    assert asked == ["arm", "stop"]


def test_a_subscriber_that_does_not_read_misses_old_frames_and_delays_nobody(server):
    newest = [0]
    server.topics["picture"] = lambda: [newest[0], "x" * 100_000]
    with ControlClient(server.path, 60) as slow, ControlClient(server.path, 60) as quick:
        slow.ask("subscribe", topic="picture")
        quick.ask("subscribe", topic="picture")
        for _ in itertools.islice(quick.frames(), 8):
            newest[0] += 1
        slow.send("stop")
        wait_for(lambda: quick.ask("status"))
        seen = [message["frame"][0] for message in itertools.islice(slow.frames(), 1)]
        assert slow.result() == ["stop"]
        seen.append(next(slow.frames())["frame"][0])
    assert seen == [0, 8]


@pytest.mark.parametrize(("folder", "mode"), [(0o700, 0o600), (0o755, 0o600), (0o750, 0o660)])
def test_only_the_owner_or_a_group_given_the_folder_may_connect(run_folder, folder, mode):
    run_folder.chmod(folder)
    with ControlServer(None, dict) as opened:
        assert stat.S_IMODE(opened.path.stat().st_mode) == mode


def test_while_the_loop_decides_a_stop_goes_at_once_and_the_rest_is_only_put_off(monkeypatch):
    happened, obeyed = [], threading.Event()
    obeyed.set()
    server = ControlServer(lambda request: happened.append(request) or obeyed, dict, lambda: True)
    server.verbs["draw"] = lambda _: happened.append("draw")
    with server, raw(server) as (connection, answer):
        with monkeypatch.context() as patch:
            patch.setattr(control_server, "_MOST_ROUNDS_GIVEN_UP", math.inf)
            connection.sendall(b'{"verb": "draw"}\n{"verb": "stop"}\n')
            assert wait_for(lambda: happened) == ["stop"]
        assert answer()["ok"]
        assert "draw" in happened


def test_a_killed_runs_socket_is_passed_over_and_cleared_away(run_folder):
    with socket.socket(socket.AF_UNIX) as dead:
        dead.bind(str(run_folder / "run-1-dead.sock"))
    assert folders.live_sockets([run_folder]) == []
    with ControlServer(None, dict) as opened:
        assert list(run_folder.iterdir()) == folders.live_sockets([run_folder]) == [opened.path]


def test_the_folder_is_chosen_in_order():
    login = {"XDG_RUNTIME_DIR": "/x"}
    service = login | {"RUNTIME_DIRECTORY": "/s:/t"}
    assert folders.known_folders(service | {"ECHOLIMB_RUN_DIR": "/e"}) == [Path("/e")]
    assert folders.known_folders(service)[:2] == [Path("/s"), Path("/x/echolimb")]
    assert folders.known_folders(login)[-1] == Path("/run/echolimb")


def test_a_temporary_folder_that_is_not_private_is_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    folder = folders.own_folder({})
    assert folder.parent == tmp_path
    folder.chmod(0o777)
    with pytest.raises(InputError, match="not private"):
        folders.own_folder({})
    folder.rmdir()
    folder.symlink_to(tmp_path)
    with pytest.raises(InputError, match="not private"):
        folders.own_folder({})


def test_too_long_a_path_says_what_to_do(run_folder, monkeypatch):
    monkeypatch.setenv("ECHOLIMB_RUN_DIR", str(run_folder / ("x" * 120)))
    with pytest.raises(InputError, match="short path"), ControlServer(None, dict):
        pass
