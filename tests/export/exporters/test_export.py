import csv

import numpy as np
import pytest
import scipy.io

from export.importers import import_files
from firmware_bridge.streams import EchoSpec, StreamSpec
from runtime.recording.contents import Header, Span
from runtime.recording.reader import Recording
from runtime.recording.writer import to_blocks, write_recording

LABELS = ["=1+1", "<b>", "Faust ü", 'a,"b";=c', "-1", "'@x", "#1", "two\nlines"]
ECHO = EchoSpec(samples=16, sampling_hz=8e6, transducer_hz=2e6, delay_us=3)
SPECS = (
    StreamSpec(
        name="emg",
        kind="emg",
        channels=2,
        rate_hz=1000,
        unit="uV",
        dtype="int16",
        scale=0.25,
        clip=(-900, 900),
        channel_names=("=a", "b"),
    ),
    StreamSpec(
        name="=knee angle", kind="scalar", channels=1, rate_hz=1000, unit="deg", role="target"
    ),
    StreamSpec(
        name="amode", kind="amode", channels=2, rate_hz=10, unit="counts", dtype="int16", echo=ECHO
    ),
    StreamSpec(name="time", kind="scalar", channels=1, rate_hz=25, role="aux", dtype="float64"),
)


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    """Several rates, a gap, a missing value, and a start that is not 0."""
    path, start_ns = tmp_path_factory.mktemp("export") / "a.mcap", 7_000_000_000
    random = np.random.default_rng(0)
    with write_recording(path, Header(streams=SPECS, simulated=True), overwrite=False) as writer:
        streams = []
        for spec in SPECS:
            count = int(2 * spec.rate_hz)
            data = (100 * random.normal(size=(count, *spec.sample_shape))).astype(spec.dtype)
            if spec.role == "target":
                data[5] = np.nan
            times_ns, half = spec.times_ns(0, count, start_ns), count // 2
            before = to_blocks(spec.name, data[:half], times_ns[:half])
            streams.append(
                [*before, *to_blocks(spec.name, data[half + 3 :], times_ns[half + 3 :], 3)]
            )
        writer.add_streams(streams)
        for n, label in enumerate(LABELS):
            at_ns = start_ns + n * 230_000_000
            writer.add_span(Span(at_ns, at_ns + 200_000_000, label, f"+t{n // 4}"))
    return path


@pytest.mark.parametrize("suffix", [".csv", ".npz", ".mat"])
def test_an_export_imports_back_to_the_same_recording(cli, path, tmp_path, suffix):
    assert "simulated" in cli.ok("export", path, "-o", tmp_path / f"out{suffix}")
    import_files(tmp_path / f"out{suffix}", tmp_path / "back.mcap")
    first, back = Recording.open(path), Recording.open(tmp_path / "back.mcap")
    assert back.simulated
    assert back.summary.lost == first.summary.lost
    assert [(s.start_ns + 7e9, s.end_ns + 7e9, s.label, s.trial) for s in back.spans] == [
        (s.start_ns, s.end_ns, s.label, s.trial) for s in first.spans
    ]
    assert back.streams["emg"].clip == (-225, 225)
    for name, spec in first.streams.items():
        for field in ("kind", "role", "rate_hz", "unit", "echo", "channel_names"):
            assert getattr(back.streams[name], field) == getattr(spec, field)
        np.testing.assert_allclose(back.read(name)[0] + 7, first.read(name)[0], atol=1e-9)
        np.testing.assert_array_equal(*(r.read(name)[1].astype("f4") for r in (back, first)))


def test_no_cell_of_a_csv_is_a_formula(cli, path, tmp_path):
    files = cli.json("export", path, "-o", tmp_path / "out.csv")["written"]
    assert len(files) == 4  # three rates, and the map
    with (tmp_path / "out.csv").open(encoding="utf-8-sig", newline="") as file:
        heading, *rows = csv.reader(file)
    assert heading == ["time (s)", "emg_1 (uV)", "emg_2 (uV)", "knee_angle (deg)", "label", "trial"]
    assert {row[4] for row in rows} == {"", "'=1+1", "''@x", *LABELS[1:5], *LABELS[6:]}
    assert {row[5] for row in rows} == {"", "'+t0", "'+t1"}
    assert rows[5][3] == "NaN"


def test_a_csv_is_a_plain_table_even_without_its_map(cli, path, tmp_path):
    cli.ok("export", path, "--stream", "emg", "-o", tmp_path / "out.csv")
    (tmp_path / "out.csv.map.yaml").unlink()
    report = import_files(tmp_path / "out.csv", tmp_path / "back.mcap")
    assert [(s.name, s.channels, s.rate_hz, s.unit) for s in report.streams] == [
        ("emg", 2, 1000, "uV")
    ]
    assert report.labels == LABELS


def test_numpy_and_scipy_read_the_arrays(cli, path, tmp_path):
    cli.ok("export", path, "-o", tmp_path / "out.npz")
    cli.ok("export", path, "-o", tmp_path / "out.mat")
    for arrays in (
        np.load(tmp_path / "out.npz"),
        scipy.io.loadmat(tmp_path / "out.mat", simplify_cells=True),
    ):
        np.testing.assert_array_equal(arrays["amode"], Recording.open(path).read("amode")[1])
        assert arrays["emg_time_s"][:2].tolist() == [0, 0.001]
        assert list(arrays["span_label"]) == LABELS


def test_a_refused_export_leaves_no_file(cli, path, tmp_path):
    assert ".csv, .npz or .mat" in cli.refused("export", path, "-o", tmp_path / "out.xls")
    assert "Did you mean 'emg'" in cli.refused(
        "export", path, "--stream", "emq", "-o", tmp_path / "out.csv"
    )
    (tmp_path / "out.amode.csv").write_text("mine")
    assert "--force" in cli.refused("export", path, "-o", tmp_path / "out.csv")
    assert [file.name for file in tmp_path.iterdir()] == ["out.amode.csv"]
