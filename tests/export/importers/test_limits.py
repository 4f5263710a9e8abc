import contextlib
import gzip
import io
import pickle
import struct
import zipfile

import h5py
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from export.importers import import_files, limits
from firmware_bridge.errors import InputError
from tests.export.importers import sample_files as samples
from tests.export.importers.test_tables import SAVED


class Trap:
    def __init__(self, path):
        self.path = path

    def __reduce__(self):
        return self.path.touch, ()


def test_pickles_are_never_loaded(tmp_path, write, imported):
    trap = np.array([Trap(tmp_path / "sprung")] * 2)
    np.save(tmp_path / "a.npy", trap)
    np.savez(tmp_path / "b.npz", emg=trap)
    for path in (tmp_path / "a.npy", tmp_path / "b.npz", write("c.npy", pickle.dumps(trap))):
        with pytest.raises(InputError, match="pickle"):
            imported(path, rate_hz=100)
    np.savez(tmp_path / "d.npz", emg=samples.SIGNAL, about=trap)
    assert "left out: about" in imported(tmp_path / "d.npz", rate_hz=100).notes
    assert not (tmp_path / "sprung").exists()


def test_files_that_unpack_to_far_more_than_their_size_are_refused(
    tmp_path, write, imported, monkeypatch
):
    monkeypatch.setattr(limits, "ALWAYS_UNPACKED_BYTES", 1 << 20)
    zeros = np.zeros((1 << 19, 2))
    np.savez_compressed(tmp_path / "a.npz", emg=zeros)
    with zipfile.ZipFile(tmp_path / "a.xlsx", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/worksheets/sheet1.xml", zeros.tobytes())
    with h5py.File(tmp_path / "b.mat", "w", userblock_size=512) as file:
        file.create_dataset("emg", (1 << 20, 1 << 20), "f8", chunks=(8, 8))
    bombs = [
        *(tmp_path / name for name in ("a.npz", "a.xlsx", "b.mat")),
        samples.matlab_v5(tmp_path / "a.mat", {"emg": zeros}, do_compression=True),
        write("a.csv.gz", gzip.compress(b"0,0\n" * (1 << 20))),
        write("a.xdfz", gzip.compress(b"XDF:" + zeros.tobytes())),
    ]
    for path in bombs:
        with pytest.raises(InputError, match="unpacks to over 100 times"):
            imported(path, rate_hz=100)


def test_sizes_that_a_file_only_claims_are_not_allocated(tmp_path, write, imported):
    np.lib.format.write_array_header_1_0(
        file := io.BytesIO(), {"descr": "<f8", "fortran_order": False, "shape": (1 << 40,)}
    )
    with pytest.raises(InputError, match="shorter than its header says"):
        imported(write("a.npy", file.getvalue()))
    data = samples.matlab_v5(tmp_path / "a.mat", {"s": {"a": 1}}).read_bytes()
    huge = data.replace(
        struct.pack("<IIii", 5, 8, 1, 1), struct.pack("<IIii", 5, 8, 1 << 20, 1 << 20), 1
    )
    with pytest.raises(InputError, match="not the size that it states"):
        imported(write("b.mat", huge))


@pytest.mark.parametrize("save", [samples.matlab_v5, samples.matlab_v73])
def test_deep_nesting_is_refused(tmp_path, imported, save):
    nested = {"emg": samples.SIGNAL}
    for _ in range(limits.MAX_DEPTH + 1):
        nested = {"inner": nested}
    with pytest.raises(InputError, match="nests deeper"):
        imported(save(tmp_path / "a.mat", nested))


def test_a_matlab_file_cannot_draw_in_another_file(tmp_path, imported):
    other = samples.matlab_v73(tmp_path / "other.mat", {"emg": samples.SIGNAL})
    with h5py.File(tmp_path / "a.mat", "w", userblock_size=512) as file:
        file["emg"] = h5py.ExternalLink(str(other), "emg")
    with pytest.raises(InputError, match="No column"):
        imported(tmp_path / "a.mat", rate_hz=100)


def test_a_map_that_is_an_alias_bomb_is_refused(write, imported):
    levels = [f"k{n + 1}: &a{n + 1} [{', '.join([f'*a{n}'] * 9)}]" for n in range(12)]
    with pytest.raises(InputError, match="counting aliases"):
        imported(
            write("a.csv", "1,2\n"), map_file=write("map.yaml", "\n".join(["k0: &a0 [x]", *levels]))
        )


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("1," * (4 << 20), "line of over"),
        ("1," * limits.MAX_COLUMNS + "\n", "over 131072 columns"),
        ('{"a":' * 100_000, "damaged"),
    ],
    ids=["line", "columns", "json"],
)
def test_text_past_the_limits_is_refused(write, imported, content, message):
    with pytest.raises(InputError, match=message):
        imported(write("a.txt", content), rate_hz=100)


def test_a_c3d_that_is_damaged_or_cut_short_says_so(tmp_path, write, imported):
    data = samples.c3d(tmp_path / "a.c3d").read_bytes()
    with pytest.raises(InputError, match="damaged"):
        imported(write("b.c3d", data[:520] + bytes(range(255, 0, -1)) * 8))
    cut = imported(write("c.c3d", data[:-1000]))
    kept = cut.read("emg")[1]
    assert "cut short" in cut.notes
    np.testing.assert_array_equal(kept, samples.SIGNAL[: len(kept), :2])


def sound_files(folder):
    texts = {name: SAVED[name] for name in ("title", "decimal commas", "iso over midnight", "xlsx")}
    texts |= {"discover": samples.discover(), "openbci": samples.openbci(range(240, 270))}
    paths = [
        samples.edf(folder / "edf"),
        samples.xdf(folder / "xdf"),
        samples.matlab_v5(folder / "v5.mat", samples.rec_session()),
        samples.wulpus(folder, range(9)),
        samples.un0rick(folder / "un0rick", [range(20)] * 2),
    ]
    files = {name: text.encode() if isinstance(text, str) else text for name, text in texts.items()}
    return files | {path.name: path.read_bytes() for path in paths}


def test_a_damaged_file_is_read_or_refused_but_never_crashes(tmp_path):
    files = sound_files(tmp_path)

    @settings(max_examples=150)
    @given(
        st.sampled_from(list(files)),
        st.integers(0, 2000),
        st.binary(max_size=4),
        st.sampled_from([0, 1, 4, 1 << 30]),
    )
    def check(name, at, inserted, removed):
        at %= len(files[name])
        (tmp_path / "damaged").write_bytes(
            files[name][:at] + inserted + files[name][at + removed :]
        )
        with contextlib.suppress(InputError):
            report = import_files(tmp_path / "damaged", tmp_path / "out.mcap", overwrite=True)
            assert all(stream.samples for stream in report.streams)

    check()
