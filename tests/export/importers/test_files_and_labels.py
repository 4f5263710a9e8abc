from pathlib import Path

import numpy as np
import pytest

from export.importers.map_file import load_map
from firmware_bridge.errors import InputError

MAPS = Path(__file__).parents[3] / "examples/maps"
MAP = 'files: "r{trial}_c{label}.csv"\nrate_hz: 10\nlabels: {0: rest, 2: no, 10: "=1+1"}\n'


def emg_table(count=100, start_s=0.0, heading="time,emg1"):
    return f"{heading}\n" + "".join(f"{start_s + n / 100:.2f},{n}\n" for n in range(count))


@pytest.fixture
def folder(write):
    for trial in (2, 10):
        for label in (0, 2, 10):
            path = write(f"set/deep/R{trial}_C{label}.CSV", f"{trial},{label}\n" * 10)
    write("set/readme.txt", "About this set")
    return path.parents[1]


def test_files_are_laid_end_to_end_by_trial_and_then_label(folder, write, imported):
    recording = imported(folder, map_file=write("map.yaml", MAP))
    times_s, values = recording.read("emg")
    assert values[::10].tolist() == [[2, 0], [2, 2], [2, 10], [10, 0], [10, 2], [10, 10]]
    np.testing.assert_allclose(times_s, np.arange(60) / 10)
    assert recording.spans_s[:4] == [
        (0, 1, "rest", "2"),
        (1, 2, "no", "2"),
        (2, 3, "=1+1", "2"),
        (3, 4, "rest", "10"),
    ]


@pytest.mark.parametrize(
    "saved",
    [
        MAP.encode("utf-16"),
        MAP.replace("\n", "\r\n").encode("utf-8-sig"),
        MAP.replace("rate_hz", "Rate-Hz"),
        "---\n" + MAP,
    ],
    ids=["utf-16", "windows", "case", "marker"],
)
def test_a_map_means_the_same_however_it_was_saved(write, saved):
    assert load_map(write("b.yaml", saved)) == load_map(write("a.yaml", MAP))


def test_a_misspelt_map_key_is_named_with_its_line(write):
    with pytest.raises(InputError, match=r"line 2: unknown key 'rate_hs'. Did you mean 'rate_hz'"):
        load_map(write("map.yaml", MAP.replace("rate_hz", "rate_hs")))


@pytest.mark.parametrize("path", sorted(MAPS.glob("*.yaml")), ids=lambda path: path.stem)
def test_each_example_map_loads(path):
    assert load_map(path).description


def test_a_file_that_does_not_fit_the_pattern_is_reported(folder, write, imported):
    stray = write("set/other.csv", "1,2\n")
    assert "other.csv" in imported(folder, map_file=write("map.yaml", MAP)).notes
    with pytest.raises(InputError, match="does not fit the map's pattern"):
        imported(stray, map_file=write("map.yaml", MAP))


def test_spans_can_be_trimmed_and_chosen(folder, write, imported):
    how = {"map_file": write("map.yaml", MAP)}
    spans = {"trim_share": 0.1, "trim_start_s": 0.2, "keep_labels": ["NO"], "keep_trials": ["10"]}
    assert imported(folder, spans=spans, **how).spans_s == [(0.3, 0.9, "no", "10")]
    with pytest.raises(InputError, match="no trial '3'"):
        imported(folder, spans={"keep_trials": ["2", "3"]}, **how)
    with pytest.raises(InputError, match="No labelled span is left"):
        imported(folder, spans={"trim_end_s": 1}, **how)


def test_unlabelled_files_are_trials_named_after_them(write, imported):
    paths = [write(name, emg_table()) for name in ("walk.csv", "a/run.csv", "b/run.csv")]
    assert imported(*paths).spans_s == [
        (0, 1, "", "walk"),
        (1, 2, "", "a/run"),
        (2, 3, "", "b/run"),
    ]


def test_later_files_are_converted_to_the_first_ones_unit_and_order(write, imported):
    first = write("a.csv", "emg a (mV),emg b (mV)\n1,2\n")
    second = write("b.csv", "emg b (V),emg a (V)\n0.5,0.25\n")
    assert imported(first, second, rate_hz=100).read("emg")[1].tolist() == [[1, 2], [250, 500]]


@pytest.mark.parametrize(
    "other",
    [
        "time,emg1,emg2\n0,1,2\n0.01,1,2\n",
        "time,emg1\n0,1\n0.001,1\n",
        "time,emg1 (mV)\n0,1\n0.01,1\n",
    ],
    ids=["channels", "rate", "unit"],
)
def test_files_that_differ_are_refused_with_both_named(write, imported, other):
    with pytest.raises(InputError, match=r"b\.csv, but .* in .*a\.csv"):
        imported(write("a.csv", emg_table()), write("b.csv", other))


def test_files_with_different_streams_are_joined_by_time(write, imported):
    emg = write("emg.csv", emg_table(start_s=50))
    angle = write("angle.csv", "time (ms),angle\n50200,1\n50300,2\n50400,3\n")
    recording = imported(emg, angle, targets=["angle"])
    assert [spec.rate_hz for spec in recording.header.streams] == [100, 10]
    np.testing.assert_allclose(recording.read("angle")[0], [0.2, 0.3, 0.4])
    with pytest.raises(InputError, match="cannot be joined by time"):
        imported(write("early.csv", emg_table()), angle, targets=["angle"])


