"""`record`, `train` and `run` over emulated devices.

How well the joints follow is judged in virtual time, with the same drivers, emulators and
controller. `run` itself is in real time, where a busy machine rightly makes it hold still now and
then, so it goes on until its recording shows the joints following.
"""

import contextlib
import signal
import subprocess
import sys
import time

import numpy as np
import pytest

from echolimb import Decoder, InputError, Recording
from runtime.control.controller import Controller
from runtime.control.messages import Step
from runtime.cueing.feeds import virtual_feed
from runtime.cueing.playback import Playback
from runtime.loop.acting import HOLD_S, REST_S, Actor
from runtime.loop.hardware import Hardware
from runtime.loop.journal import read_steps
from runtime.recording.truth import target_values
from runtime.rig.file import load_rig

pytestmark = pytest.mark.devices

GRIPS = {"open": (10, 10, 10), "power": (90, 90, 55), "point": (10, 90, 42)}  # two fingers, thumb
FIRST_CUE_S = 2.0
LAG_NS = 300_000_000  # of the features, the smoothing and the servo
UNITS = {"angle": "deg", "torque": "Nm"}


def virtual_run(rig, decoder, source, duration_s, observe=lambda step: None):
    rig, steps = load_rig(rig), []
    with Hardware(source, virtual_start_ns=0) as hardware:
        hardware.open_actuators(rig.actuators)
        hardware.open_boards(rig.boards)
        controller = Controller(rig, decoder, hardware.streams, hardware.joints, rig.name)
        opened_ns = max(buses.now_ns() for buses in hardware.emulated.values())
        for now_ns, inputs in virtual_feed(hardware):
            if now_ns > opened_ns + duration_s * 1e9:
                break
            if now_ns > opened_ns:
                steps.append(Step(now_ns, inputs, controller.step(now_ns, inputs)))
                hardware.write(now_ns, steps[-1].outputs)
                observe(steps[-1])
    return steps


def run_until(is_enough, path, *flags):
    """Whether `is_enough(recording, its start, its feedback)` came true before time was up."""
    command = [sys.executable, "-m", "echolimb", "run", *map(str, flags), "-o", path]
    deadline_s, has_enough = time.monotonic() + 600, False
    with subprocess.Popen(command, stdin=subprocess.DEVNULL) as process:
        try:
            while not has_enough and process.poll() is None and time.monotonic() < deadline_s:
                time.sleep(3)
                with contextlib.suppress(InputError, FileNotFoundError):  # it has not begun
                    run = Recording(path.read_bytes())
                    notes = [note for note, _ in read_steps(run)]
                    feedback = [item for note in notes for item in note.feedback]
                    has_enough = bool(feedback) and is_enough(run, notes[0].time_ns, feedback)
        finally:
            process.send_signal(signal.SIGINT)
    assert process.returncode == 0
    return has_enough


def test_wulpus_and_ads1299_bring_an_ability_hand_to_each_cued_grip(cli, tmp_path):
    name, recording, model = "wulpus-ads1299-hand", tmp_path / "r.mcap", tmp_path / "m.onnx"
    cues = ("--labels", "rest,power,open,point", "--trials", 3, "--hold-s", 3, "--rest-s", 1)
    cli.ok("record", "--rig", name, "--emulate", "--fast", *cues, "-o", recording)
    cli.ok("train", recording, "-o", model)
    decoder = Decoder.load(model)
    actor = Actor(decoder.model.card)  # the same wearer, in another session

    def arrivals(start_ns, feedback):
        """(cued, reached), each time that the hand comes to another grip."""
        found, last = set(), "open"
        for item in feedback:
            turn = ((item.time_ns - start_ns) / 1e9 - FIRST_CUE_S) // (REST_S + HOLD_S)
            for label, grip in GRIPS.items():
                if label != last and abs(np.take(item.position_deg, (0, 1, 4)) - grip).max() < 5:
                    found.add((actor.gestures[int(turn) % len(GRIPS)], last := label))
        return found

    as_cued = {(label, label) for label in GRIPS}
    steps = virtual_run(name, decoder, actor.wearer, 2 * actor.round_s, actor)
    feedback = [item for step in steps for item in step.inputs.feedback]
    assert arrivals(steps[0].time_ns, feedback) == as_cued

    def has_made_a_cued_grip(run, start_ns, feedback):
        return arrivals(start_ns, feedback) & as_cued

    flags = ("--rig", name, "--emulate", "--model", model)
    assert run_until(has_made_a_cued_grip, tmp_path / "run.mcap", *flags)


def test_a_link_board_has_a_dynamixel_elbow_follow_angle_and_torque(cli, tmp_path):
    rig = ("--rig", "link-elbow", "--emulate")
    recording, other, model = (tmp_path / name for name in ("r.mcap", "other.mcap", "m.onnx"))
    ranges = ("--range", "angle=0:100", "--range", "torque=0:20")
    cli.ok("record", *rig, "--fast", "--trials", 3, *ranges, "-o", recording)
    assert Recording.open(recording).streams["amode"].sample_shape == (4, 8192)
    cli.ok("train", recording, "-o", model)
    # In this trial, unlike in the wearer's own sweep, angle and torque go their own ways.
    cues = ("--trials", 1, "--trial-s", 12, "--range", "angle=20:80", "--range", "torque=0:8")
    cli.ok("record", *rig, "--fast", *cues, "--seed", 2, "-o", other)

    trial = Recording.open(other)
    playback = Playback(trial)
    playback.start(trial.summary.start_ns)  # so that the run's clock is the recording's
    steps = virtual_run("link-elbow", Decoder.load(model), playback, 13)
    feedback = [item for step in steps for item in step.inputs.feedback if item.time_ns > 3e9]
    times_ns = np.array([item.time_ns for item in feedback])
    elbow_deg = [item.position_deg[0] for item in feedback]
    orders = [(s.time_ns, order.torque_nm[0]) for s in steps for order in s.outputs.commands]
    allowed_nm = np.interp(times_ns, *zip(*orders, strict=True))
    angle_deg, torque_nm = target_values(trial, UNITS, times_ns - LAG_NS).T
    assert np.sqrt(np.mean((elbow_deg - angle_deg) ** 2)) < 10
    assert np.corrcoef(allowed_nm, torque_nm)[0, 1] > 0.8

    def has_gone_up_and_down_with_the_wearer(run, start_ns, feedback):
        times_ns = np.array([item.time_ns for item in feedback])
        elbow_deg = np.array([item.position_deg[0] for item in feedback])
        angle_deg = target_values(run, UNITS, times_ns - LAG_NS)[:, 0]
        together_deg = elbow_deg[abs(elbow_deg - angle_deg) < 5]
        return len(together_deg) and (np.maximum.accumulate(together_deg) - together_deg).max() > 30

    flags = (*rig, "--model", model, "--source", other)
    assert run_until(has_gone_up_and_down_with_the_wearer, tmp_path / "run.mcap", *flags)
