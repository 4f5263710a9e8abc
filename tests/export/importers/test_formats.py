import gzip
import json

import numpy as np
import pytest

from firmware_bridge.errors import InputError
from tests.export.importers import sample_files as samples
from tests.export.importers.sample_files import SIGNAL

MATLAB = pytest.mark.parametrize("save", [samples.matlab_v5, samples.matlab_v73])


def shape_of(recording):
    return [(s.name, s.channels, s.rate_hz, s.unit) for s in recording.header.streams]


def assert_holds_no_name(recording):
    assert "Jane" not in repr((recording.header, recording.spans, recording.report))


@pytest.mark.parametrize("separator", [", ", "; "])
@pytest.mark.parametrize("has_times", [True, False])
def test_discover_keeps_each_rate(write, imported, separator, has_times):
    recording = imported(write("a.csv", samples.discover(separator=separator, has_times=has_times)))
    assert shape_of(recording) == [("emg", 2, 1000, "mV"), ("acc", 1, 250, "G")]
    assert recording.streams["emg"].channel_names == (
        "Avanti Sensor 1: EMG 1",
        "Avanti Sensor 2: EMG 1",
    )
    np.testing.assert_array_equal(recording.read("emg")[1], SIGNAL[:, :2] / 4)
    np.testing.assert_array_equal(recording.read("acc")[1], SIGNAL[:50, 2:])
    assert recording.spans_s == [(0.05, 0.2, "open", "")]


def test_openbci_finds_lost_samples_from_the_wrapping_index(write, imported):
    indices = [*range(240, 255), *range(258, 270)]
    recording = imported(write("a.txt", samples.openbci(indices)))
    times_s, values = recording.read("emg")
    assert recording.summary.lost["emg"] == 3
    np.testing.assert_allclose(times_s * 250 + 240, indices)
    np.testing.assert_array_equal(values.ravel() - 0.5, indices)
    assert recording.spans_s == [(0.04, 0.12, "3", "")]


def test_edf_gives_rates_units_and_annotations_but_not_the_patient(tmp_path, imported):
    recording = imported(samples.edf(tmp_path / "a.edf"), targets=["knee"])
    assert shape_of(recording) == [("emg", 1, 100, "mV"), ("knee", 1, 10, "deg")]
    np.testing.assert_array_equal(recording.read("emg")[1], SIGNAL[:, :1])
    assert recording.spans_s == [(0.5, 0.75, "open", ""), (1, 2, "rest", "")]
    assert_holds_no_name(recording)


def test_an_edf_that_is_cut_short_or_paused_says_so(tmp_path, write, imported):
    data = samples.edf(tmp_path / "a.edf").read_bytes()
    cut = imported(write("cut.edf", data[:-10]))
    assert cut.summary.samples["emg"] == 100 and "cut short" in cut.notes
    paused = data.replace(b"EDF+C", b"EDF+D").replace(b"+1\x14\x14", b"+4\x14\x14")
    assert imported(write("paused.edf", paused)).summary.lost["emg"] == 300


def test_c3d_gives_analogue_channels_and_events_but_not_the_subject(tmp_path, imported):
    recording = imported(samples.c3d(tmp_path / "a.c3d"))
    assert [shape[:3] for shape in shape_of(recording)] == [("emg", 2, 100), ("force", 1, 100)]
    np.testing.assert_array_equal(recording.read("emg")[1], SIGNAL[:, :2])
    assert recording.spans_s == [(0.5, 2, "open", "")]
    assert_holds_no_name(recording)


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_xdf_markers_become_labels(tmp_path, write, imported, pack):
    recording = imported(write("b.xdfz", pack(samples.xdf(tmp_path / "a.xdf").read_bytes())))
    assert shape_of(recording) == [("emg", 3, 100, "")]
    np.testing.assert_array_equal(recording.read("emg")[1], SIGNAL)
    assert recording.spans_s == [(0.5, 1, "open", ""), (1, 2, "rest", "")]
    assert_holds_no_name(recording)


@MATLAB
def test_biopatrec_protocol_gives_labels_and_trials(tmp_path, imported, save):
    path = save(tmp_path / "a.mat", samples.rec_session())
    recording = imported(path)
    np.testing.assert_array_equal(recording.read("emg")[1], np.vstack([SIGNAL, -SIGNAL]))
    assert recording.spans_s[1:5] == [
        (0.6, 1, "rest", "1"),
        (1, 1.6, "Open Hand", "2"),
        (1.6, 2, "rest", "2"),
        (2, 2.6, "Faust ü", "1"),
    ]
    assert_holds_no_name(recording)
    few = imported(path, spans={"first_per_trial": {"rest": 1}})
    assert [span[0] for span in few.spans_s if span[2] == "rest"] == [0.6, 1.6]


@MATLAB
def test_ninapro_rests_join_the_next_repetition(tmp_path, imported, save):
    variables = {
        "emg": SIGNAL,
        "glove": SIGNAL[:, :2] + 1,
        "stimulus": np.zeros((200, 1)),
        "restimulus": np.repeat([0, 7, 0, 7], 50)[:199, None],
        "rerepetition": np.repeat([0, 1, 0, 2], 50)[:199, None],
    }
    path = save(tmp_path / "a.mat", variables)
    with pytest.raises(InputError, match="--rate"):
        imported(path)
    recording = imported(path, rate_hz=100, targets=["glove[2]"])
    assert recording.spans_s[:4] == [
        (0, 0.5, "rest", "1"),
        (0.5, 1, "7", "1"),
        (1, 1.5, "rest", "2"),
        (1.5, 1.99, "7", "2"),
    ]
    np.testing.assert_array_equal(recording.read("glove_2")[1], SIGNAL[:, 1:2] + 1)
    assert recording.report.left_out == ["stimulus"]


