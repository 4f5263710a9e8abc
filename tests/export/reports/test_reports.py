import base64
import csv
import io
import subprocess
import sys
from html.parser import HTMLParser
from xml.etree import ElementTree

import numpy as np
import pytest
from pytest import approx
from scipy.signal import hilbert
from sklearn.decomposition import PCA
from sklearn.preprocessing import scale

import echolimb
from echolimb import EchoSpec, Recording, StreamSpec
from export.evaluation.outcomes import Outcomes
from export.reports.drawing import paper_style, svg
from export.reports.echo_figures import echo_steps
from export.reports.feature_figures import principal_components
from export.reports.page import Page
from export.reports.score_figures import trace_figure
from export.reports.tables import TENTHS, TEXT, Table
from runtime.features.settings import EchoSettings
from runtime.model.card import Target
from tests.export.comparison.made_up import half_each, recipe_file, saved, swinging

AWKWARD = ("<b>bold</b>", "=1+1", "$x^{$", "_Faust ü 拳")


class Read(HTMLParser):
    """A page as a browser would take it."""

    def __init__(self, data):
        super().__init__()
        self.tags, self.addresses, self.files, self.text = set(), [], {}, ""
        self.feed(data.decode())

    def handle_starttag(self, tag, attributes):
        attributes = dict(attributes)
        self.tags.add(tag)
        self.addresses += [attributes[key] for key in ("src", "href") if key in attributes]
        if name := attributes.get("download"):
            self.files[name] = base64.b64decode(attributes["href"].partition(",")[2])

    def handle_data(self, data):
        self.text += data.replace("\N{NO-BREAK SPACE}", " ")

    @property
    def figures(self):
        """The texts in each figure, by its kind."""
        return {
            name.split("-", 2)[2].removesuffix(".svg"): {
                text.strip() for text in ElementTree.fromstring(data).itertext()
            }
            for name, data in self.files.items()
            if name.endswith(".svg")
        }


def rows_of(data):
    return list(csv.reader(io.StringIO(data.decode("utf-8-sig"))))


@pytest.fixture(scope="module")
def small(tmp_path_factory):
    folder = tmp_path_factory.mktemp("small")
    echolimb.train(half_each(), folder / "m.onnx", recipe=recipe_file(folder))
    return folder / "m.onnx", saved(half_each(1, trials=2), folder / "test.mcap")


def test_an_evaluation_is_one_page_with_every_figure(
    cli, gesture_model, gesture_recording, tmp_path
):
    path = tmp_path / "report.html"
    scores = cli.json("evaluate", gesture_model, gesture_recording, "--report", path)
    page = Read(path.read_bytes())
    assert set(page.figures) == {"confusion", "decisions", "pca", "echo", "m-mode"}
    assert f"Accuracy was {100 * scores['accuracy']:.1f} %" in page.text
    assert all("Simulated signals" in texts for texts in page.figures.values())
    tables = [rows_of(data) for name, data in page.files.items() if name.endswith(".csv")]
    assert {rows[-1][-1] for rows in tables} == {"simulated"}
    assert all(address.startswith("data:") for address in page.addresses)
    assert page.tags.isdisjoint({"script", "link", "iframe", "object"})
    assert "url(" not in page.text
    assert str(gesture_recording.parent) not in page.text


def test_labels_stay_text_everywhere(tmp_path):
    path, folder = tmp_path / "tables/report.html", tmp_path / "tables"
    recording = half_each(labels=AWKWARD)
    echolimb.compare(recording, recipe=recipe_file(tmp_path), report=path, csv=folder)
    page = Read(path.read_bytes())
    assert "b" not in page.tags
    assert all(label in page.text for label in AWKWARD)
    for kind in ("confusion", "classes", "decisions", "pca"):
        assert page.figures[kind] >= set(AWKWARD)
    assert "simulated signals" not in f"{page.text} {page.figures}".lower()
    guarded = ["<b>bold</b>", "'=1+1", "$x^{$", "_Faust ü 拳"]
    confusion = rows_of((folder / "confusion.csv").read_bytes())
    assert confusion[0][2:] == [row[1] for row in confusion[1:5]] == guarded
    for file in folder.glob("*.csv"):
        assert page.files[file.name] == file.read_bytes()


def test_targets_and_units_stay_text(tmp_path):
    path = tmp_path / "report.html"
    recording = swinging(name="=$x$<i>", unit="$\\q$")
    echolimb.compare(recording, recipe=recipe_file(tmp_path), report=path)
    page = Read(path.read_bytes())
    assert "i" not in page.tags
    assert "=$x$<i> ($\\q$)" in page.figures["trace"] & page.figures["pca"]
    assert "RMSE of =$x$<i> differed between modalities" in page.text
    assert rows_of(page.files["by-fold.csv"])[0][3].startswith("'=")


@pytest.mark.parametrize("study", ["channels", "window", "shift"])
def test_each_study_has_a_page_with_its_own_axis(tmp_path, study):
    path, recordings = tmp_path / "report.html", [half_each(seed, trials=2) for seed in range(2)]
    options = {"people": study == "channels", "values": [100, 200] * (study == "window")}
    echolimb.compare(recordings, recipe=recipe_file(tmp_path), study=study, report=path, **options)
    axis = {"channels": "Number of channels", "window": "Window length (ms)", "shift": "Recording"}
    assert axis[study] in Read(path.read_bytes()).figures["scores"]


