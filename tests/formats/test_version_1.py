"""Files as format 1 saved them, made by our simulator. They must always open: never remake them."""

from pathlib import Path

import numpy as np
import pytest

import echolimb
from echolimb import Decoder, Recording

SAVED = Path(__file__).parent / "version_1"


@pytest.mark.parametrize(
    ("name", "stream", "shape", "total"),
    [
        ("gestures", "amode", (180, 1, 200), 16_037_673),
        ("gestures", "emg", (9000, 3), 880_692.25),
        ("continuous", "angle", (1200, 1), 45_174.90125732),
    ],
)
def test_a_recording_gives_the_same_samples(name, stream, shape, total):
    values = Recording.open(SAVED / f"{name}.mcap").read(stream)[1]
    assert (values.shape, np.abs(values).sum()) == (shape, pytest.approx(total, rel=1e-9))


def test_a_gesture_model_makes_the_same_decisions():
    result = echolimb.evaluate(SAVED / "gestures.onnx", SAVED / "gestures.mcap")
    assert result.labels == ("rest", "open", "power")
    assert result.confusion == ((81, 0, 0), (8, 73, 0), (11, 0, 70))
    assert result.simulated


def test_a_continuous_model_gives_the_same_values():
    recording = Recording.open(SAVED / "continuous.mcap")
    signals = {name: recording.read(name)[1] for name in ("emg", "amode")}
    intents = Decoder.load(SAVED / "continuous.onnx").stream().push(signals)
    assert sum(intent.values.get("angle", 0) for intent in intents) == pytest.approx(9128.5, abs=1)


def test_a_rig_still_sends_the_gesture_to_its_own_grip():
    summary = echolimb.replay(
        SAVED / "gestures.mcap", SAVED / "gestures.onnx", rig=SAVED / "rig.yaml"
    )
    assert list(summary.position_deg.values()) == pytest.approx([70, 70, 70, 70, 10, -10], abs=1)


def test_a_live_run_replays_with_the_rig_inside_it():
    summary = echolimb.replay(SAVED / "run.mcap", SAVED / "gestures.onnx")
    assert (summary.decisions, summary.events[0].state) == (83, "active")
