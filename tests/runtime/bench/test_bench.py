"""The bench measures the right things. How long they take is never asserted here."""

import contextlib
import os
import time

import msgspec
import numpy as np
import pytest

from export.recipes.recipe import load_recipe
from firmware_bridge.errors import DeviceError
from runtime.bench import figures, live, models
from runtime.bench.decoding import spread_ms, time_in_turns, windows_for
from runtime.bench.machine import describe_machine, usage_of
from runtime.bench.signals import GESTURES, Looped, performance, stored_samples
from runtime.bench.wires import Wire
from runtime.decoding.decoder import Decoder
from runtime.decoding.intent import Intent
from runtime.loop import journal
from runtime.loop.timing import Spread
from runtime.recording.contents import Note

MS = 1_000_000


@pytest.fixture(scope="module")
def signals():
    return performance((models.emg_stream(4),))


@pytest.fixture(autouse=True)
def no_priority(monkeypatch):
    """Taking it would leave a mark on this process, which other tests share."""
    monkeypatch.setattr("runtime.bench.process.privileges", contextlib.nullcontext)


class Ticker:
    """Says `burst` once, when it is due."""

    def __init__(self, due_ns=None, burst=b""):
        self.due_ns, self.burst = due_ns, burst

    def next_output_ns(self):
        return self.due_ns

    def exchange(self, data, now_ns):
        burst, self.burst, self.due_ns = self.burst, b"", None
        return burst


@pytest.fixture
def wires():
    both = Wire(Ticker()), Wire(Ticker())
    yield both
    for wire in both:
        wire.close()


def test_its_settings_are_those_of_the_recipes():
    replace, default = msgspec.structs.replace, load_recipe("default-gestures")
    assert replace(models.DEFAULT_EMG, mains_hz="auto", noise=()) == default.emg
    assert replace(models.DEFAULT_ECHO, log_knee=None) == default.amode
    assert replace(models.FINGER_GESTURES, log_knee=None) == load_recipe("finger-gestures").amode


def test_its_models_take_the_usual_path_and_not_a_fallback(signals):
    decoder = Decoder(models.quick_model(signals, models.DEFAULT_EMG))
    intents = [decoder.decode(window) for window in windows_for(decoder)]
    assert decoder.labels == GESTURES
    assert intents[-1].label != "rest"
    assert not any(intent.degraded or intent.problem for intent in intents)


def test_a_users_model_gets_inputs_that_fit(gesture_model):
    decoder = Decoder.load(gesture_model)
    for window in windows_for(decoder):
        assert {name: each.shape for name, each in window.items()} == decoder.window_shapes
        assert not decoder.decode(window).problem


def test_looped_signals_start_again_at_their_end(signals):
    spec, stored = signals.streams["emg"], stored_samples(signals, "emg")
    source = Looped(signals)
    source.sample(spec, np.arange(len(stored) - 1))
    assert np.array_equal(spec.stored(source.sample(spec, np.arange(3))), stored[[-1, 0, 1]])


def test_percentiles_are_times_that_occurred():
    assert spread_ms([n * MS for n in range(200, 0, -1)]) == Spread(100, 198, 200)


def test_the_sides_of_a_ratio_take_turns_and_their_first_calls_do_not_count():
    order = []

    def timer(name):
        return lambda count: [MS if name in order else 9 * MS, order.append(name)][:1] * count

    found = time_in_turns({"a": timer("a"), "b": timer("b")}, turns=2)
    assert "".join(order) == "ababab"
    assert found == {"a": Spread(1, 1, 1), "b": Spread(1, 1, 1)}


