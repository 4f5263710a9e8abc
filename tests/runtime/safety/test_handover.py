import pytest

import echolimb
from runtime.control.messages import Request
from runtime.decoding.decoder import DecoderStream
from tests.runtime.loop.live_bench import reaches, running, wait_for
from tests.runtime.replay.benches import light_model


@pytest.fixture
def model(made_once):
    return light_model(made_once)


@pytest.fixture
def service(tmp_path, monkeypatch):
    (folder := tmp_path / "service").mkdir()
    monkeypatch.setenv("RUNTIME_DIRECTORY", str(folder))
    return folder


def ask(session, request):
    assert session.loop.request(request).wait(60)


def test_a_restart_keeps_a_stop_until_it_is_reset(model, service, tmp_path):
    with running(model) as session:
        ask(session, Request.STOP)
    for _ in range(2):
        with running(model, record=tmp_path / "run.mcap", overwrite=True) as session:
            reaches(session, "stopped")
        (event,) = session.events
        assert (event.time_s, event.reason) == (0, "before the restart: emergency stop")
    assert [e.state for e in echolimb.replay(tmp_path / "run.mcap", model).events] == ["stopped"]
    with running(model) as session:
        reaches(session, "stopped")
        ask(session, Request.RESET)
        reaches(session, "active")
    assert not list(service.iterdir())


def test_a_restart_keeps_a_fault_and_its_reason(model, service, monkeypatch):
    with monkeypatch.context() as patch, running(model) as session:
        patch.setattr(DecoderStream, "push_blocks", lambda *_: 1 / 0)
        reaches(session, "fault")
    with running(model) as session:
        reaches(session, "stopped")
    assert "before the restart: the decoder failed" in session.events[0].reason


def test_a_restart_keeps_it_disarmed_until_it_is_armed(model, service):
    with running(model) as session:
        ask(session, Request.DISARM)
    with running(model) as session:
        wait_for(lambda: session.status().reason == "waiting for a request to arm")
        ask(session, Request.ARM)
    assert not list(service.iterdir())


def test_a_stop_that_cannot_be_read_counts_and_one_that_cannot_be_kept_says_so(model, service):
    (service / "stopped").touch()
    with running(model) as session:
        reaches(session, "stopped")
        ask(session, Request.RESET)
        wait_for(lambda: not list(service.iterdir()))
        service.rmdir()
        ask(session, Request.STOP)
        wait_for(lambda: any("A restart would forget" in each for each in session.notices))
