import datetime
import gzip
import io

import numpy as np
import openpyxl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from export.importers.tables import lines
from export.importers.tables.numbers import NumberStyle, find_style
from firmware_bridge.errors import InputError

HEADING = ["time", "emg1", "emg2", "angle", "label", "trial"]
ROWS = [
    [
        n / 500,
        (n * 37 % 11 - 5) * 1.25,
        1000.5 + n * n,
        n / 2,
        ["rest", "Faust ü"][n // 10 % 2],
        1 + n // 20,
    ]
    for n in range(40)
]
EMG = np.array([row[1:3] for row in ROWS])
SPANS = [
    (0, 0.02, "rest", "1"),
    (0.02, 0.04, "Faust ü", "1"),
    (0.04, 0.06, "rest", "2"),
    (0.06, 0.08, "Faust ü", "2"),
]


def table(separator=",", heading=HEADING, spell=str, time=None, end="\n"):
    rows = [[time(row[0]) if time else spell(row[0]), *map(spell, row[1:])] for row in ROWS]
    return "".join(separator.join(row) + end for row in [heading, *rows] if row)


def with_line(text, at, line):
    rows = text.split("\n")
    return "\n".join([*rows[:at], line, *rows[at:]])


def commas(cell):
    return str(cell).replace(".", ",")


def grouped(cell):
    return f"{cell:,}" if isinstance(cell, float) else str(cell)


def clock(start, form):
    return lambda s: (
        datetime.datetime.fromisoformat(start) + datetime.timedelta(seconds=s)
    ).strftime(form)


def workbook(rows, **other_sheets):
    book = openpyxl.Workbook()
    for title, content in {"Sheet": rows, **other_sheets}.items():
        sheet = book[title] if title in book else book.create_sheet(title)
        for row in content:
            sheet.append(row)
    book.save(file := io.BytesIO())
    return file.getvalue()


SAVED = {
    "plain": table(),
    "tabs": table("\t"),
    "bars": table("|"),
    "semicolons": table(";"),
    "spaces": table("   ", spell=lambda cell: f'"{cell}"' if " " in str(cell) else str(cell)),
    "space after comma": table(", "),
    "all quoted": table(spell=lambda cell: f'"{cell}"'),
    "quoted after spaces": table(", ", spell=lambda cell: f'"{cell}"'),
    "decimal commas": table(";", spell=commas),
    "quoted decimal commas": table(spell=lambda cell: f'"{commas(cell)}"'),
    "thousands commas": table(";", spell=grouped),
    "thousands points": table(";", spell=lambda c: grouped(c).translate(str.maketrans(",.", ".,"))),
    "typographic minus": table().replace("-", "\N{MINUS SIGN}"),
    "trials as floats": table(
        spell=lambda cell: f"{cell}.0" if isinstance(cell, int) else str(cell)
    ),
    "byte-order mark": table().encode("utf-8-sig"),
    "utf-16": table("\t", end="\r\n").encode("utf-16"),
    "utf-16 with no mark": table().encode("utf-16-be"),
    "cp1252": table().encode("cp1252"),
    "combining accent once": table().replace("ü", "u\N{COMBINING DIAERESIS}", 1),
    "label's case once": table().replace("rest", "REST.", 1),
    "old Mac line ends": table(end="\r"),
    "no last line end": table().rstrip(),
    "gzip": gzip.compress(table().encode()),
    "capitals": table(heading=[name.upper() + " " for name in HEADING]),
    "title": "Session 4, left arm\n2024\nOperator,12\n\n" + table(),
    "comments": "# a, b\n% c\n" + with_line(table(), 9, "# paused, 2"),
    "numpy's heading": "# " + table(),
    "sep line": "sep=;\n" + table(";"),
    "group row": "Clock,Muscles,,Joint,Cue,\n" + table(),
    "units row": with_line(table(), 1, "s,,,,,"),
    "dashes for units": with_line(table(), 1, "-,-,-,-,,"),
    "month's name": table("\t", time=clock("2024-03-01T10:00:00", "%d %b %Y %H:%M:%S.%f")),
    "blank rows": with_line(with_line(table(), 5, ""), 9, "  ") + ",,,,,\n\n",
    "repeated heading": with_line(table(), 21, ",".join(HEADING)),
    "trailing commas": table(end=",\n"),
    "trailing commas on rows only": table(end=",,\n").replace(",,\n", "\n", 1),
    "pandas index": "".join(
        f"{n - 1 if n else ''},{line}\n" for n, line in enumerate(table().splitlines())
    ),
    "reversed columns": "".join(
        ",".join(line.split(",")[::-1]) + "\n" for line in table().splitlines()
    ),
    "last line cut": table() + "0.08,1.2",
    "last label cut": "".join(
        line.rpartition(",")[2] + "," + line.rpartition(",")[0] + "\n"
        for line in table().splitlines()
    )
    + "2,0.08,1,1,1,Fau",
    "ms in heading": table(heading=["Time [ms]", *HEADING[1:]], time=lambda s: f"{s * 1e3:.0f}"),
    "ms as suffix": table(heading=["time_ms", *HEADING[1:]], time=lambda s: f"{s * 1e3:.0f}"),
    "ms unstated": table(time=lambda s: f"{s * 1e3:.0f}"),
    "epoch": table(time=lambda s: f"{1.7e9 + s:.3f}"),
    "clock over midnight": table(time=clock("2024-01-01T23:59:59.970", "%H:%M:%S.%f")),
    "iso over midnight": table(time=clock("2024-01-31T23:59:59.970", "%Y-%m-%dT%H:%M:%S.%fZ")),
    "local date at noon": table(time=clock("2024-01-02T11:59:59.970", "%d/%m/%Y %I:%M:%S.%f %p")),
    "xlsx": workbook([["A title"], [], HEADING, *ROWS], Notes=[["Left arm"]]),
}


@pytest.mark.parametrize("form", SAVED)
def test_a_table_gives_the_same_recording_however_it_was_saved(write, imported, form):
    recording = imported(write("table.dat", SAVED[form]), targets=["angle"])
    times_s, values = recording.read("emg")
    assert [(s.name, s.kind, s.role, s.rate_hz) for s in recording.header.streams] == [
        ("emg", "emg", "signal", 500),
        ("angle", "scalar", "target", 500),
    ]
    np.testing.assert_array_equal(values, EMG)
    np.testing.assert_allclose(times_s, np.arange(40) / 500, atol=1e-9)
    np.testing.assert_array_equal(recording.read("angle")[1].ravel(), np.arange(40) / 2)
    assert recording.spans_s == SPANS


@pytest.mark.parametrize(
    "form",
    ["title", "comments", "decimal commas", "last line cut", "utf-16", "clock over midnight"],
)
def test_the_size_of_the_batches_does_not_matter(write, imported, monkeypatch, form):
    monkeypatch.setattr(lines, "_BATCH_CHARACTERS", 300)
    recording = imported(write("table.csv", SAVED[form]))
    np.testing.assert_array_equal(recording.read("emg")[1], EMG)
    assert recording.spans_s == SPANS


@pytest.mark.parametrize(
    ("form", "note"),
    [
        ("last line cut", "cut short"),
        ("title", "above the table were skipped (3)"),
        ("repeated heading", "repeated headings"),
        ("cp1252", "cp1252"),
        ("ms unstated", "read as ms"),
        ("label's case once", "'REST.' was taken to be 'rest'"),
    ],
)
def test_whatever_is_skipped_or_worked_out_is_reported(write, imported, form, note):
    recording = imported(write("table.csv", SAVED[form]))
    assert note in recording.notes
    assert recording.report.left_out == ["angle"]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "is empty"),
        ("time,emg1\n", "no rows of numbers"),
        ("emg1,emg2\n1,2\n3,4\n", "--rate"),
        ("time,ch1\n0,1\n0.01,2\n", "--emg"),
        ("time,emg1\n0,1\n1,2\n2,3\n", "--time-unit"),
        ("time,emg1\n0,1\n0.001,2\n0.0005,3\n0.002,3\n", "backwards at data row 3"),
        ("time,emg1\n0,1\n,2\n0.002,3\n", "row 2 has no time"),
        ("time,time,emg1\n0,0,1\n0.001,0.001,2\n", "--time-column"),
        ("time;emg1\n0.000;1,234\n0.001;2,345\n", "--decimal"),
        (with_line(table(), 30, "0.057,1,2"), "line 31: 3 cells"),
        (with_line(table(), 30, "0.057,1,5,2,3,rest,1"), "line 31: 7 cells"),
        (with_line(table(), 30, "0.057,1,oops,3,rest,1"), "line 31, column 'emg2': 'oops'"),
        ("time,emg1\nzero,1\n0.001,2\n0.002,3\n0.003,4\n", "line 2, column 'time'"),
        (table().replace("Faust ü", "кулак").encode("cp1251"), "--encoding"),
        (workbook([HEADING, *ROWS], Second=[HEADING, *ROWS]), "--sheet"),
        (bytes(range(256)) * 8, "no format"),
    ],
    ids=lambda value: value if isinstance(value, str) and "\n" not in value else "",
)
def test_a_table_that_is_faulty_or_unclear_is_refused_with_the_cause(
    write, imported, tmp_path, content, message
):
    with pytest.raises(InputError, match=message):
        imported(write("table.csv", content))
    assert [path.name for path in tmp_path.iterdir()] == ["table.csv"]


