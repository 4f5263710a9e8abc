import gc
import os
import signal
import socket
import sys
import threading
import time

import pytest

import echolimb
from firmware_bridge.devices.ability_hand.driver import AbilityHand
from firmware_bridge.devices.ads129x.driver import Ads129xBoard
from firmware_bridge.emulation.buses import EmulatedBuses
from runtime.control.messages import Event, Inputs, Outputs, Step
from runtime.loop import real_time
from runtime.loop.acting import Actor
from runtime.loop.hardware import Hardware
from runtime.loop.session import open_session
from runtime.loop.systemd import Notifier
from runtime.loop.timing import Histogram
from runtime.rig.file import Rig, load_rig
from runtime.safety.states import State
from runtime.wearer.wearer import VirtualWearer
from tests.runtime.loop.live_bench import BOARD, HAND, Muscles, reaches, running, wait_for
from tests.runtime.replay.benches import decoder


def test_a_live_run_replays_to_the_same_commands(gesture_model, tmp_path):
    model, record = decoder(gesture_model), tmp_path / "run.mcap"
    actor = Actor(model.model.card)
    rig = load_rig("wulpus-ads1299-hand")
    with open_session(rig, model, actor.wearer, emulate=True, record=record) as session:

        def end_once_closing(step):
            if session.controller.position_deg.get("index", 0) > 40:
                session.loop.end()

        live = session.run([actor, end_once_closing], 120)
    assert live.moving_s > 0
    assert 0 < live.latency_ms.p50 <= live.latency_ms.p99 <= live.latency_ms.max
    assert (live.real_time, live.memory_locked) == (None, None)
    again = echolimb.replay(record, gesture_model)
    for key in ("decisions", "commands", "command_digest", "moving_s", "events"):
        assert getattr(again, key) == getattr(live, key)


def test_an_observer_that_raises_or_dawdles_does_not_end_control(model):
    delays_s = [0.05]

    def broken(step):
        if delays_s:
            time.sleep(delays_s.pop())
        raise RuntimeError("no screen")

    with running(model, observers=[broken]) as session:
        reaches(session, "active")
    (notice,) = [notice for notice in session.notices if "no screen" in notice]
    assert notice.startswith("broken has failed")
    assert session.summary.overruns >= 1


@pytest.mark.parametrize("device", ["emg", "hand"])
def test_an_unplugged_device_is_named_and_comes_back(model, device):
    with running(model) as session:
        reaches(session, "active")
        session.hardware.emulated[device].unplug()
        wait_for(lambda: f"'{device}' is unplugged" in session.status().reason)
        assert session.status().state == "holding"
        session.hardware.emulated[device].plug_in()
        reaches(session, "active")


def test_a_driver_that_raises_anything_is_a_named_fault(model, monkeypatch):
    with running(model) as session:
        reaches(session, "active")
        with monkeypatch.context() as patch:
            patch.setattr(AbilityHand, "read", lambda self: 1 / 0)
            wait_for(lambda: any("ZeroDivisionError" in e.reason for e in session.events))
        reaches(session, "active")


def test_an_spi_board_is_set_up_once_and_only_by_its_worker(monkeypatch):
    threads, spi = [], EmulatedBuses.spi
    monkeypatch.setattr(
        EmulatedBuses, "spi", lambda *a, **k: threads.append(threading.get_ident()) or spi(*a, **k)
    )
    monkeypatch.setattr(Ads129xBoard, "read", lambda self: time.sleep(0.01) or [])
    with Hardware(VirtualWearer(0), emulate=True) as hardware:
        hardware.open_boards(load_rig("ads1299").boards)
        assert [spec.name for spec in hardware.streams] == ["emg"]
        assert len(hardware.descriptors()) == 1
    assert len(threads) == 1
    assert threading.get_ident() not in threads


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
@pytest.mark.parametrize("when", ["starting", "running"])
def test_a_second_signal_cannot_cut_closing_short(model, monkeypatch, number, when):
    close, closed, handler = AbilityHand.close, [], signal.getsignal(number)

    def harried_close(hand):
        if hand.fileno() is not None:
            signal.raise_signal(number)
            closed.append(close(hand))

    monkeypatch.setattr(AbilityHand, "close", harried_close)
    opening = open_session(Rig(BOARD + HAND, "rig"), decoder(model), Muscles(), emulate=True)
    if when == "starting":
        monkeypatch.setattr(Hardware, "open_boards", lambda *_: signal.raise_signal(number))
        with pytest.raises(KeyboardInterrupt if number == signal.SIGINT else SystemExit), opening:
            pass
    else:
        with opening as session:
            session.run([lambda step: step.outputs.commands and signal.raise_signal(number)])
        assert not session.hardware.emulated["hand"].emulator.in_api_mode
    assert len(closed) == 1
    assert signal.getsignal(number) == handler