def test_gestures_and_targets_share_a_page_though_a_target_is_missing(tmp_path):
    def recording(*names):
        level = np.repeat([1.0, 5.0] * 2, 300)
        return Recording.from_arrays(
            {"emg": (level * np.random.default_rng(0).normal(size=1200))[:, None]},
            rate_hz=200,
            labels=np.where(level > 1, "power", "rest"),
            targets=dict.fromkeys(names, level),
        )

    model, path = tmp_path / "m.onnx", tmp_path / "report.html"
    echolimb.train(recording("angle", "force"), model, recipe=recipe_file(tmp_path))
    echolimb.evaluate(model, recording("force"), report=path)
    figures = Read(path.read_bytes()).figures
    assert set(figures) == {"confusion", "decisions", "trace", "pca"}
    assert "force" in figures["trace"]


def test_a_dead_sensor_still_gives_a_page(small, tmp_path):
    streams = {"emg": np.random.default_rng(0).normal(size=(800, 2))}
    streams["thickness"] = np.full((800, 1), np.nan)
    recording = Recording.from_arrays(streams, rate_hz=200, labels=["rest"] * 800)
    found = echolimb.evaluate(small[0], recording, report=tmp_path / "report.html")
    text = Read((tmp_path / "report.html").read_bytes()).text
    assert found.notes[0] in text
    assert "features are not drawn" in text


def test_csv_files_hold_the_scores_in_full(cli, small, tmp_path):
    scores = cli.json("evaluate", *small, "--csv", tmp_path)
    _, *rows = rows_of((tmp_path / "classes.csv").read_bytes())
    assert {row[0]: float(row[4]) / 100 for row in rows} == approx(scores["f1"])


def test_only_an_earlier_report_is_replaced_unless_forced(cli, small, tmp_path):
    mine, table = tmp_path / "index.html", tmp_path / "summary.csv"
    for path in (mine, table):
        path.write_text("mine")
    assert "--force" in cli.refused("evaluate", *small, "--report", mine)
    assert "--force" in cli.refused("evaluate", *small, "--csv", tmp_path)
    assert mine.read_text() == table.read_text() == "mine"
    cli.ok("evaluate", *small, "--report", mine, "--csv", tmp_path, "--force")
    first = mine.read_bytes()
    cli.ok("evaluate", *small, "--report", mine)
    assert mine.read_bytes() == first != b"mine"


def test_tables_need_only_the_base_install_and_a_page_names_its_extra(small, tmp_path):
    program = (
        "import sys; sys.modules.update(dict.fromkeys(['scipy', 'sklearn', 'matplotlib']));"
        "import echolimb; echolimb.evaluate(*sys.argv[1:], csv='.');"
        "echolimb.evaluate(*sys.argv[1:], report='a.html')"
    )
    ran = subprocess.run([sys.executable, "-c", program, *small], cwd=tmp_path, capture_output=True)
    assert (tmp_path / "classes.csv").exists()
    assert b"needs the [train] extra" in ran.stderr


def test_a_long_table_is_cut_on_the_page_but_not_in_its_csv():
    page = Page("title", "", simulated=False)
    rows = [[f"row {at}\x00;=1", -1.25] for at in range(500)]
    page.table(Table("long", "Long.", [("Name", TEXT), ("Value", TENTHS)], rows))
    read = Read(page.html())
    assert "row 499" not in read.text
    assert "\x00" not in read.text
    assert rows_of(read.files["long.csv"])[-1] == ["row 499\x00;=1", "-1.25"]


def test_a_days_trace_is_no_larger_than_a_few_minutes():
    def size(count):
        values, text = np.random.default_rng(0).normal(size=(count, 1)), np.full(count, "", object)
        times_s = np.arange(count) / 20
        outcomes = Outcomes(np.zeros(count, int), times_s, text, text, text, values, values[::-1])
        with paper_style():
            return len(svg(trace_figure({"": outcomes}, Target("a", "", 0, 1), 0), False))

    assert size(200_000) < 1.2 * size(5000) < 500_000


def test_the_echo_steps_match_the_textbook():
    echo = EchoSpec(samples=1000, sampling_hz=40e6, transducer_hz=5e6)
    spec = StreamSpec(name="amode", kind="amode", channels=1, rate_hz=10, echo=echo)
    at = np.arange(1000)
    pulse = 100 * np.exp(-(((at - 520) / 60) ** 2)) * np.sin(2 * np.pi * at / 8)
    settings = EchoSettings(gain_db_per_cm=6, log_knee=2.0)
    _, envelope, gained, compressed = echo_steps(spec, settings, pulse[None] + 500).values()
    assert envelope[0] == approx(np.abs(hilbert(pulse)), abs=1.5)
    assert gained[0, 520] / envelope[0, 520] == approx(2, rel=0.01)  # 6 dB, at 1 cm
    assert compressed == approx(np.log1p(gained / 2))


def test_principal_components_match_scikit_learn():
    random = np.random.default_rng(0)
    features = random.normal(size=(200, 6)) @ random.normal(size=(6, 6))
    points, shares = principal_components(np.column_stack([features, np.ones(200)]))
    expected = PCA(2).fit(scale(features))
    assert shares == approx(expected.explained_variance_ratio_)
    assert np.abs(points) == approx(np.abs(expected.transform(scale(features))))
    assert principal_components(features[:, :1])[1] == approx([1, 0])
