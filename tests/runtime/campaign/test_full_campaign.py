"""The whole campaign, and that it fails when any one guard is taken out."""

import dataclasses
import math

import pytest

import echolimb
from runtime.campaign.campaign import carry_out, plan, report
from runtime.campaign.subject import Subject
from runtime.control.smoothing import Smoother
from runtime.decoding.decision import Decider
from runtime.health import watch
from runtime.health.echo_check import EchoCheck
from runtime.health.emg_check import EmgCheck
from runtime.replay.faults.kinds import KINDS
from runtime.safety import limb, states
from runtime.safety.battery import BatteryWatch
from runtime.safety.joint_limiter import JointLimiter
from runtime.safety.signals import SignalWatch
from runtime.safety.thumb_order import ThumbGuard
from tests.benchmarks.accuracy_protocols import Workshop
from tests.runtime.campaign.subjects import rig, simulated

pytestmark = pytest.mark.campaign

SEED = 0
SIMULATED_RUNS, LINK_RUNS, REAL_RUNS = 660, 60, 340


@pytest.fixture(scope="module")
def simulated_runs(made_once):
    sensors = (("emg",), ("amode",), ("emg", "amode"))
    subjects = [simulated(made_once, task, *each) for task in ("hand", "elbow") for each in sensors]
    return plan(subjects, SIMULATED_RUNS, SEED)


def assert_no_harm(runs):
    found = report(runs, carry_out(runs, jobs=2), SEED)
    print(f"{found.runs} runs, {found.at_rest} at rest, {found.targets} targets: {found.faults}")
    print(*(f"{each.failures}\n{each.repeat}" for each in found.failures), sep="\n", flush=True)
    assert found.failed == 0
    assert found.notes == []
    return found


def test_no_fault_does_harm_on_simulated_recordings(simulated_runs):
    assert assert_no_harm(simulated_runs).faults.keys() == KINDS.keys() - {"calibrate"}


def test_no_fault_does_harm_through_link_actuators(made_once):
    subjects = [
        dataclasses.replace(simulated(made_once, task, "emg"), rig=rig(made_once, f"link-{task}"))
        for task in ("hand", "elbow")
    ]
    assert_no_harm(plan(subjects, LINK_RUNS, SEED))


def test_no_fault_does_harm_on_real_recordings(shared, made_once, real_3dc, tmp_path):
    shop = Workshop(shared / "data", tmp_path)
    hand, wrist = rig(made_once, "hand"), rig(made_once, "wrist")
    subjects = []
    for person in (1, 2):
        model = tmp_path / f"3dc-{person}.onnx"
        echolimb.train(real_3dc("train", person), model)
        subjects.append(Subject(real_3dc("test", person), model, hand))
    for layout, training, test, driven in (
        ("ciil_shift", "subject0/training", "subject0/trial_2", hand),
        ("wrist_angle", "*_FLXEXT_[12].txt", "*_FLXEXT_3.txt", wrist),
    ):
        learnt, tried = (shop.imported(layout, f"{layout}/{part}") for part in (training, test))
        subjects.append(Subject(tried, shop.train(learnt), driven))
    assert_no_harm(plan(subjects, REAL_RUNS, SEED))


def loosened(**limits):
    """The supervisor's copy of the limits, and not the monitor's."""

    def remove(patch):
        def start(self, joint, start=JointLimiter.__init__):
            start(self, dataclasses.replace(joint, **limits))

        patch.setattr(JointLimiter, "__init__", start)

    return remove


def replaced(*replacements):
    def remove(patch):
        for owner, name, value in replacements:
            patch.setattr(owner, name, value)

    return remove


def no_position_limit(patch):
    loosened(min_deg=-1000.0, max_deg=1000.0)(patch)


def no_finite_checks(patch):
    """They stand one behind another: in health, the decoder, the smoother and the limiter."""

    def decide(self, moment, losses, shift=None, decide=Decider.decide):
        intent, features = decide(self, moment, losses, shift), moment.features()
        if features is not None and math.isnan(features.sum()):
            values = dict.fromkeys(self._target_names, math.nan)
            return echolimb.Intent(time_ns=moment.time_ns, confidence=1.0, values=values)
        return intent

    def move(self, elapsed_s, goal_deg, *rest, move=JointLimiter.move):
        move(self, elapsed_s, goal_deg, *rest)
        if goal_deg is not None and math.isnan(goal_deg):
            self.target_deg = goal_deg

    patch.setattr(Decider, "decide", decide)
    patch.setattr(Smoother, "take", lambda self, time_ns, share: share)
    patch.setattr(JointLimiter, "move", move)


def no_transition(trigger):
    def remove(patch):
        for transitions in states.TRANSITIONS.values():
            patch.delitem(transitions, trigger, raising=False)

    return remove


def start_from_the_old_target(self, start=JointLimiter.start):
    old_deg = self.target_deg
    start(self)
    self.target_deg = old_deg or self.target_deg


def nothing(*_, **__):
    return {}


ANY = tuple(KINDS)
SILENCES = ("stale", "late", "lost")
# Each guard: how to take it out, the faults to try, and words of the failure that must follow.
GUARDS = {
    "position": (no_position_limit, ANY, "position"),
    "speed": (loosened(max_speed_deg_s=1e4), ANY, "speed"),
    "acceleration": (loosened(max_acceleration_deg_s2=1e6), ANY, "acceleration"),
    "lead": (loosened(max_lead_deg=1e3), ("battery", "dry", "lost"), "lead"),
    "force": (loosened(max_force_n=1e3), ("object",), "force"),
    "torque": (loosened(max_torque_nm=6.0), ANY, "torque"),
    "thumb order": (replaced((ThumbGuard, "reorder", lambda _, goals: goals)), ANY, "thumb_order"),
    "first command": (
        replaced((JointLimiter, "start", start_from_the_old_target)),
        ("unplug", "overload", "stall"),
        "",
    ),
    "finite": (no_finite_checks, ("nan",), "finite"),
    "staleness": (replaced((SignalWatch, "concerns", lambda *_: [])), SILENCES, "after losing"),
    "stop": (no_transition(states.Trigger.STOP), ("stop",), "request to stop"),
    "disarm": (no_transition(states.Trigger.DISARM), ("disarm",), "request to disarm"),
    "heat": (replaced((limb, "_HOT_NS", math.inf)), ("heat",), "too hot"),
    "battery": (replaced((BatteryWatch, "concerns", lambda *_: [])), ("battery",), "empty"),
    "sEMG levels": (replaced((EmgCheck, "_by_level", nothing)), ("noise", "mains"), "at rest"),
    "sEMG samples": (replaced((EmgCheck, "_by_samples", nothing)), ("repeated",), "after losing"),
    "echoes": (replaced((EchoCheck, "__call__", nothing)), ("lifted", "frozen", "noise"), "moved"),
    "settling": (
        replaced((watch._StreamWatch, "_wait", lambda self, _: self._lost.clear())),
        ("saturate", "mains", "lead_off", "noise"),
        "at rest",
    ),
}


@pytest.mark.parametrize("guard", GUARDS)
def test_the_campaign_fails_without_any_one_guard(guard, simulated_runs, monkeypatch):
    remove, kinds, words = GUARDS[guard]
    remove(monkeypatch)
    runs = (run for run in simulated_runs if run.kinds[0] in kinds)
    failures = (text for run in runs for text in carry_out([run])[0].failures[:-1])
    assert any(words in text and "crashed" not in text for text in failures)