@MATLAB
def test_a_spike2_file_lends_its_frame_times_to_ultratrack(tmp_path, write, imported, save):
    channel = {
        "title": "EMG_TA",
        "units": "V",
        "interval": 0.01,
        "start": 0.0,
        "values": SIGNAL[:, :1],
    }
    spike2 = save(
        tmp_path / "a.mat", {"Jane_Ch1": channel, "US": {"times": np.array([[0.5], [0.6], [0.72]])}}
    )
    tracks = save(
        tmp_path / "b.mat",
        {
            "Fdat": {
                "Region": {"FL": [80.0, 81, 82], "PEN": [0.1, 0.2, 0.3], "Time": [9.0, 9.5, 10]}
            }
        },
    )
    assert shape_of(imported(tracks)) == [("fascicle_length", 1, 2, ""), ("pennation", 1, 2, "")]
    how = write(
        "map.yaml",
        "streams:\n  length: {columns: FL, times: US}\n  pennation: {columns: PEN, times: US}",
    )
    recording = imported(spike2, tracks, map_file=how)
    np.testing.assert_allclose(recording.read("length")[0], [0.5, 0.6, 0.72])
    assert shape_of(recording)[0] == ("emg", 1, 100, "V")
    assert_holds_no_name(recording)


@MATLAB
def test_any_matlab_variable_can_be_named_in_a_map(tmp_path, write, imported, save):
    cues = np.array(["a"] * 100 + ["b"] * 100, object)
    path = save(tmp_path / "a.mat", {"run": {"raw": SIGNAL.T, "Fs": 250.0, "cue": cues}})
    how = write(
        "map.yaml",
        "label_column: run.cue\nstreams:\n  emg: {columns: 'run.raw[2-3]', scale: 2, unit: uV}",
    )
    recording = imported(path, map_file=how)
    assert shape_of(recording) == [("emg", 2, 250, "uV")]
    np.testing.assert_array_equal(recording.read("emg")[1], 2 * SIGNAL[:, 1:])
    assert recording.spans_s == [(0, 0.4, "a", ""), (0.4, 0.8, "b", "")]
    assert recording.report.left_out == ["run.raw[1]"]


def test_numpy_arrays_mean_what_they_are_named(tmp_path, imported):
    np.save(tmp_path / "a.npy", SIGNAL)
    np.testing.assert_array_equal(imported(tmp_path / "a.npy", rate_hz=100).read("emg")[1], SIGNAL)
    frames = SIGNAL.reshape(4, 3, 50)
    np.savez(
        tmp_path / "b.npz", emg=SIGNAL, fs=100, labels=np.repeat(["a", "b"], 100), amode=frames
    )
    recording = imported(
        tmp_path / "b.npz", rate_hz=2, echo={"sampling_hz": 8e6, "transducer_hz": 2e6}
    )
    assert shape_of(recording) == [("emg", 3, 100, ""), ("amode", 3, 2, "")]
    np.testing.assert_array_equal(recording.read("amode")[1], frames)
    assert recording.labels == ["a", "b"]


def test_wulpus_survives_lost_shots_a_counter_wrap_and_padding(tmp_path, imported):
    shots = [shot for shot in range(1, 30) if shot != 13]
    recording = imported(samples.wulpus(tmp_path, shots, first_counter=65_520, padding=9))
    times_s, frames = recording.read("amode")
    numbers = [1, 2, 3, 5, 6, 7, 8, 9]
    assert frames[:, :, 0].tolist() == [[3 * n + 1, 3 * n + 2, 3 * n + 3] for n in numbers]
    np.testing.assert_allclose(times_s, (np.array(numbers) - 1) * 3 * 655 / 32768, atol=1e-9)
    assert recording.summary.lost == {"amode": 1}
    assert "9 empty shots" in recording.notes and "4 shots were left out" in recording.notes


def test_wulpus_settings_are_asked_for_when_absent_or_in_doubt(tmp_path, write, imported):
    path = samples.wulpus(tmp_path, range(9))
    other = write("uss_other.json", json.dumps(samples.WULPUS_SETTINGS | {"sampling_freq": 4e6}))
    with pytest.raises(InputError, match=r"both fit .* --settings"):
        imported(path)
    assert imported(path, settings=[str(other)]).streams["amode"].echo.sampling_hz == 4e6
    with pytest.raises(InputError, match="Add --settings"):
        imported(write("alone/data.npz", path.read_bytes()))


def test_un0rick_burst_gives_a_frame_a_line_and_measures_the_transducer(tmp_path, imported):
    line = np.rint(300 * np.sin(2 * np.pi * 5e6 * np.arange(640) / 32e6))
    recording = imported(samples.un0rick(tmp_path / "a.json", [line, -line, line]))
    np.testing.assert_array_equal(recording.read("amode")[1][:, 0], [line, -line, line])
    assert shape_of(recording) == [("amode", 1, 1000, "counts")]
    assert recording.streams["amode"].echo.transducer_hz == 5e6
    assert "was measured" in recording.notes
