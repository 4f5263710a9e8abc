import numpy as np
import pytest

import echolimb
from echolimb import Decoder, InputError, Recording
from runtime.control.messages import Inputs
from runtime.replay.replay import Bench
from runtime.rig.file import Rig

HAND = "actuators: {hand: {driver: ability_hand}}\n"
MS = 1_000_000


def positions_at_span_ends(recording, model, rig=None):
    """(label, where the emulated hand itself was) as each labelled span ended."""
    recording = Recording.open(recording)
    with Bench(recording, Decoder.load(model), rig and Rig(rig, "rig")) as bench:
        hand = bench.hardware.emulated["hand"].emulator
        track = []
        bench.run([lambda step: track.append((step.time_ns, hand.position_deg))])
    times_ns = np.array([time_ns for time_ns, _ in track])
    ends = [(s.label, track[times_ns.searchsorted(s.end_ns) - 1][1]) for s in recording.spans]
    return ends, bench.controller.routes.grips


def reached(ends, grips):
    return [
        np.allclose(angles, list(grips[label].values()), atol=10)
        for label, angles in ends
        if grips[label]
    ]


def test_the_hand_ends_in_each_cued_grip(gesture_recording, gesture_model):
    # These cues last two seconds, which is too short for a weak contraction at its own speed.
    rig = HAND + "control: {least_speed: 1}"
    assert reached(*positions_at_span_ends(gesture_recording, gesture_model, rig)) == [True] * 6


def test_real_semg_moves_the_hand_to_the_cued_grips(real_3dc, real_3dc_model):
    results = reached(*positions_at_span_ends(real_3dc("test"), real_3dc_model))
    assert len(results) == 16
    assert sum(results) >= 14


def test_a_rig_changes_which_label_does_what(gesture_recording, gesture_model):
    still = "".join(f"  {label}: hold\n" for label in ("open", "power", "tripod", "key", "point"))
    rig = HAND + "grips: {curl: {ring: 70}}\ngestures:\n  Pinch: curl\n" + still
    ends, _ = positions_at_span_ends(gesture_recording, gesture_model, rig)
    assert ends[-1][1] == pytest.approx((10, 10, 70, 10, 10, -10), abs=0.1)


def test_labels_with_no_grip_hold_still_and_are_named_once(gesture_training, tmp_path):
    source = Recording.open(gesture_training)
    times_s, emg = source.read("emg")
    labels = np.full(len(emg), "", object)
    for span in source.spans:
        is_inside = (times_s >= span.start_ns / 1e9) & (times_s < span.end_ns / 1e9)
        labels[is_inside] = span.label if span.label == "rest" else "wave"
    recording = Recording.from_arrays({"emg": emg[:30_000]}, rate_hz=1000, labels=labels[:30_000])
    echolimb.train(recording, tmp_path / "m.onnx")
    summary = echolimb.replay(recording, tmp_path / "m.onnx")
    assert (summary.moving_s, summary.events[0].state) == (0, "active")
    assert sum("hold still: wave." in note for note in summary.notes) == 1


def test_a_target_drives_its_joint(continuous_recording, continuous_model):
    recording = Recording.open(continuous_recording)
    rig = Rig(HAND + "targets: {angle: {joint: ring, scale: 0.5, offset: 30}}", "rig")
    track = []
    with Bench(recording, Decoder.load(continuous_model), rig) as bench:
        bench.run(
            [
                lambda s: track.append(
                    (s.time_ns / 1e9, bench.controller.position_deg.get("ring", 0))
                )
            ]
        )
    times_s, found = np.array(track[100:]).T
    measured_s, angles = recording.read("angle")
    wanted = np.interp(times_s, measured_s, angles[:, 0]) * 0.5 + 30
    assert np.sqrt(np.mean((found - wanted) ** 2)) < 0.2 * np.ptp(wanted)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ("gestures: {x: powr}", "no grip 'powr'. Did you mean 'power'"),
        ("grips: {x: {index: 120}}", "outside the limits of 'index'"),
        ("targets: {angle: {joint: elbow}}", "no joint 'elbow'"),
        ("targets: {angle: {joint: index, drives: torque}}", "takes no torque"),
        ("targets: {torque: {joint: index}}", "gives 'torque' in Nm"),
    ],
)
def test_a_rig_that_does_not_fit_is_refused_before_arming(
    keys, message, continuous_recording, continuous_model
):
    with pytest.raises(InputError, match=f"line 2: .*{message}"):
        Bench(
            Recording.open(continuous_recording),
            Decoder.load(continuous_model),
            Rig(HAND + keys, "rig"),
        )


@pytest.mark.parametrize("is_late", [False, True])
def test_a_moving_hand_holds_within_150_ms_of_the_signals_stopping(
    is_late, gesture_recording, gesture_model
):
    """Late samples do arrive, half a second on, and must not be acted on."""
    with Bench(Recording.open(gesture_recording), Decoder.load(gesture_model)) as bench:
        stopped_ns = previous = None
        backlog, moved_ns = [], []
        for now_ns, inputs in bench.recorded_inputs():
            if stopped_ns is not None:
                backlog.append(inputs.blocks)
                inputs = Inputs(backlog.pop(0) if is_late and len(backlog) > 25 else ())
            for command in bench.step(now_ns, inputs).outputs.commands:
                moved_ns += [now_ns] * (previous is not None and command != previous)
                previous = command
            if stopped_ns is None and previous and previous.position_deg[2] > 12:
                stopped_ns = now_ns
    assert 0 < moved_ns[-1] - stopped_ns <= 150 * MS
    assert bench.controller.supervisor.state == "holding"
    assert "stale" in bench.controller.supervisor.reason
