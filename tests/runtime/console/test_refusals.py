"""What the server refuses. It runs in this process, attached to a controller that is not there."""

import asyncio
import os
import sys

import aiohttp
import pytest
from hypothesis import given
from hypothesis import strategies as st
from yarl import URL

from firmware_bridge.errors import InputError
from runtime.console.fitting import Fitting, Options
from runtime.console.folder import DataFolder, OutsideError
from runtime.console.guard import Guard, local_name
from runtime.console.server import MAX_BODY_BYTES, MAX_PAGES, serving


@pytest.fixture
def visit(tmp_path, run_folder):
    """visit(steps) awaits steps(client, origin, base), where `base` includes the token."""

    async def run(steps, network=False, **keys):
        options = Options(
            folder=tmp_path / "data", echolimb=(), rig=None, socket=run_folder / "none", **keys
        )
        async with serving(Fitting(options), (0,), network=network) as (port, token):
            origin = f"http://127.0.0.1:{port}"
            async with aiohttp.ClientSession() as client:
                await steps(client, origin, f"{origin}/{token}/")

    return lambda steps, **keys: asyncio.run(run(steps, **keys))


async def socket_status(client, url, **keys):
    try:
        await (await client.ws_connect(url, **keys)).close()
    except aiohttp.WSServerHandshakeError as error:
        return error.status
    return 101


def test_nothing_is_served_without_the_token(visit):
    async def steps(client, origin, base):
        assert (await client.get(base + "main.js")).status == 200
        for start in (f"{origin}/", f"{origin}/wrong/", f"{origin}/é/", base[:-2] + "/"):
            for path in ("", "main.js", "api/state"):
                assert (await client.get(start + path)).status == 403
            assert (await client.post(start + "api/arm", headers={"Origin": origin})).status == 403
            assert await socket_status(client, start + "live", origin=origin) == 403

    visit(steps)


def test_a_wrong_origin_or_host_is_refused_even_with_the_token(visit):
    async def steps(client, origin, base):
        assert (await client.post(base + "api/cancel", headers={"Origin": origin})).status == 200
        assert await socket_status(client, base + "live", origin=origin) == 101
        for other in ("http://other.example", "null", "http://127.0.0.1:1", None):
            headers = {"Origin": other} if other else {}
            assert (await client.post(base + "api/cancel", headers=headers)).status == 403
            assert await socket_status(client, base + "live", origin=other) == 403
        assert (await client.get(base, headers={"Origin": "http://other.example"})).status == 403
        rebound = {"Host": "other.example", "Origin": "http://other.example"}
        assert (await client.post(base + "api/cancel", headers=rebound)).status == 403

    visit(steps)


@pytest.mark.parametrize(
    ("host", "on_loopback", "on_network"),
    [
        ("localhost:9000", True, True),
        ("[::1]:9000", True, True),
        ("192.0.2.7:9000", False, True),
        ("localhost.other.example", False, False),
        ("other.example@localhost", False, False),
        ("", False, False),
    ],
)
def test_the_network_flag_admits_addresses_but_no_foreign_name(host, on_loopback, on_network):
    for network, is_served in ((False, on_loopback), (True, on_network)):
        guard = Guard(network=network)
        assert (guard.refusal(f"/{guard.token}/", host, None, acts=False) == "") == is_served


@pytest.mark.skipif(sys.platform != "linux", reason="needs a second loopback address")
def test_only_the_network_flag_opens_another_address_and_the_guard_stays(visit, monkeypatch):
    monkeypatch.setattr("socket.gethostname", lambda: "Limb.lab.example")

    async def closed(client, origin, base):
        with pytest.raises(aiohttp.ClientConnectorError):
            await client.get(base.replace("127.0.0.1", "127.0.0.2"))

    async def opened(client, origin, base):
        origin, base = (url.replace("127.0.0.1", "127.0.0.2") for url in (origin, base))
        assert await socket_status(client, base + "live", origin=origin) == 101
        assert await socket_status(client, base + "live", origin="http://other.example") == 403
        assert (await client.get(f"{origin}/")).status == 403
        for host, status in ((local_name(), 200), ("limb", 200), ("other.example", 403)):
            headers = {"Host": host, "Origin": f"http://{host}"}
            assert (await client.post(base + "api/cancel", headers=headers)).status == status

    visit(closed)
    visit(opened, network=True)


def test_a_path_outside_the_data_folder_is_refused(visit, tmp_path):
    (tmp_path / "data").mkdir()
    (secret := tmp_path / "secret.mcap").write_text("private")
    (tmp_path / "data/link.mcap").symlink_to(secret)
    (tmp_path / "data/faults").symlink_to(tmp_path)

    async def steps(client, origin, base):
        for name in ("../secret.mcap", str(secret), "link.mcap", "faults/secret.mcap", "a\0.mcap"):
            for action, details in (
                ("timeline", {"recording": name}),
                ("recalibrate", {"recording": name}),
                ("train", {"recordings": [name]}),
                ("use", {"model": name}),
            ):
                url, headers = f"{base}api/{action}", {"Origin": origin}
                assert (await client.post(url, json=details, headers=headers)).status == 403
        for path in ("../server.py", "..%2fserver.py", f"/{secret}"):
            assert (await client.get(URL(base + path, encoded=True))).status == 404
        setup = (await (await client.get(base + "api/state")).json())["setup"]
        assert setup["recordings"] == setup["faults"] == []

    visit(steps)