@pytest.fixture
def manager(run_folder):
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as listener:
        listener.bind(str(run_folder / "notify"))
        listener.settimeout(60)
        yield listener


def test_systemd_hears_ready_then_pings_and_changes_then_stopping(manager):
    status = "disarmed"
    environment = {"NOTIFY_SOCKET": manager.getsockname(), "WATCHDOG_USEC": "400000"}
    with Notifier(lambda: status, environment) as notifier:
        for time_ms in (0, 50, 100):
            notifier(Step(time_ms * 10**6, Inputs(), Outputs()))
        status = "fault\nMAINPID=1"
        notifier(Step(110 * 10**6, Inputs(), Outputs(events=[Event(0, State.FAULT, "")])))
    assert [manager.recv(999).decode() for _ in range(4)] == [
        "READY=1\nWATCHDOG=1\nSTATUS=disarmed",
        "WATCHDOG=1",
        "WATCHDOG=1\nSTATUS=fault MAINPID=1",
        "STOPPING=1",
    ]


def test_a_run_feeds_the_watchdog_and_a_deaf_manager_does_not_block_it(model, manager, monkeypatch):
    monkeypatch.setenv("NOTIFY_SOCKET", manager.getsockname())
    monkeypatch.setenv("WATCHDOG_USEC", "1")
    with running(model) as session:
        reaches(session, "active")
    assert manager.recv(999).startswith(b"READY=1\nWATCHDOG=1\nSTATUS=disarmed: ")


@pytest.mark.skipif(sys.platform != "linux", reason="Linux's scheduler")
def test_priority_is_asked_for_this_thread_alone_and_a_refusal_is_reported(monkeypatch):
    monkeypatch.setattr(real_time.resource, "getrlimit", lambda _: (1 << 16, 1 << 16))
    asked = []
    monkeypatch.setattr(os, "sched_setscheduler", lambda *arguments: asked.append(arguments[:2]))
    with real_time.privileges() as granted:
        assert granted == real_time.Privileges(real_time=True, memory_locked=False)
        assert asked == [(0, os.SCHED_FIFO | os.SCHED_RESET_ON_FORK)]
    assert asked[1][1] & ~os.SCHED_RESET_ON_FORK == os.sched_getscheduler(0)

    def refuse(*_):
        raise PermissionError

    monkeypatch.setattr(os, "sched_setscheduler", refuse)
    with real_time.privileges() as granted:
        assert granted.real_time is False


def test_the_interpreter_is_left_as_it_was_found():
    before_s = sys.getswitchinterval()
    with real_time.quiet_interpreter():
        assert sys.getswitchinterval() < 0.001
        assert gc.get_freeze_count()
    assert (sys.getswitchinterval(), gc.get_freeze_count()) == (before_s, 0)


def test_percentiles_are_right_to_three_per_cent():
    histogram = Histogram()
    assert histogram.spread_ms() is None
    for time_ms in range(1000):
        histogram.add((time_ms + 1) * 10**6)
    spread = histogram.spread_ms()
    assert (spread.p50, spread.p99, spread.max) == pytest.approx((500, 990, 1000), rel=0.03)
