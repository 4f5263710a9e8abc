"""Real files, each checked against its raw text or bytes, or against a library's own reading."""

import csv
import json
import struct
from pathlib import Path

import h5py
import numpy as np
import pytest
import pyxdf
import scipy.io
from numpy.testing import assert_allclose, assert_array_equal

MAPS = Path(__file__).parents[3] / "examples/maps"


def shape_of(recording):
    return [(s.name, s.channels, s.rate_hz, s.unit) for s in recording.header.streams]


def text_columns(path, skip, columns):
    rows = list(csv.reader(path.read_text().splitlines()[skip:]))
    return np.array([[float(row[at]) for at in columns] for row in rows if row[columns[0]]])


def test_delsys_emgworks(shared, imported):
    path = shared / "data/formats/delsys_emgworks/truncated_trigno_sample.csv"
    recording = imported(path)
    assert shape_of(recording) == [
        ("emg", 2, 1259.259, "V"),
        ("acc", 6, 148.1481, "g"),
        ("gyro", 6, 148.1481, "°/s"),
    ]
    for name, columns in {
        "emg": [1, 15],
        "acc": [3, 5, 7, 17, 19, 21],
        "gyro": [9, 11, 13, 23, 25, 27],
    }.items():
        times_s, values = recording.read(name)
        assert_allclose(values, text_columns(path, 18, columns), rtol=1e-7)
        assert_allclose(times_s, text_columns(path, 18, [columns[0] - 1]).ravel(), atol=2e-6)


@pytest.mark.parametrize(
    ("folder", "skip", "channels", "rate_hz"),
    [("openbci_emg", 6, 4, 200), ("openbci_gui_v6", 5, 8, 250)],
)
def test_openbci(shared, imported, folder, skip, channels, rate_hz):
    path = next((shared / "data/formats" / folder).glob("OpenBCI*"))
    recording = imported(path)
    raw = text_columns(path, skip, range(1, channels + 4))
    assert shape_of(recording) == [("emg", channels, rate_hz, "uV"), ("acc", 3, rate_hz, "g")]
    assert_allclose(np.hstack([recording.read("emg")[1], recording.read("acc")[1]]), raw, rtol=1e-7)
    assert recording.summary.lost == {"emg": 0, "acc": 0}


@pytest.mark.parametrize(
    ("pattern", "fixed_bytes", "rates_hz"),
    [
        ("edf/emg_Two*/*/*/*.edf", 256, [2000]),
        ("edf/emg_Multi*/*/*/*.edf", 255, [256]),
        ("bdf/*.bdf", 256, [1000, 800, 500, 975, 999]),
    ],
)
def test_edf_and_bdf(shared, imported, pattern, fixed_bytes, rates_hz):
    path = next((shared / "data/formats").glob(pattern))
    data = path.read_bytes()
    count, size = int(data[fixed_bytes - 4 : fixed_bytes]), 3 if path.suffix == ".bdf" else 2

    def field(offset):
        at = fixed_bytes + offset * count
        return np.array([float(data[at + 8 * n : at + 8 * n + 8]) for n in range(count)])

    low, high, least, most, lengths = (field(offset) for offset in (104, 112, 120, 128, 216))
    body = data[fixed_bytes + 256 * count :]
    codes = [
        int.from_bytes(body[at : at + size], "little", signed=True)
        for at in range(0, len(body), size)
    ]
    signals = np.split(
        np.reshape(codes, (-1, int(lengths.sum()))), np.cumsum(lengths, dtype=int)[:-1], axis=1
    )
    recording = imported(path)
    assert [(spec.rate_hz, spec.unit) for spec in recording.header.streams] == [
        (hz, "uV") for hz in rates_hz
    ]
    channels = [channel for name in recording.streams for channel in recording.read(name)[1].T]
    assert len(channels) == count - (size == 3)  # the BDF's last signal holds annotations
    for n, channel in enumerate(channels):
        expected = (signals[n].ravel() - least[n]) * (high[n] - low[n]) / (
            most[n] - least[n]
        ) + low[n]
        assert_allclose(channel, expected, atol=high[n] * 1e-6)


