import os
import subprocess
import sys

import msgspec
import numpy as np
import onnx
import pytest

from echolimb import Recording
from runtime.model.file import Model
from runtime.model.packing import pack


def edited(source, path, edit):
    model = onnx.load(source)
    edit(model)
    onnx.save(model, path)
    return path


def test_the_file_is_standard_onnx_and_survives_other_tools(gesture_model, tmp_path, cli):
    onnx.checker.check_model(onnx.load(gesture_model), full_check=True)
    facts = cli.json("info", edited(gesture_model, tmp_path / "saved.onnx", lambda model: None))
    assert facts["simulated"]
    assert [stream["name"] for stream in facts["streams"]] == ["emg", "amode"]
    assert set(facts["labels"]) == {"rest", "open", "power", "pinch", "tripod", "key", "point"}


@pytest.mark.parametrize("share", [0, 0.01, 0.5, 0.999])
def test_a_truncated_model_exits_2(share, gesture_model, gesture_recording, tmp_path, cli):
    data = gesture_model.read_bytes()
    (path := tmp_path / "cut.onnx").write_bytes(data[: int(share * len(data))])
    assert "cut short" in cli.refused("replay", gesture_recording, "--model", path)


def test_someone_elses_onnx_exits_2(gesture_model, gesture_recording, tmp_path, cli):
    path = edited(gesture_model, tmp_path / "m.onnx", lambda m: m.ClearField("metadata_props"))
    assert "not an Echolimb model" in cli.refused("evaluate", path, gesture_recording)


def test_a_newer_format_asks_for_an_update(gesture_model, tmp_path, cli):
    def bump(model):
        next(p for p in model.metadata_props if p.key == "echolimb.format").value = "2"

    assert "Update Echolimb" in cli.refused(
        "info", edited(gesture_model, tmp_path / "m.onnx", bump)
    )


def test_changed_weights_fail_the_self_test(gesture_model, tmp_path, cli):
    def shuffle(model):
        largest = max(model.graph.initializer, key=lambda tensor: np.prod(tensor.dims))
        weights = np.roll(onnx.numpy_helper.to_array(largest), 1)
        largest.CopyFrom(onnx.numpy_helper.from_array(weights, largest.name))

    assert "self-test" in cli.refused("info", edited(gesture_model, tmp_path / "m.onnx", shuffle))


@pytest.mark.parametrize("count", [0, 1, 3])
def test_a_model_needs_norms_for_each_of_its_two_signals(count, gesture_model, tmp_path, cli):
    whole = Model.load(gesture_model)
    signals = (2 * whole.statistics.signals)[:count]
    statistics = pack(msgspec.structs.replace(whole.statistics, signals=signals))
    card = msgspec.json.encode(msgspec.structs.replace(whole.card, statistics=statistics))

    def swap(model):
        next(p for p in model.metadata_props if p.key == "echolimb.card").value = card

    assert "each signal" in cli.refused("info", edited(gesture_model, tmp_path / "m.onnx", swap))


@pytest.mark.parametrize("command", ["evaluate", "replay"])
@pytest.mark.parametrize(
    ("channels", "rate_hz", "unit", "message"),
    [
        (6, 1000, "uV", "channel counts differ"),
        (8, 2000, "uV", "rates differ"),
        (8, 1000, "counts", "units differ"),
    ],
)
def test_a_recording_that_does_not_fit_exits_2_naming_both_sides(
    command, channels, rate_hz, unit, message, gesture_model, tmp_path, cli
):
    path = tmp_path / "other.mcap"
    samples = np.zeros((2000, channels))
    Recording.from_arrays({"emg": samples}, rate_hz=rate_hz, units={"emg": unit}).save(path)
    words = (gesture_model, path) if command == "evaluate" else (path, "--model", gesture_model)
    refusal = cli.refused(command, *words)
    assert message in refusal
    assert "8 ch at 1000 Hz, uV" in refusal
    assert f"{channels} ch at {rate_hz} Hz, {unit}" in refusal


def test_telemetry_is_off_before_onnxruntime_is_imported():
    program = (
        "import os, sys, echolimb\n"
        "def watch(event, arguments):\n"
        "    if event == 'import' and arguments[0] == 'onnxruntime':\n"
        "        print(os.environ.get('ORT_DISABLE_TELEMETRY'), flush=True)\n"
        "        os._exit(0)\n"
        "sys.addaudithook(watch)\n"
        "echolimb.Decoder"
    )
    environment = os.environ | {"ORT_DISABLE_TELEMETRY": "0"}
    assert subprocess.check_output([sys.executable, "-c", program], env=environment) == b"1\n"