def test_two_boards_are_joined_when_asked(write, imported):
    recording = imported(
        write("a.csv", emg_table()), write("b.csv", emg_table(50, 0.5)), join="time"
    )
    assert recording.summary.samples == {"emg": 100, "emg2": 50}
    assert recording.duration_s == 1


def test_a_trial_that_lacks_its_partner_file_is_refused(write, imported):
    folder = write("set/emg_1.csv", emg_table()).parent
    with pytest.raises(InputError, match="needs one partner that fits 'angle_"):
        imported(folder, files=["emg_{trial}.csv", "angle_{trial}.csv"], join="time")


@pytest.mark.parametrize(
    "events",
    [
        "start,end,label\n10.2,10.5,open\n10.5,11,rest\n",
        "onset\tduration\ttrial_type\n0.2\t0.3\topen\n0.5\tn/a\trest\n",
        "Time (ms);Label\n10500;rest\n10200;open\n",
        "0.2\t0.5\topen\n0.5\t1.0\trest\n",
        "start,label\n00:00:10.200,open\n00:00:10.500,rest\n",
    ],
    ids=["ends", "bids", "unsorted ms", "audacity", "clock"],
)
def test_labels_come_from_an_events_file(write, imported, events):
    recording = imported(write("a.csv", emg_table(start_s=10)), events=write("events.txt", events))
    assert recording.spans_s == [(0.2, 0.5, "open", ""), (0.5, 1, "rest", "")]


def test_events_on_another_clock_are_refused(write, imported):
    with pytest.raises(InputError, match="No event"):
        imported(write("a.csv", emg_table()), events=write("e.csv", "start,label\n200,open\n"))


def test_the_command_says_what_it_understood(cli, write, tmp_path):
    text = "time,emg1 (mV),angle,heart,label\n" + "".join(
        f"{n / 1000},1,2,3,[bold]\x1b[2J<b>\n" for n in range(100) if n != 50
    )
    words = (
        "import",
        write("a.csv", text),
        "--target",
        "angle",
        "--unit",
        "angle=deg",
        "--unit",
        "uV",
        "-o",
        tmp_path / "a.mcap",
    )
    said = cli.ok(*words)
    for part in (
        "0.1 s",
        "1000 Hz",
        "uV",
        "deg",
        "1 (1 lost)",
        "Left out: heart",
        r"[bold]\x1b[2J<b>",
    ):
        assert part in said
    assert "--force" in cli.refused(*words)
    assert cli.json(*words, "--force")["streams"][0]["samples"] == 99


def test_an_import_never_replaces_its_own_source(cli, write):
    path = write("a.csv", emg_table())
    assert "one of the files to import" in cli.refused("import", path, "-o", path, "--force")
    assert path.read_text() == emg_table()


def test_progress_rises_to_the_end(write, imported):
    shares = []
    imported(
        write("a.csv", emg_table(500)),
        write("b.csv", emg_table(500)),
        progress=lambda _, share: shares.append(share),
    )
    assert shares == sorted(shares)
    assert shares[0] == 0 and 0.99 < shares[-1] <= 1


@pytest.mark.parametrize(
    ("heading", "keys"),
    [
        ("time,c1,c2,force", {"emg": ["2-4"], "targets": ["force"]}),
        ("time,c1,c2,cue", {"emg": ["c*"], "label_column": "cue"}),
        ("Time,c1,c2,Label", {"emg": ["*"]}),
        ("time,emg1,emg2,emg_label", {}),
        ("emg_time,emg1,emg2,label", {"rate_hz": 100}),
    ],
)
def test_no_time_label_or_target_becomes_a_channel(write, imported, heading, keys):
    recording = imported(write("a.csv", f"{heading}\n0,5,6,1\n0.01,7,8,1\n"), **keys)
    assert recording.read("emg")[1].tolist() == [[5, 6], [7, 8]]
    assert "does without" in recording.notes or recording.report.left_out


def test_a_signal_that_is_only_the_target_is_refused(write, imported):
    with pytest.raises(InputError, match="'emg' would be a signal made of force"):
        imported(write("a.csv", emg_table(heading="time,force")), emg=["2"], targets=["force"])


@pytest.mark.parametrize(
    ("tables", "keys", "note"),
    [
        (["emg1,label\n1,rest\n2,\n3,\n4,open\n5,\n6,\n"], {}, "lasts for one sample"),
        (["emg1,label\n1,rest\n2,rest\n"], {"labels": {"rset": "x"}}, "not found: rset"),
        (["emg_a,emg_b\n1,2\n", "emg_b,emg_c\n1,2\n"], {}, "joined by their order"),
    ],
)
def test_a_likely_mistake_gets_a_note(write, imported, tables, keys, note):
    paths = [write(f"{number}.csv", text) for number, text in enumerate(tables)]
    assert note in imported(*paths, rate_hz=100, **keys).notes
