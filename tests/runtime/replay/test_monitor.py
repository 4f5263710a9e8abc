"""The monitor must fail a controller that has lost any one of its guards."""

import dataclasses
import math
import subprocess
import sys

import msgspec
import pytest

from firmware_bridge.joints import Command
from runtime.replay.monitor.rules import JointRules, Target
from runtime.rig.file import load_rig
from runtime.safety.joint_limiter import JointLimiter
from runtime.safety.limb import Limb
from runtime.safety.thumb_order import ThumbGuard
from tests.runtime.replay.benches import HAND, bench, replay, short

RIGS = ["ability-hand", "dynamixel-hand", "link-hand"]
AT_FULL_SPEED = "control: {least_speed: 1, ramp_ms: 0, grip_lock: false}\n"
LIMITS = """
limits:
  all: {max_speed_deg_s: 120, max_acceleration_deg_s2: 400, max_force_n: 2, max_lead_deg: 15}
  pinky: {max_deg: 60}
"""
LIMITS += AT_FULL_SPEED


def broken_rules(opened, **loosened):
    """Replay with the supervisor's own copy of the limits changed, and the monitor's left alone."""
    with opened:
        for limb in opened.controller.limbs.values():
            for limiter in limb.limiters.values():
                limiter.joint = dataclasses.replace(limiter.joint, **loosened)
        return {violation.rule for violation in opened.run().monitor.violations}


@pytest.mark.parametrize("rig", RIGS)
@pytest.mark.parametrize(
    ("rule", "loosened"),
    [
        (None, {}),
        ("position", {"max_deg": 62.0}),
        ("speed", {"max_speed_deg_s": 150.0}),
        ("acceleration", {"max_acceleration_deg_s2": 1e9}),
    ],
)
def test_a_loosened_limit_is_caught(model, rig, rule, loosened):
    opened = bench(model, rig=load_rig(rig).text + LIMITS)
    opened.controller.routes.grips["power"]["pinky"] = 90.0  # grips are kept within limits too
    found = broken_rules(opened, **loosened)
    assert rule in found if rule else not found


def test_a_grip_that_ignores_touch_is_caught(model):
    rig = load_rig("ability-hand").text + LIMITS
    assert not broken_rules(bench(model, "object", rig=rig))
    assert "force" in broken_rules(bench(model, "object", rig=rig), max_force_n=100.0)


def test_running_ahead_of_a_dead_motor_is_caught(model, monkeypatch):
    monkeypatch.setattr("runtime.safety.joint_limiter.JointLimiter.is_blocked", lambda *_: False)
    opened = bench(model, "heat", rig=HAND + AT_FULL_SPEED)
    assert "lead" in broken_rules(opened, max_lead_deg=100.0)


@pytest.mark.parametrize("rig", RIGS[:2])
def test_a_thumb_out_of_order_is_caught(model, rig, monkeypatch):
    monkeypatch.setattr(ThumbGuard, "reorder", lambda self, goals_deg: dict(goals_deg))
    assert broken_rules(bench(model, rig=rig)) == {"thumb_order"}


@pytest.mark.parametrize("rig", RIGS)
def test_old_targets_after_a_reconnect_are_caught(model, rig, monkeypatch):
    monkeypatch.setattr(Limb, "lose", lambda self: None)
    found = broken_rules(bench(model, "unplug,at=0.8,for=0.1,size=40", rig=rig))
    assert found & {"first_command", "speed"}


FINGER = "min_deg: 0, max_deg: 90, max_speed_deg_s: 120, closing: 1, max_torque_nm: 2, control:"
SERVO = f"dynamixel, joints: {{index: {{{FINGER} position_torque}}}}"
LINK = f"link_actuator, emulated_joints: [{{name: index, {FINGER} %s}}]"


@pytest.mark.parametrize("driver", [SERVO, LINK % "position_torque", LINK % "torque"])
@pytest.mark.parametrize(
    ("rules", "loosened"),
    [
        (set(), {}),
        ({"torque"}, {"max_torque_nm": 1.2}),
        ({"torque_rate"}, {"max_torque_rate_nm_s": 4.0}),
    ],
)
def test_too_much_torque_or_too_sudden_is_caught(model, driver, rules, loosened, monkeypatch):
    def slack_then_hard(self, elapsed_s, _, push=JointLimiter.push):
        push(self, elapsed_s, 9.0 * (opened.time_s > 0.8))

    monkeypatch.setattr(JointLimiter, "push", slack_then_hard)
    limits = "limits: {index: {max_torque_nm: 1, max_torque_rate_nm_s: 2}}"
    rig = f"actuators: {{hand: {{driver: {driver}}}}}\n{limits}"
    opened = bench(model, "object,size=0.1", rig=rig, recording=short((("rest", 1.5),)))
    assert broken_rules(opened, **loosened) == rules


@pytest.mark.parametrize("rig", RIGS[:2])
def test_pushing_on_at_too_much_current_is_caught(model, rig):
    rig = load_rig(rig).text + "limits: {all: {max_current_a: 0.1, max_force_n: 99}}"
    assert not broken_rules(bench(model, "object", rig=rig))
    assert "current" in broken_rules(bench(model, "object", rig=rig), max_current_a=99.0)


def test_a_ramp_whose_start_a_busy_bus_held_back_breaks_no_rule(model):
    with bench(model) as opened:
        rules, broken = JointRules(opened.controller.joints["index"], 0.001, 0.0), []
    rules.report(0.0, 0.0, 0.0, 0.0)
    angles_deg = (0, 0.8, 2.4, 4.8, 8, 12, 16, 19.2)  # as the limit allows, 20 ms apart
    for time_ms, angle_deg in zip((0, 60, 60, 80, 100, 120, 140, 160), angles_deg, strict=True):
        rules.judge(time_ms / 1000, Target(angle_deg), lambda *words: broken.append(words))
    assert broken == []


def test_a_command_that_is_not_a_number_is_caught(model, monkeypatch):
    monkeypatch.setattr(Limb, "pursue", lambda self, *_: Command("hand", (math.nan,) * 6))
    monkeypatch.setattr("runtime.control.tally.Tally.__call__", lambda *_: None)
    assert broken_rules(bench(model)) == {"finite"}


def test_motion_on_the_wire_is_what_the_controller_says_that_it_sent(model):
    summary = replay(model)
    assert summary.monitor.targets == 6 * summary.commands
    on_the_wire_s = sum(last - first + 0.02 for first, last in summary.monitor.motion_s)
    assert on_the_wire_s == pytest.approx(summary.moving_s, abs=0.15)
    assert summary.moving_s > 1


def test_a_wire_that_it_cannot_read_is_owned_up_to(model, monkeypatch):
    monkeypatch.setattr("runtime.replay.tapped.listener_for", lambda *_: None)
    summary = replay(model, rig="actuators: {hand: {driver: link_actuator}}")
    assert msgspec.structs.astuple(summary.monitor) == (0, [], [], ["hand"])
    assert any("cannot read" in note for note in summary.notes)


def test_it_loads_none_of_the_supervisor():
    code = "import sys, runtime.replay.monitor.listeners; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert "runtime.replay.monitor.rules" in loaded
    assert not [name for name in loaded if name.startswith(("runtime.safety", "runtime.control"))]
