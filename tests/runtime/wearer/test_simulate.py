import numpy as np
import pytest

from echolimb.commands.simulate import command
from firmware_bridge.streams import NS_PER_S
from runtime.recording.reader import Recording
from runtime.wearer.protocol import protocol_names
from runtime.wearer.simulate import simulate

SHORT = ("--trials", 1, "--hold-s", 0.2)

# name: (shape of a frame, frames/s, (sEMG channels, rate), labels, targets)
HARDWARE = {
    "default": ((4, 397), 12.5, (8, 1000), 7, []),
    "default-continuous": ((4, 397), 12.5, (8, 1000), 0, ["angle", "torque"]),
    "finger-gestures": ((4, 8192), 10, None, 11, []),
    "arm-gestures": ((4, 1000), 10, (6, 1000), 10, []),
    "elbow-angle-torque": ((1, 8192), 20, (4, 1000), 0, ["angle", "torque"]),
    "ankle-moment": ((1, 3376), 61, (2, 1000), 0, ["torque"]),
    "wrist-angle": ((1, 2048), 12, (1, 4000), 0, ["angle"]),
}


@pytest.fixture
def path(tmp_path):
    return tmp_path / "simulated.mcap"


@pytest.mark.parametrize("name", protocol_names())
def test_each_protocol_has_its_papers_sensors_and_loses_no_sample(name, path):
    made = simulate(path, name, trials=1, hold_s=0.2, trial_s=0.5)
    recording = Recording.open(path)
    amode, emg = recording.streams["amode"], recording.streams.get("emg")
    assert HARDWARE[name] == (
        amode.sample_shape,
        amode.rate_hz,
        emg and (emg.channels, emg.rate_hz),
        len(recording.labels),
        [spec.name for spec in made.streams if spec.role == "target"],
    )
    assert recording.simulated and recording.trials == ["1"]
    assert name in next(option.help for option in command.params if option.name == "recipe")
    for spec in made.streams:
        times_s, _ = recording.read(spec.name)
        np.testing.assert_allclose(np.diff(times_s), 1 / spec.rate_hz, atol=2e-9)
        assert len(times_s) == pytest.approx(made.duration_s * spec.rate_hz, abs=1)


def test_labels_follow_the_cue_and_the_muscles_follow_later(path):
    shares = []
    simulate(path, trials=1, hold_s=1, progress=lambda stage, share: shares.append(share))
    recording = Recording.open(path)
    power = recording.spans[2]
    assert (power.label, power.start_ns, power.end_ns) == ("power", 5 * NS_PER_S, 6 * NS_PER_S)
    _, emg = recording.read("emg")
    assert emg[5700:6100].std() > 10 * emg[5000:5100].std()
    assert shares == sorted(shares) and shares[-1] == 1


def test_the_elbow_moves_at_60_degrees_a_second_with_torque_in_that_direction(path):
    simulate(path, "elbow-angle-torque", trials=1, trial_s=3.2)
    recording = Recording.open(path)
    angle, torque = (recording.read(name)[1][220:, 0] for name in ("angle", "torque"))
    speed = np.gradient(angle) * 100
    assert np.median(np.abs(speed)) == pytest.approx(60, abs=1)
    assert np.corrcoef(speed, torque)[0, 1] > 0.9


def test_the_ankle_changes_posture_gently_between_trials(path):
    simulate(path, "ankle-moment", trials=2, trial_s=0.1)
    recording = Recording.open(path)
    times_s, angle = recording.read("angle")
    starts = times_s.searchsorted([span.start_ns / NS_PER_S for span in recording.spans])
    np.testing.assert_allclose(angle[starts, 0], [10, -10], atol=0.01)
    assert np.abs(np.diff(angle[:, 0])).max() * 100 < 30


def test_the_same_arguments_give_the_same_file_and_others_another(cli, path):
    def written(*flags):
        cli.ok("simulate", *SHORT, *flags, "-o", path, "--force")
        return path.read_bytes(), Recording.open(path).read("emg")[1].std()

    first = written()
    assert written() == first
    for flag in ("--seed", "--person", "--shift-mm", "--mains-hz"):
        assert written(flag, 60)[1] != first[1]


def test_the_command_says_that_its_output_is_simulated(cli, path):
    assert "simulated." in cli.ok("simulate", *SHORT, "-o", path)
    result = cli.json("simulate", "--recipe", "Default_Gestures", *SHORT, "-o", path, "--force")
    assert result["simulated"] is True
    assert result["labels"] == ["rest", "open", "power", "pinch", "tripod", "key", "point"]
    assert result["duration_s"] == pytest.approx(8.4)


def test_a_flag_that_does_not_apply_is_pointed_out(cli, path):
    assert "Use --hold-s" in cli.run("simulate", *SHORT, "--trial-s", 1, "-o", path).stderr


def test_a_users_own_protocol_is_performed(cli, path, tmp_path):
    own = tmp_path / "own.yaml"
    own.write_text(
        "trials: 2\nemg: {channels: 2, rate_hz: 200}\n"
        "gestures: {groups: [[no, 010]], hold_s: 0.5, pause_s: 0}\n"
    )
    cli.ok("simulate", "--recipe", own, "-o", path)
    spans = [(s.label, s.trial, s.start_ns / NS_PER_S) for s in Recording.open(path).spans]
    assert spans == [("no", "1", 0), ("010", "1", 0.5), ("no", "2", 1), ("010", "2", 1.5)]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("trials: 1\ngestures: {groups: [a], hold_s: 1}", "needs sensors"),
        ("trials: 1\nemg: {channels: 1, rate_hz: 200}", "either 'gestures' or 'tracking'"),
        ("trials: 1\ngestures: {groups: [], hold_s: 1}", "line 2: 'groups' needs gestures"),
        ("trials: 1\nemg: {chanels: 1}", "Did you mean 'channels'"),
        ("emg: {features: [mav]}\nclassifier: {type: lda}", "a training recipe"),
    ],
)
def test_a_bad_protocol_is_refused_with_its_cause(cli, path, tmp_path, text, message):
    (own := tmp_path / "own.yaml").write_text(text)
    assert message in cli.refused("simulate", "--recipe", own, "-o", path)


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (("--recipe", "finger-gesture"), "Did you mean 'finger-gestures'"),
        (("--trials", 0), "1 to 1000 trials"),
        (("--hold-s", "nan"), "A hold must last"),
        (("--seed", -1), "Invalid value for '--seed'"),
        (("--shift-mm", 500), "125 mm"),
        (("--recipe", "finger-gestures", "--trials", 1000), "fewer or shorter trials"),
    ],
)
def test_bad_flags_are_refused_and_leave_no_file(cli, path, flags, message):
    assert message in cli.refused("simulate", *flags, "-o", path)
    assert not list(path.parent.iterdir())


def test_a_recording_is_not_replaced_without_force(cli, path):
    path.write_text("precious")
    assert "--force" in cli.refused("simulate", "-o", path)
    assert path.read_text() == "precious"
