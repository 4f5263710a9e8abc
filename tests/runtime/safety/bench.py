"""A supervisor with an ideal actuator, stepped by hand."""

from firmware_bridge.devices.ability_hand.driver import JOINTS
from firmware_bridge.joints import Feedback
from runtime.control.grips import known_grips
from runtime.control.messages import Inputs
from runtime.rig.file import Rig
from runtime.rig.joints import bind_joints
from runtime.safety.goals import Goals
from runtime.safety.limb import Limb
from runtime.safety.supervisor import Supervisor

STEP_S = 0.02
START_DEG = (12.0, 14.0, 16.0, 18.0, 20.0, -22.0)


class SupervisorBench:
    def __init__(self, keys="", specs=JOINTS, start_deg=START_DEG):
        rig = Rig("actuators: {hand: {driver: ability_hand}}\n" + keys, "rig")
        self.joints = bind_joints(rig, {"hand": specs})
        self.grips = known_grips(rig, self.joints)
        limbs = {"hand": Limb(rig, "hand", self.joints)}
        self.supervisor = Supervisor(limbs, rig.keys.safety, self.grips.get("open", {}))
        self.now_ns = 0
        self.position_deg = start_deg
        self.follow = lambda target_deg: target_deg  # where the joints end up, given a target
        self.report = dict  # the rest of the feedback
        self.is_answering = True
        self.commands = []
        self.changes = []

    @property
    def state(self):
        return self.supervisor.state

    def step(self, goals=None, *, rest=False, requests=(), concerns=(), devices=(), dt_s=STEP_S):
        self.now_ns += round(dt_s * 1e9)
        feedback = [Feedback("hand", self.now_ns, self.position_deg, **self.report())]
        inputs = Inputs((), feedback if self.is_answering else (), requests, devices)
        self.changes += self.supervisor.judge(self.now_ns, inputs, requests, concerns, rest)
        commands, polls = self.supervisor.command(STEP_S, goals or Goals())
        assert len(commands) + len(polls) == 1
        if commands:
            self.commands += commands
            self.position_deg = self.follow(commands[0].position_deg)
        return commands[0] if commands else None

    def run(self, seconds, goals=None, **step):
        return [self.step(goals, **step) for _ in range(round(seconds / STEP_S))]

    def arm(self):
        self.run(0.4, rest=True)
        assert self.state == "active"
        return self

    def grip(self, name):
        return Goals(dict(self.grips[name]))
