"""Decisions written by hand, and a planner to give them to."""

from firmware_bridge.devices.ability_hand.driver import JOINTS
from firmware_bridge.joints import JointSpec
from runtime.control.planner import Planner
from runtime.control.routes import Routes
from runtime.decoding.intent import Intent
from runtime.model.card import ModelCard
from runtime.rig.file import Rig
from runtime.rig.joints import bind_joints

MS = 1_000_000
LABELS = ("rest", "open", "power", "pinch", "pronation")
WRIST = tuple(
    JointSpec(name=name, min_deg=-60, max_deg=70, max_speed_deg_s=100)
    for name in ("wrist_rotation", "Wrist flexion")
)


def card(labels=LABELS, targets=()):
    return ModelCard(recipe="", inputs=(), labels=labels, targets=targets)


def intent(time_ms, label, confidence=1.0, labels=LABELS, **more):
    others = dict.fromkeys(labels, (1 - confidence) / (len(labels) - 1))
    return Intent(
        time_ns=time_ms * MS,
        start_ns=time_ms * MS,
        label=label,
        confidence=confidence,
        probabilities=others | {label: confidence},
        **more,
    )


class Plans:
    def __init__(self, keys="", labels=LABELS, targets=(), step_ms=50):
        rig = Rig("actuators: {hand: {driver: ability_hand}}\n" + keys, "rig")
        joints = bind_joints(rig, {"hand": JOINTS, "wrist": WRIST})
        self.routes = Routes(rig, card(labels, targets), joints)
        self.planner = Planner(self.routes, rig.keys.control)
        self.time_ms = 0
        self._labels = labels
        self._step_ms = step_ms

    def take(self, label, count=1, confidence=1.0, *, held=False, **more):
        """The goals after each of `count` like decisions."""
        goals = []
        for _ in range(count):
            self.time_ms += self._step_ms
            decided = Intent(time_ns=self.time_ms * MS, **more)
            if label:
                decided = intent(self.time_ms, label, confidence, self._labels, **more)
            self.planner.take(decided, held)
            goals.append(self.planner.goals)
        return goals

    def moves(self, *details, **more):
        return [bool(goals.position_deg) for goals in self.take(*details, **more)]
