import json
import os
import pty
import select
import signal
import subprocess
import sys
import termios
import time

import numpy as np
import pytest

from echolimb import Recording
from runtime.recording.truth import target_values

FAST = ("record", "--emulate", "--fast")
SHORT = ("--labels", "rest,power", "--trials", 1, "--hold-s", 1.5, "--rest-s", 0.5)


def rms_by_label(recording):
    times_s, values = recording.read("emg")
    return {
        span.label: values[slice(*times_s.searchsorted((span.start_ns / 1e9, span.end_ns / 1e9)))]
        .std(axis=0)
        .mean()
        for span in recording.spans
    }


def test_the_virtual_wearer_obeys_the_cues_and_both_boards_lose_nothing(cli, tmp_path):
    result = cli.run(*FAST, "--rig", "wulpus-ads1299-hand", *SHORT, "-o", tmp_path / "r.mcap")
    assert "Trial 1 of 1, take 2 of 2: NOW: power" in result.stderr
    assert "2 of 2 takes, simulated" in result.stdout
    recording = Recording.open(tmp_path / "r.mcap")
    assert recording.simulated
    assert recording.summary.lost == {"amode": 0, "emg": 0}
    assert recording.summary.samples["amode"] == pytest.approx(4 * 12.5, abs=3)
    rms = rms_by_label(recording)
    assert rms["power"] > 5 * rms["rest"]


def test_a_measured_target_follows_its_trace_over_the_range_given(cli, tmp_path):
    flags = ("--trials", 1, "--trial-s", 6, "--rest-s", 0.5, "--range", "angle=20:70")
    made = cli.json(*FAST, "--rig", "mcp3208", *flags, "-o", tmp_path / "r.mcap")
    assert (made["labels"], made["trials"], made["takes"]) == ([], ["1"], 1)
    recording = Recording.open(tmp_path / "r.mcap")
    (span,) = recording.spans
    times_ns = np.arange(span.start_ns, span.end_ns - 10**8, 10**7)
    angle, torque = target_values(recording, {"angle": "deg", "torque": "Nm"}, times_ns).T
    assert (angle.min(), angle.max()) == pytest.approx((20, 70), abs=4)
    assert torque.max() == pytest.approx(10, abs=1)


def test_a_duration_records_with_no_cues(cli, tmp_path):
    cli.ok(*FAST, "--rig", "cyton", "--duration", 2, "-o", tmp_path / "r.mcap")
    recording = Recording.open(tmp_path / "r.mcap")
    assert recording.spans == []
    assert recording.duration_s == pytest.approx(2, abs=0.05)


@pytest.fixture
def millivolts(tmp_path):
    values = np.random.default_rng(0).normal(0, 0.1, (750, 8))
    values[:375] *= 0.1
    Recording.from_arrays(
        {"emg": values}, rate_hz=250, labels=["rest"] * 375 + ["key"] * 375, units={"emg": "mV"}
    ).save(tmp_path / "source.mcap")
    return tmp_path / "source.mcap", values


def test_a_source_comes_through_sample_for_sample_in_the_boards_unit(cli, tmp_path, millivolts):
    source, values = millivolts
    cli.ok(*FAST, "--rig", "cyton", "--source", source, "-o", tmp_path / "r.mcap")
    recording = Recording.open(tmp_path / "r.mcap")
    _, microvolts = recording.read("emg")
    first = abs(microvolts - 1000 * values[10]).sum(axis=1).argmin()
    assert first == pytest.approx(10, abs=3)
    np.testing.assert_allclose(microvolts[first : first + 730], 1000 * values[10:740], atol=0.03)
    assert rms_by_label(recording) == pytest.approx({"rest": 10, "key": 100}, rel=0.4)


def test_a_source_that_does_not_fit_is_refused_with_both_sides(cli, tmp_path, millivolts):
    source, _ = millivolts
    message = cli.refused(*FAST, "--rig", "ads1299", "--source", source, "-o", tmp_path / "r.mcap")
    assert all(words in message for words in ("rates differ", "1000 Hz", "250 Hz", "Use a rig"))
    assert "is the source" in cli.refused(
        *FAST, "--rig", "cyton", "--source", source, "-o", source, "--force"
    )
    assert list(tmp_path.iterdir()) == [source]