def test_a_decision_is_timed_from_its_own_frame_even_if_later_ones_have_come(wires):
    board, hand = wires
    board.due_ns, board.sent_ns = [10 * MS, 20 * MS, 30 * MS], [11 * MS, 22 * MS, 31 * MS]
    hand.heard_ns = [12 * MS, 21 * MS, 35 * MS]

    def decided(time_ms, sample_ms, **keys):
        intent = Intent(time_ns=sample_ms * MS, start_ns=0, **keys)
        return Note(journal.INTENTS, time_ms * MS, msgspec.json.encode(intent))

    notes = [decided(1, 10), Note(journal.COMMANDS, 2 * MS, b"")]  # it arms
    notes += [decided(11, 10), Note(journal.COMMANDS, 11 * MS, b"")]
    notes += [decided(32, 21, degraded="flat"), Note(journal.COMMANDS, 34 * MS, b"")]
    assert live.in_and_out_ns(notes, board, hand) == ([(11 * MS, 12 * MS), (22 * MS, 35 * MS)], 1)


def test_a_burst_is_sent_only_once_its_last_byte_is(wires):
    wire, size = wires[0], 1 << 18
    wire.emulator = Ticker(0, bytes(size))
    wire.exchange(1, is_readable=False)
    assert (wire.due_ns, wire.last_byte_ns(0)) == ([0], None)
    with open(wire.path, "rb", 0, opener=lambda p, _: os.open(p, os.O_NOCTTY)) as port:
        while wire.unsent:
            port.read(size)
            before_ns = time.monotonic_ns()
            wire.exchange(before_ns, is_readable=False)
    assert wire.last_byte_ns(0) >= before_ns


def test_bytes_that_were_never_taken_count_as_a_backlog(wires):
    wire = wires[0]
    wire.due_ns, wire.sent_ns = [0, 100, 200], [90, 105]
    assert wire.longest_backlog_ns(50, 150) == 5
    assert wire.longest_backlog_ns(50, 900) == 700


def test_a_process_is_measured_from_outside_as_it_measures_itself():
    before_s = time.process_time()
    usage = usage_of(os.getpid())
    assert usage.cpu_s >= before_s
    assert 20 < usage.peak_mib < describe_machine().memory_mib


def test_the_real_command_is_measured_over_ptys(tmp_path):
    found = live.link_run(tmp_path, 1.0, frames_hz=10, emg_hz=1000)
    assert found.decisions > 0
    assert found.cpu_percent > 0
    assert found.lost is not None
    assert found.latency_ms is None or 0 < found.latency_ms.p50 <= found.latency_ms.max


def test_a_controller_that_dies_is_reported_in_its_own_words(tmp_path, wires):
    with pytest.raises(DeviceError, match=r"ended early.*No module named no_such_program"):
        live._measure(["no_such_program"], tmp_path, list(wires), 0.01)


def test_what_was_not_measured_is_not_shown_as_zero(cli, monkeypatch, gesture_model):
    run = live.LiveFigures(
        cpu_percent=7.5,
        wake_ups_per_s=300,
        first_memory_mib=75,
        memory_mib=80,
        ready_s=0.5,
        decisions=9,
        real_time=False,
        overruns=0,
        backlog_ms=3,
    )
    monkeypatch.setattr(figures, "link_run", lambda *_, **__: run)
    monkeypatch.setattr(figures, "wulpus_run", lambda *_: run)
    monkeypatch.setattr(figures, "usual_decoders", dict)
    monkeypatch.setattr(figures, "_REPLAYED_S_A_SECOND", 1)
    found = cli.json("bench", "--duration", 1, "--model", gesture_model)
    assert 0 < found["decode_ms"]["model"]["p50"] <= found["decode_ms"]["model"]["max"]
    assert found["simulated"] and found["replay_times_real_time"] > 0
    assert found["machine"]["versions"]["numpy"] == np.__version__
    whole = msgspec.convert(found, figures.Figures)
    assert figures.time_rows(whole)[-1][1] == "no command was sent"
    assert figures.rig_rows(whole)[2][1:] == [
        "7.5 %",
        "300",
        "75 to 80 MiB",
        "0.50 s",
        "3 ms",
        "not counted",
    ]