def test_each_flag_that_a_message_names_settles_the_doubt(write, imported):
    russian = write("a.csv", table().replace("Faust ü", "кулак").encode("cp1251"))
    assert imported(russian, encoding="cp1251").labels == ["rest", "кулак"]
    doubtful = write("b.csv", "emg1;emg2\n1,234;1\n2,345;2\n")
    assert imported(doubtful, rate_hz=100, decimal="point").read("emg")[1][0, 0] == 1234
    assert imported(doubtful, rate_hz=100, decimal="comma").read("emg")[1][0, 0] == np.float32(
        1.234
    )
    points = write("e.csv", "emg1;emg2\n1.234;1\n2.345;2\n")
    assert "--decimal comma" in imported(points, rate_hz=100).notes
    assert imported(points, rate_hz=100, decimal="comma").read("emg")[1][0, 0] == 1234
    sheets = write("c.xlsx", workbook([HEADING, *ROWS], Second=[HEADING, *ROWS[:7]]))
    assert imported(sheets, sheet="second").summary.samples == {"emg": 7}
    counted = write("d.csv", "time,ch1,ch2\n0,1,5\n1,2,6\n2,3,7\n")
    assert imported(counted, time_unit="ms", emg=["ch*"]).streams["emg"].rate_hz == 1000
    assert imported(counted, rate_hz=200, emg=["2-3"]).read("emg")[0].tolist() == [0, 0.005, 0.01]