def test_a_recording_is_replaced_only_with_force(cli, tmp_path):
    path = tmp_path / "r.mcap"
    path.write_text("yesterday")
    assert "--force" in cli.refused(*FAST, "--rig", "cyton", *SHORT, "-o", path)
    assert path.read_text() == "yesterday"
    cli.ok(*FAST, "--rig", "cyton", *SHORT, "-o", path, "--force")
    assert Recording.open(path).labels == ["rest", "power"]
    assert list(tmp_path.iterdir()) == [path]


def test_a_label_stays_text(cli, tmp_path):
    label = "[red]\x1b[2J\N{GREEK SMALL LETTER ALPHA}"
    result = cli.run(*FAST, "--rig", "cyton", *SHORT, "--labels", label, "-o", tmp_path / "r.mcap")
    assert "[red]\\x1b[2J" in result.stderr
    assert "\x1b" not in result.output
    assert Recording.open(tmp_path / "r.mcap").labels == [label]


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("--rig ability-hand --emulate", "needs 'boards'"),
        ("--rig cyton --fast", "Add --emulate"),
        ("--rig cyton --source x.mcap", "Add --emulate"),
        ("--rig cyton --labels a,,b", "empty"),
        ("--rig cyton --labels Open,open", "twice"),
        ("--rig cyton --trials 0", "1 to"),
        ("--rig cyton --trials 99999999999", "1 to"),
        ("--rig cyton --hold-s 0.5", "react"),
        ("--rig cyton --rest-s nan", "rest must be"),
        ("--rig cyton --duration nan", "duration must be"),
        ("--rig cyton --duration 5 --trials 2", "Leave out --trials"),
        ("--rig cyton --range angle", "angle=0:90"),
        ("--rig cyton --range angle=9:1", "must rise"),
        ("--rig mcp3208 --emulate --fast --range angel=0:9", "Did you mean 'angle'"),
    ],
)
def test_bad_flags_are_refused_and_nothing_is_written(cli, tmp_path, flags, words):
    assert words in cli.refused("record", *flags.split(), "-o", tmp_path / "r.mcap")
    assert not list(tmp_path.iterdir())


def live(path, *flags):
    words = ["record", "--rig", "cyton", "--emulate", *SHORT, *flags, "-o", path]
    return [sys.executable, "-m", "echolimb", *map(str, words)]


@pytest.mark.devices
@pytest.mark.parametrize("ending", [signal.SIGINT, signal.SIGTERM, signal.SIGKILL])
def test_finished_takes_outlive_a_signal(tmp_path, ending):
    path = tmp_path / "r.mcap"
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "stdin": subprocess.DEVNULL}
    with subprocess.Popen(live(path, "--trials", 50, "--json"), text=True, **pipes) as process:
        assert any("NOW: power" in line for line in process.stderr)
        process.send_signal(ending)
        printed, _ = process.communicate(timeout=60)
    recording = Recording.open(path)
    assert recording.labels[0] == "rest"
    assert recording.summary.cut_short == (ending == signal.SIGKILL)
    if ending != signal.SIGKILL:
        assert (process.returncode, json.loads(printed)["takes"]) == (0, len(recording.spans))


@pytest.mark.devices
def test_keys_work_in_a_terminal_which_is_left_as_it_was(tmp_path):
    ours, theirs = pty.openpty()
    before = termios.tcgetattr(theirs)
    taking_terminal = "import os, sys; os.login_tty(0); os.execv(sys.argv[1], sys.argv[1:])"
    command = [sys.executable, "-c", taking_terminal, *live(tmp_path / "r.mcap", "--trials", 50)]

    def see(words):
        screen, deadline_s = b"", time.monotonic() + 60
        while words.encode() not in screen:
            assert time.monotonic() < deadline_s, screen[-2000:]
            if select.select([ours], [], [], 0.1)[0]:
                screen += os.read(ours, 1 << 16)

    with subprocess.Popen(command, stdin=theirs, env=os.environ | {"TERM": "xterm"}) as process:
        try:
            for words, key in (("NOW: power", " "), ("PAUSED", "r"), ("To be redone", " ")):
                see(words)
                os.write(ours, key.encode())
            see("NOW: rest")
            see("Next: power")
            os.write(ours, b"q")
            see("1 redone")
            assert process.wait(60) == 0
        finally:
            process.kill()
    assert termios.tcgetattr(theirs) == before
    assert Recording.open(tmp_path / "r.mcap").labels[0] == "rest"
    os.close(ours)
    os.close(theirs)
