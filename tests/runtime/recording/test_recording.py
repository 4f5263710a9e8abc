import io
import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from mcap.reader import make_reader
from mcap.writer import Writer
from mcap_ros2.decoder import DecoderFactory

from echolimb import Block, EchoSpec, InputError, Recording, StreamSpec
from runtime.recording.contents import Header, Span
from runtime.recording.mcap_records import MAGIC, CutShortError, read_records
from runtime.recording.slices import time_slices
from runtime.recording.writer import RecordingWriter, to_blocks, write_recording

S = 1_000_000_000
EMG = StreamSpec(
    name="emg", kind="emg", channels=3, rate_hz=100, dtype="int32", scale=0.5, unit="uV"
)
ECHO = EchoSpec(samples=5, sampling_hz=8e6, transducer_hz=2e6)
AMODE = StreamSpec(name="amode", kind="amode", channels=2, rate_hz=10, dtype="int16", echo=ECHO)
COUNTS = np.arange(1500, dtype=np.int32).reshape(500, 3)
FRAMES = np.arange(500, dtype=np.int16).reshape(50, 2, 5)


def flushed_each_second():
    """The bytes of a 5 s recording, and how many of them there were after each second."""
    file = io.BytesIO()
    writer = RecordingWriter(file, Header(streams=(EMG,)), indexed=False)
    sizes = []
    for block in to_blocks("emg", COUNTS, EMG.times_ns(0, 500)):
        writer.add_block(block)
        writer.flush()
        sizes.append(file.tell())
    writer.finish()
    return file.getvalue(), sizes


@pytest.fixture
def path(tmp_path):
    path = tmp_path / "both.mcap"
    with write_recording(path, Header(streams=(EMG, AMODE)), overwrite=False) as writer:
        emg = to_blocks("emg", COUNTS, EMG.times_ns(0, 500), lost=7)
        writer.add_streams([emg, to_blocks("amode", FRAMES, AMODE.times_ns(0, 50))])
        writer.add_span(Span(0, 2 * S, "Faust ü", "10"))
        writer.add_span(Span(2 * S, 5 * S, "=1+1", "9"))
    return path


def test_everything_comes_back_as_it_went_in(path):
    recording = Recording.open(path)
    times_s, values = recording.read("emg")
    np.testing.assert_array_equal(values, COUNTS * 0.5)
    np.testing.assert_allclose(times_s, np.arange(500) / 100)
    np.testing.assert_array_equal(recording.read("amode")[1], FRAMES)
    assert (recording.labels, recording.trials) == (["Faust ü", "=1+1"], ["9", "10"])
    assert recording.duration_s == 5.0


def test_info_gives_the_keys_that_programs_rely_on(path, cli):
    facts = cli.json("info", path)
    keys = ("name", "kind", "channels", "rate_hz", "samples", "lost")
    assert [[stream[key] for key in keys] for stream in facts["streams"]] == [
        ["emg", "emg", 3, 100, 500, 7],
        ["amode", "amode", 2, 10, 50, 0],
    ]
    assert (facts["labels"], facts["trials"]) == (["Faust ü", "=1+1"], ["9", "10"])


def test_other_mcap_tools_decode_it_from_its_own_schemas(path):
    with path.open("rb") as file:
        reader = make_reader(file, decoder_factories=[DecoderFactory()])
        first = next(reader.iter_decoded_messages(topics=["/streams/amode"])).decoded_message
        schema, _, span = next(reader.iter_messages(topics=["/spans"]))
    assert (first.channels, first.values_per_channel) == (2, 5)
    assert list(first.data) == FRAMES[:10].ravel().tolist()
    assert np.cumsum(first.time_steps_ns).tolist() == AMODE.times_ns(0, 10).tolist()
    assert json.loads(span.data).keys() == json.loads(schema.data)["properties"].keys()


@given(st.floats(0, 1), st.sampled_from([0, 4096]))
def test_a_file_cut_anywhere_opens_up_to_its_last_flush(share, zeros):
    data, sizes = flushed_each_second()
    size = sizes[0] + int(share * (sizes[-1] - sizes[0]))
    recording = Recording(data[:size] + bytes(zeros))
    assert recording.summary.cut_short
    assert recording.summary.samples["emg"] >= 100 * sum(at <= size for at in sizes)
    values = recording.read("emg")[1]
    np.testing.assert_array_equal(values, COUNTS[: len(values)] * 0.5)