@pytest.mark.parametrize("missing", ["", "NaN", "n/a", "#DIV/0!", "inf", "-"])
def test_a_missing_value_stays_missing_and_is_counted(write, imported, missing):
    recording = imported(write("a.csv", f"emg1,emg2\n{missing},2\n3,{missing}\n5,6\n"), rate_hz=100)
    np.testing.assert_array_equal(recording.read("emg")[1], [[np.nan, 2], [3, np.nan], [5, 6]])
    assert recording.report.streams[0].missing == 2


def test_with_no_heading_every_column_but_a_counter_is_semg(write, imported):
    text = "".join(f"{n} {n * 7 % 5} {n % 3} {n % 2}\n" for n in range(30))
    recording = imported(write("a.txt", text), rate_hz=100, targets=["4"])
    assert recording.read("emg")[1][:3].tolist() == [[0, 0], [2, 1], [4, 2]]
    assert recording.streams["column4"].role == "target"
    assert recording.report.left_out == ["column 1"]
    assert "no heading" in recording.notes


@pytest.mark.parametrize(
    ("text", "values", "labels"),
    [
        ("label,emg1\n%MVC,1\n#2,2\nrest,3\n", [1, 2, 3], ["%MVC", "#2", "rest"]),
        ("emg1,label\n1,emg_rest\n2,t\n3,t\n", [1, 2, 3], ["emg_rest", "t"]),
        ('emg1,label\n1,a\n2,"a\n3,a\n4,"a\n5,a\n', [1, 2, 3, 4, 5], ["a"]),
        ("emg1,emg2\nNA,NA\n2,2\n3,3\n", [np.nan, 2, 3], []),
        ("Time (s) EMG 1 (mV)\n0 1\n0.01 2\n", [1, 2], []),
        ("12:00:00.00,1\n12:00:00.01,2\n", [1, 2], []),
        ("emg1\n" + "1.250\n" * 40 + "1.2", [1.25] * 40, []),
    ],
    ids=[
        "like comments",
        "like headings",
        "stray quotes",
        "missing first",
        "spaces",
        "clock",
        "cut",
    ],
)
def test_rows_that_look_like_something_else_are_told_apart(write, imported, text, values, labels):
    recording = imported(write("a.csv", text), rate_hz=100)
    np.testing.assert_array_equal(recording.read("emg")[1][:, 0], values)
    assert recording.labels == labels


