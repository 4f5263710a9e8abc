import weakref

import cv2
import numpy as np
import pytest

from export.bmode.pictures import Overlay, Shot
from runtime.recording.reader import Recording
from tests.export.bmode.clips import muscle_picture, warp_of, warped

BLOCKS = ("--upper", "120,40", "--lower", "120,160")
STRETCHES = 1.1 ** (np.arange(12) / 11)


@pytest.fixture(scope="module")
def images():
    first = muscle_picture()
    return [warped(first, warp_of(first.shape, 1, stretch=(1, each))) for each in STRETCHES]


@pytest.fixture
def folder(images, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (frames := tmp_path / "frames").mkdir()
    for index, image in enumerate(images):
        cv2.imwrite(str(frames / f"Frame{index + 1}.PNG"), image)
    (frames / "earlier.overlay.png").write_text("our own picture")
    (frames / "notes.txt").write_text("not a frame")
    (frames / "._Frame1.png").write_text("what macOS leaves")
    return frames


def write_video(path, images, rate_hz):
    video = cv2.VideoWriter(str(path), cv2.VideoWriter.fourcc(*"MJPG"), rate_hz, (240, 200))
    for image in images:
        video.write(cv2.cvtColor(image, cv2.COLOR_GRAY2BGR))
    video.release()


def test_a_folder_is_tracked_in_the_order_of_its_numbers_into_signal_streams(cli, folder):
    cli.ok("track", folder, *BLOCKS, "--rate", 10, "--mm-per-pixel", 0.1, "-o", "out.mcap")
    recording = Recording.open("out.mcap")
    assert [(s.name, s.kind, s.role, s.unit) for s in recording.streams.values()] == [
        ("thickness", "scalar", "signal", "mm"),
        ("deformation", "scalar", "signal", "%"),
    ]
    times_s, thickness_mm = recording.read("thickness")
    assert times_s == pytest.approx(np.arange(12) / 10)
    assert thickness_mm[:, 0] == pytest.approx(12 * STRETCHES, abs=0.05)
    assert np.ptp(cv2.imread("out.overlay.png"), axis=2).max() > 200  # marks, in colour


def test_a_video_gives_its_own_rate_and_says_so(cli, images, folder):
    write_video("clip.avi", images, 30)
    result = cli.json("track", "clip.avi", *BLOCKS, "-o", "out.mcap")
    assert (result["rate_hz"], result["rate_from"], result["frames"]) == (30, "video", 12)
    assert result["streams"][0]["unit"] == "px"
    assert result["streams"][0]["high"] == pytest.approx(132, abs=0.5)
    assert Recording.open("out.mcap").read("thickness")[0] == pytest.approx(np.arange(12) / 30)
    result = cli.json("track", "clip.avi", "--region", "0,0,9,9", "--rate", 61, "-o", "b.mcap")
    assert "says 30 frames/s; 61 was used" in result["notes"][0]


def test_a_rate_is_never_guessed(cli, images, folder):
    (folder.parent / "bare.mjpeg").write_bytes(
        b"".join(cv2.imencode(".jpg", image)[1].tobytes() for image in images)
    )
    for source in (folder, "bare.mjpeg"):
        assert "--rate" in cli.refused("track", source, *BLOCKS, "-o", "out.mcap")


def test_a_marks_file_names_several_muscles_and_flags_replace_its_keys(cli, folder):
    (folder.parent / "marks.yaml").write_text(
        "rate_hz: 5\nmuscles:\n"
        "  mg: {fascicle: [[200, 50], [40, 150]], aponeurosis: [[40, 160], [200, 160]]}\n"
        "  sol: {region: [[0, 170], [239, 170], [120, 199]]}\n"
    )
    result = cli.json("track", folder, "--marks", "marks.yaml", "--rate", 20, "-o", "out.mcap")
    assert result["rate_hz"] == 20
    names = [stream["name"] for stream in result["streams"]]
    assert names == ["mg_fascicle_length", "mg_pennation", "sol_intensity"]
    assert result["streams"][1]["high"] == pytest.approx(np.degrees(np.arctan(110 / 160)), abs=0.1)


def test_frames_without_lock_are_nan_and_counted(cli, folder):
    cv2.imwrite(str(folder / "Frame5.PNG"), np.zeros((200, 240), np.uint8))
    result = cli.json("track", folder, *BLOCKS, "--rate", 10, "-o", "out.mcap")
    assert result["streams"][0]["lost"] == 1
    assert "lock was lost" in result["notes"][0]
    assert np.flatnonzero(np.isnan(Recording.open("out.mcap").read("thickness")[1])).tolist() == [4]


def test_joining_keeps_the_recording_and_places_the_clip_by_time(cli, folder):
    emg = np.random.default_rng(0).normal(size=(3000, 2))
    labels = ["rest"] * 1000 + ["power"] * 2000
    Recording.from_arrays({"emg": emg}, rate_hz=1000, labels=labels).save("emg.mcap")
    words = ("track", folder, *BLOCKS, "--rate", 6, "--merge")
    assert not cli.json(*words, "emg.mcap", "--start", 0.9, "-o", "both.mcap")["notes"]
    both = Recording.open("both.mcap")
    np.testing.assert_array_equal(both.read("emg")[1], emg)
    assert both.spans == Recording.open("emg.mcap").spans
    assert both.read("thickness")[0] == pytest.approx(0.9 + np.arange(12) / 6)
    arrivals_ns = [block.arrival_ns for block in both.blocks()]
    assert arrivals_ns == sorted(arrivals_ns)

    early = cli.json(*words, "emg.mcap", "--start", -1, "-o", "early.mcap")
    assert "ends at 1.00 s" in early["notes"][0]
    assert Recording.open("early.mcap").read("thickness")[0][0] == -1
    assert "misses all" in cli.refused(*words, "emg.mcap", "--start", 9, "-o", "x.mcap")
    assert "--start" in cli.refused(*words, "emg.mcap", "-o", "x.mcap")
    assert "already has" in cli.refused(*words, "both.mcap", "--start", 0, "-o", "x.mcap")
    same = cli.refused(*words, "emg.mcap", "--start", 0, "-o", "emg.mcap", "--force")
    assert "already used" in same


def test_the_grid_needs_no_marks_or_rate_and_stays_out_of_the_frames(cli, folder):
    assert cli.json("track", folder, "--grid", "grid.png") == {"grid": "grid.png"}
    assert cv2.imread("grid.png").shape[1] > 1000
    assert "one of the frames" in cli.refused("track", folder, "--grid", folder / "grid.png")


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ((), "Nothing is marked"),
        (("--upper", "120,40"), "both 'upper' and 'lower'"),
        (("--upper", "120"), "give 2 numbers"),
        (("--upper", "120,40", "--lower", "120,400"), "outside the 240 x 200"),
        (("--upper", "120,40", "--lower", "120,41"), "pixels apart"),
        ((*BLOCKS, "--block", "2,2"), "'block' is out of range. Expected a number >= 8"),
        (("--region", "300,300,400,400"), "lies outside"),
        (("--aponeurosis", "0,0,50,50"), "needs a 'fascicle'"),
        (("--fascicle", "10,50,100,50"), "too little texture"),
    ],
)
def test_unusable_marks_are_refused(cli, folder, words, message):
    assert message in cli.refused("track", folder, "--rate", 10, *words, "-o", "out.mcap")


def test_unreadable_sources_are_refused_and_leave_nothing_behind(cli, folder):
    words = (*BLOCKS, "--rate", 10, "-o", "out.mcap")
    assert "no file" in cli.refused("track", "missing.avi", *words)
    assert "No frame can be read" in cli.refused("track", folder / "notes.txt", *words)
    assert "holds no pictures" in cli.refused("track", folder.parent, *words)
    cv2.imwrite(str(folder / "Frame3.PNG"), np.zeros((20, 30), np.uint8))
    assert "Frame3.PNG is 30 x 20" in cli.refused("track", folder, *words)
    (folder / "Frame2.PNG").write_bytes(b"")
    assert "Frame2.PNG cannot be read" in cli.refused("track", folder, *words)
    assert list(folder.parent.iterdir()) == [folder]


def test_the_overlay_lets_go_of_all_but_a_few_frames():
    overlay, references = Overlay(), []
    for index in range(1000):
        image = np.zeros((4, 4), np.uint8)
        references.append(weakref.ref(image))
        overlay.add(Shot(index, index / 10, image, [], is_lost=index > 332))
    kept = [index for index, reference in enumerate(references) if reference() is not None]
    assert len(kept) <= 14
    assert {0, 333, 999} <= set(kept)
