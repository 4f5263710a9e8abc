"""From a controller's steps to pictures, recordings and time lines, in virtual time."""

import time

import numpy as np
import pytest

from firmware_bridge.streams import NS_PER_MS, NS_PER_S, Block, EchoSpec, StreamSpec
from runtime.console.folder import DataFolder
from runtime.console.scope import Scope, depth_range_mm, echo_brightness
from runtime.console.takes import Takes
from runtime.console.timeline import timeline
from runtime.control.messages import Inputs, Outputs, Step
from runtime.cueing.plan import Request
from runtime.cueing.recorder import Phase
from runtime.loop.display import Description, StepTap
from runtime.recording.reader import Recording
from tests.runtime.replay.benches import bench, short

EMG = StreamSpec(name="emg", kind="emg", channels=2, rate_hz=1000, unit="uV")
STEP_NS = 100 * NS_PER_MS


def block(number):
    data = np.random.default_rng(number).normal(0, 20, (100, 2)).astype("float32") * [1, 0]
    times_ns = EMG.times_ns(100 * number, 100)
    return Block("emg", data, times_ns, int(times_ns[-1]))


def test_the_tap_keeps_nothing_unasked_and_drops_what_is_not_fetched(monkeypatch):
    tap = StepTap([EMG])

    def feed(numbers):
        for number in numbers:
            tap(Step(number * STEP_NS, Inputs([block(number)]), Outputs()))
        monkeypatch.setattr(time, "monotonic_ns", lambda: numbers[-1] * STEP_NS)

    feed(range(5))
    assert tap.take({"first": 0}).steps == []
    feed(range(5, 8))
    batch = tap.take({"first": 5})
    assert (batch.next, batch.missed, len(batch.steps)) == (8, 0, 3)
    feed(range(8, 200))
    assert tap.take({"first": 8}).steps == []
    feed(range(200, 202))
    batch = tap.take({"first": 8})
    assert (batch.next, batch.missed, len(batch.steps)) == (202, 192, 2)


def test_an_echo_is_drawn_at_its_depth_and_the_pulse_does_not_smear():
    echo = EchoSpec(samples=1000, sampling_hz=20e6, transducer_hz=3e6)
    spec = StreamSpec(name="a", kind="amode", channels=1, rate_hz=10, clip=(-1000, 1000), echo=echo)
    mm, wave = echo.depth_mm(), np.cos(2 * np.pi * 0.15 * np.arange(1000))
    line = wave * (1000 * np.exp(-mm) + 100 * np.exp(-(((mm - 20) / 0.5) ** 2)))
    (drawn,) = echo_brightness(spec, line[None], 200)
    depths_mm = np.linspace(*depth_range_mm(spec), 200)
    assert depths_mm[50 + drawn[50:].argmax()] == pytest.approx(20, abs=0.4)
    assert drawn[depths_mm > 25].max() == 0


def test_a_board_that_falls_silent_loses_its_picture_and_its_verdicts():
    scope = Scope([EMG])
    for number in range(10):
        scope.add(number * STEP_NS, [block(number)])
    texts = [verdict.text for verdict in scope.verdicts()["emg"]]
    assert texts == ["electrode 1 is good", "electrode 2 is flat"]
    assert scope.pictures()["emg"]["share"] == pytest.approx(1 / 3)
    scope.add(5 * NS_PER_S, [])
    scope._judged_s = 0.0
    assert (scope.pictures(), scope.verdicts()) == ({}, {"emg": []})


def test_a_take_whose_steps_were_dropped_is_redone(tmp_path):
    description = Description(rig_text="", streams=[EMG], simulated_signals=True, has_wearer=False)
    request = Request(labels=("power",), trials=1, hold_s=2, rest_s=0.2)
    takes = Takes(DataFolder(tmp_path), request, description)
    for number in (*range(12), *range(15, 60)):
        if number == 15:
            assert takes.recorder.status.phase == Phase.HOLD
            takes.miss(number * STEP_NS)
        takes.step((number + 1) * STEP_NS, [block(number)], ())
    assert takes.is_done
    recording = Recording.open(tmp_path / takes.close()["name"])
    assert [span.start_ns > 15 * STEP_NS for span in recording.spans] == [True]
    assert recording.summary.lost == {"emg": 300}


def test_a_saved_run_shows_what_the_bench_did_with_no_model_at_hand(model, tmp_path):
    short().save(cued := tmp_path / "cued.mcap")
    with bench(model) as opened, opened.saving(tmp_path / "run.mcap", overwrite=False) as save:
        opened.run([save])
    benched, saved = timeline(cued, model, ""), timeline(tmp_path / "run.mcap", None, "")
    assert (benched["origin"], saved["origin"]) == ("bench", "recorded")
    assert max(filter(None, saved["commanded"]["index"])) > 50
    assert [e["state"] for e in saved["events"]] == [e["state"] for e in benched["events"]] != []
    for from_s, to_s, label in saved["cues"]:
        column = round((from_s + to_s) / 2 / saved["column_s"])
        assert next(filter(None, saved["intents"][column:]))["label"] == label
    assert timeline(cued, None, "")["origin"] == "signals"