@given(st.floats(0, 0.999), st.integers(1, 255))
def test_a_flipped_byte_never_gives_wrong_samples_or_a_traceback(share, mask):
    data, sizes = flushed_each_second()
    damaged = bytearray(data)
    damaged[sizes[0] + int(share * (sizes[-1] - sizes[0]))] ^= mask
    try:
        values = Recording(bytes(damaged)).read("emg")[1]
    except InputError as error:
        assert "is damaged" in str(error)
    else:
        np.testing.assert_array_equal(values, COUNTS * 0.5)


def test_other_files_are_refused_by_name(tmp_path, cli):
    (tmp_path / "table.csv").write_text("emg1\n1\n")
    assert "echolimb import" in cli.refused("info", tmp_path / "table.csv")
    assert "There is no file" in cli.refused("info", tmp_path / "absent.mcap")
    for metadata, message in (({}, "not one that Echolimb"), ({"format": "2"}, "Update Echolimb")):
        with (tmp_path / "other.mcap").open("wb") as file:
            writer = Writer(file)
            writer.start()
            writer.add_metadata("echolimb" if metadata else "robot", metadata)
            writer.finish()
        assert message in cli.refused("info", tmp_path / "other.mcap")


def test_a_recording_is_not_overwritten_and_an_interrupted_one_leaves_nothing(path):
    before = path.read_bytes()
    with pytest.raises(InputError, match="--force"):
        Recording.open(path).save(path)
    with (
        pytest.raises(KeyboardInterrupt),
        write_recording(path, Header(streams=(EMG,)), overwrite=True),
    ):
        raise KeyboardInterrupt
    assert path.read_bytes() == before
    assert list(path.parent.iterdir()) == [path]


def test_arrays_become_streams_spans_and_targets():
    recording = Recording.from_arrays(
        {"emg": COUNTS, AMODE: FRAMES},
        rate_hz=100,
        labels=np.repeat([1.0, np.nan, 2.0, 2.0, 2.0], 100),
        trials=["a"] * 400 + ["b"] * 100,
        targets={"angle": np.linspace(0, 90, 500)},
        units={"angle": "deg"},
    )
    assert [(s.start_ns // S, s.label, s.trial) for s in recording.spans] == [
        (0, "1", "a"),
        (1, "", "a"),
        (2, "2", "a"),
        (4, "2", "b"),
    ]
    kinds = [(spec.kind, spec.role) for spec in recording.streams.values()]
    assert kinds == [("emg", "signal"), ("amode", "signal"), ("scalar", "target")]
    assert recording.read("angle")[1][-1, 0] == 90


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"streams": {"emg": COUNTS}}, "Give rate_hz"),
        ({"streams": {"emg": COUNTS.T}, "rate_hz": 100}, r"\(samples, channels\)"),
        ({"streams": {"emg": COUNTS}, "rate_hz": 100, "labels": [1]}, "one value a sample"),
        ({"streams": {"amode": FRAMES}, "rate_hz": 10}, "EchoSpec"),
        ({"streams": {AMODE: FRAMES + 0.5}}, "does not fit int16"),
    ],
)
def test_arrays_that_cannot_be_meant_are_refused(arguments, message):
    with pytest.raises(InputError, match=message):
        Recording.from_arrays(**arguments)


def test_slices_keep_ticking_through_a_gap_but_jump_a_long_pause():
    starts_ns = (0, 3 * S, 86_400 * S)
    blocks = [Block("emg", COUNTS[:100], EMG.times_ns(0, 100, at), at + S) for at in starts_ns]
    slices = list(time_slices(blocks, S // 10))
    assert [now_ns for now_ns, _ in slices[:41]] == [index * S // 10 for index in range(41)]
    assert len(slices) < 200
    assert sum(len(block) for _, taken in slices for block in taken) == 300
    assert all(0 <= now - b.end_ns < S // 10 for now, taken in slices for b in taken)


def test_a_file_that_grows_while_it_is_read_is_not_called_damaged():
    whole = io.BytesIO()
    RecordingWriter(whole, Header(streams=())).finish()
    data = whole.getvalue()

    class Growing(io.BytesIO):
        """The rest is written just after the reader has met the end."""

        def read(self, size=-1):
            if not (found := super().read(size)) and self.tell() < len(data):
                position = self.tell()
                self.write(data[position:])
                self.seek(position)
            return found

    with pytest.raises(CutShortError):
        list(read_records(Growing(data[: len(MAGIC)])))
