"""Each short cut that was taken for speed gives what the plain way gives."""

import io
import re
import threading
from pathlib import Path

import numpy as np
import onnx
import pytest

from firmware_bridge.streams import Block
from runtime.bench.models import echo_stream
from runtime.control.messages import Inputs, Outputs, Step
from runtime.decoding.intent import Intent
from runtime.features.emg_filter import EmgFilter
from runtime.features.emg_time import FAMILIES, TimeFeatures
from runtime.features.settings import EmgSettings
from runtime.loop import run_log
from runtime.loop.real_time import release_start_up_code
from runtime.model.file import Model
from runtime.recording.contents import Header
from runtime.recording.reader import Recording


@pytest.mark.parametrize("high_pass_hz", [0, 20])
@pytest.mark.parametrize("window", [4, 37, 50, 200, 300])
def test_a_lone_window_is_filtered_as_a_streams_first_is(window, high_pass_hz):
    settings = EmgSettings(high_pass_hz=high_pass_hz, mains_hz="50", mains_harmonics=3)
    band = EmgFilter(settings, 1000, window)
    signal = np.random.default_rng(0).normal(500, 50, (3, window))
    signal += 8e6  # a converter's offset must cost no precision
    rounding = 50 * 20 * np.finfo(np.float32).eps if high_pass_hz else 1e-5
    np.testing.assert_allclose(band.once(signal), band.start(signal)[0], rtol=0, atol=rounding)


def test_channels_laid_end_to_end_do_not_reach_into_each_other():
    signal, dead_band = np.random.default_rng(0).normal(size=(40, 6)), np.linspace(0, 1, 40)
    together = TimeFeatures(FAMILIES, 6, dead_band)(signal)
    for channel in range(len(signal)):
        alone = TimeFeatures(FAMILIES, 6, dead_band[[channel]])(signal[[channel]])
        np.testing.assert_allclose(together[:, channel], alone[:, 0])


def test_a_bound_graph_answers_each_row_afresh(gesture_model):
    model = Model.load(gesture_model)
    rows = np.array([check.features for check in model.card.checks], np.float32)
    predict = model.predictor()
    np.testing.assert_allclose([predict(row) for row in rows], model.predict(rows), atol=1e-4)


def test_a_graph_holds_nothing_that_its_outputs_do_not_need(gesture_model):
    assert "ArgMax" not in {node.op_type for node in onnx.load(gesture_model).graph.node}


def test_a_graph_still_runs_once_its_librarys_code_is_released(gesture_model):
    def resident_code_kib():
        maps = re.split(r"\n(?=[0-9a-f]+-)", Path("/proc/self/smaps").read_text())
        code = (each for each in maps if re.match(r"\S+ r-xp .*/\w*onnxruntime[^/\n]*\n", each))
        return sum(int(re.search(r"Rss: +(\d+)", each)[1]) for each in code)

    model = Model.load(gesture_model)
    rows = np.array([check.features for check in model.card.checks], np.float32)
    expected, before_kib = model.predict(rows), resident_code_kib()
    release_start_up_code()
    assert resident_code_kib() < before_kib / 2
    assert np.array_equal(model.predict(rows), expected)


def test_the_run_log_writes_after_a_decision_without_waiting_for_its_timer(monkeypatch):
    written = threading.Event()
    monkeypatch.setattr(run_log, "_FLUSH_EVERY_S", 3600)
    monkeypatch.setattr(run_log, "write_step", lambda *_: written.set())
    monkeypatch.setattr(run_log.os, "fsync", lambda _: None)
    file = io.BytesIO()
    file.fileno = lambda: -1
    with run_log.RunLog(file, Header(streams=()), pytest.fail) as log:
        log(Step(10**9, Inputs(), Outputs(intents=[Intent()], polls=["hand"])))
        assert written.wait(60)


@pytest.mark.parametrize(("rate_hz", "is_compressed"), [(10, True), (100, False)])
def test_a_fast_run_is_logged_uncompressed_and_reads_back(tmp_path, rate_hz, is_compressed):
    spec, path = echo_stream(rate_hz=rate_hz), tmp_path / "run.mcap"
    frame = np.ones((1, *spec.sample_shape), np.int16)
    with run_log.RunLog.create(path, Header(streams=(spec,)), pytest.fail, overwrite=False) as log:
        log(Step(1, Inputs([Block("amode", frame, np.array([1]), 1)]), Outputs()))
    assert (path.stat().st_size < frame.nbytes) == is_compressed
    assert np.array_equal(Recording.open(path).read("amode")[1], frame)
