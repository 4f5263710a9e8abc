from xml.etree import ElementTree

import matplotlib
import numpy as np
import pytest

from export.pictures.overview import Overview
from firmware_bridge.streams import NS_PER_S, Block, EchoSpec, StreamSpec
from runtime.recording.reader import Recording

EMG = StreamSpec(name="emg", kind="emg", channels=1, rate_hz=1000)
ECHO = EchoSpec(samples=400, sampling_hz=8e6, transducer_hz=2e6)
AMODE = StreamSpec(name="amode", kind="amode", channels=1, rate_hz=10, echo=ECHO)
LABELS = ["=1+1", "<b>", "Faust ü", r"$\frac$", "_hidden"]


@pytest.fixture
def path(tmp_path):
    streams = {EMG: np.full((1000, 1), np.nan), AMODE: np.zeros((10, 1, 400))}
    labels = np.repeat(LABELS, 200)
    recording = Recording.from_arrays(
        streams, labels=labels, targets={"angle": np.arange(1000)}, simulated=True
    )
    recording.save(tmp_path / "a.mcap")
    return tmp_path / "a.mcap"


def test_the_picture_shows_labels_as_text_and_says_simulated(cli, path, tmp_path):
    with matplotlib.rc_context({"svg.fonttype": "none"}):
        cli.ok("plot", path, "-o", tmp_path / "a.svg")
    texts = [text.strip() for text in ElementTree.parse(tmp_path / "a.svg").getroot().itertext()]
    assert set(LABELS) <= set(texts)
    for part in ("simulated signals", "M-mode", "emg, 1000 Hz", "angle (target)"):
        assert any(part in text for text in texts)


def test_the_picture_goes_beside_the_recording_and_replaces_nothing(cli, path):
    cli.ok("plot", path, "--from", 0.2, "--to", 0.4, "--stream", "emg")
    assert path.with_suffix(".png").read_bytes().startswith(b"\x89PNG")
    assert "--force" in cli.refused("plot", path)
    assert "lasts 1 s" in cli.refused("plot", path, "--from", 5, "--force")


def test_a_long_trace_keeps_its_one_spike_and_breaks_at_its_gap():
    view = Overview(EMG, 0, 100 * NS_PER_S, 1)
    data = np.zeros((40_000, 1))
    view.add(Block("emg", data, EMG.times_ns(0, 40_000), 0))
    data[12_345] = 9
    view.add(Block("emg", data, EMG.times_ns(60_000, 40_000), 0, lost=20_000))
    shares, values = view.trace(0)
    assert shares[values == 9] == pytest.approx([0.72345], abs=1e-3)
    assert np.isnan(values).sum() == 1


def test_m_mode_puts_an_echo_at_its_depth_and_leaves_a_lost_frame_blank():
    depth = np.arange(400)
    line = np.exp(-(((depth - 250) / 8) ** 2)) * np.sin(np.pi / 2 * depth)
    view = Overview(AMODE, 0, NS_PER_S, 1)
    view.add(Block("amode", np.tile(line, (5, 1, 1)), AMODE.times_ns(0, 5), 0))
    image = view.image(0)
    assert image[:, 500].argmax() == 250
    assert np.isnan(image[:, 1500]).all()