def test_one_column_of_decimal_commas_is_not_two_columns(write, imported):
    recording = imported(write("a.csv", "emg\n1,5\n-2,25\n"), rate_hz=100)
    assert recording.read("emg")[1].tolist() == [[1.5], [-2.25]]


def test_a_rate_stated_above_the_table_is_used(write, imported):
    assert (
        imported(write("a.csv", "Sampling rate: 2 kHz\nemg1,emg2\n1,2\n3,4\n"))
        .streams["emg"]
        .rate_hz
        == 2000
    )


def test_units_are_read_from_headings_and_converted(write, imported):
    path = write("a.csv", "EMG 1 (mV),EMG 2 [\N{MICRO SIGN}V],knee_deg\n1,500,90\n2,250,180\n")
    recording = imported(path, rate_hz=100, targets=["knee"])
    assert [spec.unit for spec in recording.header.streams] == ["mV", "deg"]
    assert recording.read("emg")[1].tolist() == [[1, 0.5], [2, 0.25]]
    assert imported(path, rate_hz=100, unit="uV").read("emg")[1][0].tolist() == [1000, 500]
    with pytest.raises(InputError, match="cannot be turned into counts"):
        imported(path, rate_hz=100, unit="counts")


def test_a_small_signal_on_a_large_offset_keeps_its_digits(write, imported):
    recording = imported(write("a.csv", "emg1\n100000000.25\n100000000.5\n"), rate_hz=100)
    assert recording.read("emg")[1].ravel().tolist() == [100000000.25, 100000000.5]


def test_a_label_that_a_workbook_took_for_a_formula_stays_text(write, imported):
    rows = [["emg1", "label"], *([n, "=1+1"] for n in range(5))]
    assert imported(write("a.xlsx", workbook(rows)), rate_hz=100).labels == ["=1+1"]


def test_amode_lines_stand_one_to_a_row(write, imported):
    frames = np.arange(3 * 2 * 16).reshape(3, 2, 16) * 7 % 101
    heading = ",".join(f"amode{line}_{depth}" for line in (1, 2) for depth in range(16))
    rows = [",".join(map(str, frame.ravel())) for frame in frames]
    named = write("named.csv", "\n".join([heading, *rows, ""]))
    with pytest.raises(InputError, match="--sampling-hz"):
        imported(named, rate_hz=10)
    echo = {"sampling_hz": 8e6, "transducer_hz": 2e6}
    np.testing.assert_array_equal(imported(named, rate_hz=10, echo=echo).read("amode")[1], frames)
    bare = write("bare.csv", "\n".join([*rows, ""]))
    recording = imported(bare, rate_hz=10, echo=echo | {"channels": 2})
    assert list(recording.streams) == ["amode"]
    np.testing.assert_array_equal(recording.read("amode")[1], frames)


@given(st.floats(-1e9, 1e9), st.sampled_from(["{!r}", "{:.9e}", "{:,.4f}"]), st.booleans())
def test_a_number_is_read_back_in_either_style(value, form, is_european):
    text = form.format(value)
    expected = float(text.replace(",", ""))
    swap = str.maketrans(",.", ".,") if is_european else {}
    style = find_style([text.translate(swap), "0.5".translate(swap)], None)
    assert NumberStyle(style.decimal).parse(text.translate(swap)) == expected