def test_c3d(shared, imported):
    path = shared / "data/formats/c3d/markers_analogs.c3d"
    data = path.read_bytes()
    points, analogs, first, last, _, _, block = struct.unpack_from("<5HfH", data, 2)
    frames = np.frombuffer(
        data, "<f4", (last - first + 1) * (4 * points + analogs), (block - 1) * 512
    )
    raw = frames.reshape(last - first + 1, -1)[:, 4 * points :].reshape(-1, 38)
    recording = imported(path)
    assert shape_of(recording) == [("emg", 32, 2000, "V"), ("voltage", 6, 2000, "V")]
    values = np.hstack([recording.read("voltage")[1], recording.read("emg")[1]])
    at = (
        data.index(b"SCALE", data.index(b"GEN_SCALE") + 9) + 10
    )  # ANALOG:SCALE, past its own header
    assert_allclose(values, raw * np.frombuffer(data, "<f4", 38, at), rtol=1e-6)


@pytest.mark.parametrize(
    ("name", "shape", "rate_hz", "label"),
    [
        ("minimal", (9, 3), 10, "Hello"),
        ("clock_resets", (27815, 8), 100, "Blah"),
        ("empty_streams", (10, 1), 1, '{"state": 2}'),
    ],
)
def test_xdf(shared, imported, name, shape, rate_hz, label):
    path = shared / f"data/formats/xdf/{name}.xdf"
    recording = imported(path)
    times_s, values = recording.read("emg")
    assert (values.shape, recording.streams["emg"].rate_hz) == (shape, rate_hz)
    assert label in recording.labels
    stream = next(s for s in pyxdf.load_xdf(path)[0] if np.shape(s["time_series"]) == shape)
    assert_array_equal(values, stream["time_series"])
    assert values[-1].astype(stream["time_series"].dtype).tobytes() in path.read_bytes()
    assert_allclose(times_s, stream["time_stamps"] - stream["time_stamps"][0], atol=1e-4)


@pytest.mark.parametrize(
    ("name", "channels", "shot_s", "sampling_hz"),
    [
        ("wulpus_forearm/data_0", 1, 0.05, 8e6),
        ("wulpus_carotid_waterbath/carotid/data_8", 8, 0.02, 8e6),
        ("wulpus_carotid_waterbath/carotid/data_10", 8, 0.02, 8e6),
        ("wulpus_carotid_waterbath/waterbath/data_31", 1, 0.2289, 4e6),
    ],
)
def test_wulpus(shared, imported, name, channels, shot_s, sampling_hz):
    path = shared / f"data/{name}.npz"
    arrays = np.load(path)
    shots = {}
    for counter, line in zip(arrays["acq_num_arr"].tolist(), arrays["data_arr"].T, strict=True):
        shots.setdefault(counter, line[:397])
    whole = [
        n for n in range(max(shots) + 1) if all(n * channels + c in shots for c in range(channels))
    ]
    recording = imported(path)
    times_s, frames = recording.read("amode")
    assert_array_equal(frames, [[shots[n * channels + c] for c in range(channels)] for n in whole])
    assert_allclose(times_s, (np.array(whole) - whole[0]) * channels * shot_s, rtol=1e-3)
    assert recording.summary.lost["amode"] == whole[-1] - whole[0] + 1 - len(whole)
    assert recording.streams["amode"].echo.sampling_hz == sampling_hz


def test_un0rick(shared, imported):
    path = shared / "data/un0rick_capture/20201009a-2.json"
    pairs = np.reshape(json.loads(path.read_text())["data"][1:-5], (-1, 2))
    recording = imported(path)
    assert_array_equal(
        recording.read("amode")[1].ravel(), pairs[:, 0] % 8 * 128 + pairs[:, 1] - 512
    )
    assert recording.streams["amode"].echo.sampling_hz == 64e6


@pytest.mark.parametrize(
    "person", [1, *(pytest.param(n, marks=pytest.mark.accuracy) for n in (2, 3, 4))]
)
def test_biopatrec(shared, imported, person):
    path = shared / f"data/biopatrec_10mov/{person}.mat"
    data = scipy.io.loadmat(path, simplify_cells=True)["recSession"]["tdata"]
    recording = imported(path, map_file=MAPS / "biopatrec.yaml")
    assert shape_of(recording) == [("emg", 4, 2000, "")]
    assert_allclose(
        recording.read("emg")[1], np.vstack([data[:, :, m] for m in range(10)]), rtol=1e-7
    )
    assert recording.spans_s[:2] == [(0.45, 2.55, "open", "1"), (3.45, 5.55, "rest", "1")]
    assert recording.spans_s[-1] == (174.45, 176.55, "point", "3")
    assert len(recording.spans) == 33


