"""Recordings, models and rigs for the campaign. The rigs are narrow, so that every limit bites."""

import echolimb
from runtime.campaign.subject import Subject
from runtime.wearer.simulate import simulate

HAND = """
actuators: {hand: {driver: ability_hand}}
limits:
  all: {max_speed_deg_s: 120, max_acceleration_deg_s2: 300, max_force_n: 1.5, max_lead_deg: 12}
  pinky: {max_deg: 50}
gestures: {open: power, radial_deviation: power, wrist_flexion: key}
"""
ELBOW = """
actuators:
  arm:
    driver: dynamixel
    joints:
      elbow:
        {id: 1, model: XM540-W270, zero_deg: 110, min_deg: 0, max_deg: 140, max_speed_deg_s: 150,
         control: position_torque, max_torque_nm: 6, min_torque_nm: 1.5}
limits: {elbow: {max_deg: 75, max_torque_nm: 4, max_lead_deg: 5}}
targets:
  %s
"""
LINK_ELBOW = """
actuators:
  arm:
    driver: link_actuator
    emulated_joints:
      - {name: elbow, min_deg: 0, max_deg: 140, max_speed_deg_s: 150, control: position_torque,
         max_torque_nm: 6}
""" + ELBOW[ELBOW.index("limits:") :]
SENSORS = {
    "emg": "emg: {channels: 8, rate_hz: 1000}\n",
    "amode": "amode: {channels: 4, rate_hz: 25, samples: 397, sampling_hz: 8e6,"
    " transducer_hz: 2.25e6, delay_us: 9}\n",
}
TASKS = {
    "hand": "gestures: {groups: [[rest, power], [open], [key]], hold_s: 3.5, pause_s: 1.5}\n",
    # The elbow stops at each end, so that the wearer is at rest for a while.
    "elbow": """
tracking:
  trial_s: 12
  targets:
    angle: {points: [10, 10, 10, 90, 90, 90], period_s: 12}
    torque: {points: [2, 2, 2, 12, 12, 12], period_s: 12}
""",
}
ANGLE_AND_TORQUE = "angle: {joint: elbow}\n  torque: {joint: elbow, drives: torque}"
RIGS = {
    "hand": HAND,
    "elbow": ELBOW % ANGLE_AND_TORQUE,
    "link-hand": HAND.replace("ability_hand", "link_actuator"),
    "link-elbow": LINK_ELBOW % ANGLE_AND_TORQUE,
    "wrist": ELBOW % "flexion: {joint: elbow, scale: 0.5, offset: 40}",
}


def rig(made_once, name):
    return str(made_once(f"campaign-{name}.yaml", lambda path: path.write_text(RIGS[name])))


def simulated(made_once, task, *sensors):
    """Trained on one session, and tried on another."""
    name = "-".join(("campaign", task, *sensors))
    text = "trials: 2\n" + "".join(SENSORS[sensor] for sensor in sensors) + TASKS[task]
    protocol = made_once(f"{name}.yaml", lambda path: path.write_text(text))
    training = made_once(f"{name}-training.mcap", lambda path: simulate(path, protocol))
    return Subject(
        made_once(f"{name}.mcap", lambda path: simulate(path, protocol, seed=1, trials=1)),
        made_once(f"{name}.onnx", lambda path: echolimb.train(training, path)),
        rig(made_once, task),
    )