def test_a_link_does_not_lead_a_write_out_of_the_folder(tmp_path):
    folder = DataFolder(tmp_path / "data")
    (tmp_path / "data/tuned.yaml").symlink_to(tmp_path / "outside.yaml")
    with pytest.raises(OutsideError):
        folder.write("tuned.yaml", b"x")
    assert not (tmp_path / "outside.yaml").exists()


@given(st.lists(st.sampled_from(["..", ".", "/", "a", "data", "\0", "~", "x" * 300])).map("".join))
def test_any_name_leads_inside_or_is_refused(tmp_path, name):
    folder = DataFolder(tmp_path / "data")
    try:
        path = folder.path(name)
    except OutsideError:
        return
    assert os.path.realpath(path).startswith(f"{folder.root}/")


def test_large_or_malformed_requests_are_refused_in_words(visit):
    async def steps(client, origin, base):
        async def post(action, body):
            return await client.post(f"{base}api/{action}", data=body, headers={"Origin": origin})

        assert (await post("train", b" " * (MAX_BODY_BYTES + 1))).status == 413
        for body in (b"{", b"[]", b'{"trials": "x"}', b'{"trails": 1}', b'{"labels": ["\xff"]}'):
            assert "not valid" in (await (await post("record", body)).json())["error"]
        assert "1 to" in (await (await post("record", b'{"trials": 0}')).json())["error"]
        assert (await post("nothing", b"{}")).status == 404
        page = await client.ws_connect(base + "live", origin=origin)
        await page.send_str(" " * 5000)
        assert (await page.receive()).type != aiohttp.WSMsgType.TEXT

    visit(steps)


def test_every_answer_carries_a_strict_policy(visit):
    async def steps(client, origin, base):
        for url in (base, base + "absent", origin):
            policy = (await client.get(url)).headers["Content-Security-Policy"]
            assert "default-src 'none'" in policy
            assert "unsafe" not in policy

    visit(steps)


def test_idle_pages_do_not_keep_a_new_one_out(visit):
    async def steps(client, origin, base):
        pages = [
            await client.ws_connect(base + "live", origin=origin) for _ in range(MAX_PAGES + 1)
        ]
        await pages[-1].send_json({})
        assert (await pages[-1].receive_json())["setup"]
        assert (await pages[0].receive()).type == aiohttp.WSMsgType.CLOSE

    visit(steps)


def test_a_page_that_has_not_read_its_last_frame_is_sent_no_more(visit):
    async def steps(client, origin, base):
        page = await client.ws_connect(base + "live", origin=origin)
        for ask in ({}, {}, {}, {"seen": 1, "revision": 0}):
            await page.send_json(ask)
        assert (await page.receive_json())["setup"]
        assert (await page.receive_json())["setup"] is None  # so it answers the last ask

    visit(steps)


def test_a_stop_that_reaches_no_controller_is_not_reported_as_done(visit):
    async def steps(client, origin, base):
        response = await client.post(base + "api/stop", headers={"Origin": origin})
        assert response.status == 503
        assert "switch off" in (await response.json())["error"]

    visit(steps)


def test_without_the_extra_training_says_what_to_install(visit, monkeypatch):
    from echolimb.commands.console import _why_no_training

    async def steps(client, origin, base):
        details, headers = {"recordings": ["a.mcap"]}, {"Origin": origin}
        response = await client.post(base + "api/train", json=details, headers=headers)
        assert "pip install '.[train]'" in (await response.json())["error"]

    assert _why_no_training() == ""
    with monkeypatch.context() as patch:
        patch.setattr("importlib.util.find_spec", lambda name: None)
        why = _why_no_training()
    visit(steps, cannot_train=why)


def test_a_port_in_use_is_refused_or_passed_over(visit, tmp_path):
    async def steps(client, origin, base):
        taken = URL(origin).port
        options = Options(folder=tmp_path, echolimb=(), rig=None, socket=tmp_path / "none")
        async with serving(Fitting(options), (taken, 0)) as (port, _):
            assert port != taken
        with pytest.raises(InputError, match="--port"):
            async with serving(Fitting(options), (taken,)):
                pass

    visit(steps)


def test_bad_flags_are_refused_before_anything_is_made(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert "Leave out" in cli.refused("console", "--attach", "--rig", "cyton")
    assert "needs 'boards'" in cli.refused("console", "--rig", "ability-hand")
    assert "absent.onnx" in cli.refused("console", "--model", "absent.onnx")
    assert "--folder" in cli.refused("console", "--folder", "/proc")  # there, but not writable
    assert "No controller" in cli.run("console", "--attach").stderr
    assert not list(tmp_path.iterdir())