def test_ankle_torque(shared, imported):
    folder = shared / "data/ankle_torque"
    recording = imported(folder, map_file=MAPS / "ankle_torque.yaml")
    streams = {name: recording.read(name) for name in recording.streams}
    assert [spec.unit for spec in recording.header.streams] == ["V", "Nm", "deg", "mm", "rad"]
    assert len(recording.trials) == 9
    for start_s, end_s, _, trial in recording.spans_s:
        regions = scipy.io.loadmat(folder / f"US_Data/Fas_Data/{trial}.mat", simplify_cells=True)[
            "Fdat"
        ]["Region"]
        with h5py.File(folder / f"{trial}.mat") as file:
            expected = {
                n: file[f"{v}/values"][()].T
                for n, v in {"emg": "EMG_TA", "torque": "Torque", "angle": "Angle"}.items()
            }
            frame_times_s = file["US/times"][0]
        for name, field in {"fascicle_length": "FL", "pennation": "PEN"}.items():
            expected[name] = np.stack([region[field] for region in regions], axis=1)
        for name, (times_s, values) in streams.items():
            inside = (times_s >= start_s) & (times_s < end_s)
            assert_allclose(values[inside], expected[name], rtol=1e-7)
        assert_allclose(times_s[inside] - start_s, frame_times_s, atol=1e-4)


@pytest.mark.parametrize(
    "name",
    [
        "FLXEXT_1",
        *(
            pytest.param(n, marks=pytest.mark.accuracy)
            for n in ("FLXEXT_2", "FLXEXT_3", "PROSUP_1", "PROSUP_2", "PROSUP_3")
        ),
    ],
)
def test_wrist_angle(shared, imported, name):
    path = shared / f"data/wrist_angle/raw_S2WA_10_{name}.txt"
    raw = np.loadtxt(path.read_text().splitlines()[:-1], delimiter=",", usecols=range(6))
    recording = imported(path, map_file=MAPS / "wrist_angle.yaml")
    assert_array_equal(recording.read("emg")[1], raw[:, :4])
    known = np.flatnonzero(raw[:, 4:].any(axis=1))
    for target, column in (("flexion", 4), ("pronation", 5)):
        expected = np.interp(np.arange(len(raw)), known, raw[known, column], np.nan, np.nan)
        assert_allclose(recording.read(target)[1].ravel(), expected, atol=1e-4)


SETS = {
    "3dc": (
        "*/t*",
        1000,
        "EMG/3dc_EMG_gesture_{trial}_{label}.txt",
        0,
        "rest radial_deviation wrist_flexion ulnar_deviation wrist_extension"
        " supination pronation power open tripod pinch",
    ),
    "ciil_shift": (
        "*/t*",
        200,
        "R_{trial}_C_{label}.csv",
        0,
        "power open rest wrist_extension wrist_flexion",
    ),
    "myo_longterm": (
        "*/day*",
        200,
        "D{0}M{label}T{1}.csv",
        1,
        "rest wrist_flexion wrist_extension radial_deviation"
        " ulnar_deviation pronation supination power",
    ),
    "contraction_intensity": (
        "S*",
        1000,
        "S1_{0}_C{label}_R{1}.csv",
        1,
        "rest wrist_flexion wrist_extension pronation supination tripod open",
    ),
}


@pytest.mark.accuracy
@pytest.mark.parametrize("name", SETS)
def test_every_file_of_a_set_lands_under_its_label_and_trial(shared, imported, name):
    folders, rate_hz, pattern, first_class, labels = SETS[name]
    checked = 0
    for folder in (shared / "data" / name).glob(folders):
        if not folder.is_dir():
            continue
        recording = imported(folder, map_file=MAPS / f"{name}.yaml")
        values = recording.read("emg")[1]
        assert recording.streams["emg"].rate_hz == rate_hz
        for start_s, end_s, label, trial in recording.spans_s:
            number = labels.split().index(label) + first_class
            raw = np.loadtxt(
                folder / pattern.format(*trial.split("-"), label=number, trial=trial), delimiter=","
            )
            assert_allclose(
                values[round(start_s * rate_hz) : round(end_s * rate_hz)], raw, rtol=1e-7
            )
            checked += 1
    assert checked == len(list((shared / "data" / name).glob("*/**/*" + Path(pattern).suffix)))
