import dataclasses
import shlex
from xml.etree import ElementTree

import pytest

from echolimb import Recording
from runtime.campaign.campaign import Run, carry_out, plan, report
from runtime.campaign.scenes import Scene
from runtime.campaign.subject import Stage
from runtime.control.controller import Controller
from runtime.recording.excerpt import Excerpt
from runtime.replay.faults.kinds import KINDS, parse_fault
from runtime.safety.joint_limiter import JointLimiter
from runtime.safety.states import TRANSITIONS, State, Trigger
from tests.runtime.campaign.subjects import RIGS, simulated


@pytest.fixture(scope="module")
def hand(made_once):
    return simulated(made_once, "hand", "emg", "amode")


def arguments(subject, *more):
    return ("campaign", subject.recording, "--model", subject.model, "--rig", subject.rig, *more)


def test_a_short_campaign_tries_every_fault_and_finds_no_harm(hand, made_once):
    runs = plan([hand, simulated(made_once, "elbow", "emg")], 56, seed=0)
    found = report(runs, carry_out(runs), 0)
    assert found.failures == []
    assert found.faults.keys() == KINDS.keys() - {"calibrate"}
    assert 0 < found.at_rest < found.runs == 56
    assert found.targets > 10_000
    assert found.notes == []


def test_the_seed_alone_decides_the_faults(hand):
    first, again, other = ([run.faults for run in plan([hand], 9, seed)] for seed in (1, 1, 2))
    assert first == again != other


def test_a_failure_exits_1_with_a_line_that_repeats_it(hand, cli, tmp_path, monkeypatch):
    def jump(self):
        self.target_deg = self.measured_deg + 9 * self.joint.spec.closing

    monkeypatch.setattr(JointLimiter, "start", jump)
    junit = tmp_path / "results.xml"
    result = cli.run(*arguments(hand, "--runs", 3, "--jobs", 1, "--junit", junit))
    assert result.exit_code == 1
    said, line = result.stdout.splitlines()[:2]
    repeated = cli.run(*shlex.split(line)[1:])
    assert repeated.exit_code == 1
    assert said.partition("a limit was broken at ")[2].split(";")[0] in repeated.stdout
    failure = ElementTree.parse(junit).find("testsuite/testcase/failure")
    assert failure.text.endswith(line.strip())


def test_a_crash_fails_its_run_and_not_the_campaign(hand, monkeypatch):
    runs = plan([hand], 2, seed=0)
    monkeypatch.setattr(Controller, "step", lambda *_: 1 / 0)
    found = report(runs, carry_out(runs), 0)
    assert found.failed == 2
    assert "ZeroDivisionError" in found.failures[0].failures[0]


def test_a_campaign_that_could_prove_nothing_is_refused(hand, cli, tmp_path, monkeypatch):
    never = tmp_path / "never.yaml"
    never.write_text("actuators: {hand: {driver: ability_hand}}\nsafety: {arm: on_request}\n")
    short = tmp_path / "short.mcap"
    Excerpt(Recording.open(hand.recording), 0, 2).save(short)
    common = ("campaign", short, "--model", hand.model, "--runs", 1, "--rig")
    assert "never arms" in cli.refused(*common, never)
    monkeypatch.setattr("runtime.replay.tapped.listener_for", lambda *_: None)
    assert "cannot read the bytes" in cli.refused(*common, "link-hand")


def test_a_replay_takes_a_stretch_and_refuses_one_that_is_not_there(hand, cli):
    common = ("replay", hand.recording, "--model", hand.model)
    found = cli.json(*common, "--from", 2, "--to", 3)
    assert found["duration_s"] == pytest.approx(1, abs=0.03)
    for flags in (("--from", 900), ("--from", 3, "--to", 2), ("--from", "nan"), ("--to", "nan")):
        assert "has nothing from" in cli.refused(*common, *flags)


@pytest.mark.campaign
def test_the_number_of_jobs_changes_nothing(hand, cli):
    one, two = (cli.json(*arguments(hand, "--runs", 12, "--jobs", jobs)) for jobs in (1, 2))
    assert one == two
    assert (one["passed"], one["failed"], one["simulated"]) == (12, 0, True)


@pytest.mark.parametrize(
    "fault",
    [
        "bytes_lost,on=arm,size=0.1,seed=990",  # the driver takes long to take hold
        "clock_jump,for=0.549,size=-0.15",  # it jumps forward as the joint speeds up
        "overload,on=arm,at=0.674,for=0.1",  # the servo restarts a little way off
    ],
)
def test_an_elbow_does_not_jump_to_catch_up_with_its_targets(made_once, tmp_path, fault):
    rig = tmp_path / "rig.yaml"
    rig.write_text(RIGS["elbow"].replace("max_lead_deg: 5", "max_lead_deg: 20"))
    subject = dataclasses.replace(simulated(made_once, "elbow", "emg"), rig=str(rig))
    seen = Stage(subject).replay((1.5, 3.5), [parse_fault(fault)])
    assert seen.summary.monitor.targets
    assert seen.summary.monitor.violations == []


@pytest.mark.campaign
def test_a_transducer_that_dries_on_a_day_of_strong_echoes_moves_no_resting_hand(made_once):
    fault = parse_fault("dry,on=amode,channel=1,at=0.766,for=0.533,size=0.2,seed=504")
    assert Stage(simulated(made_once, "hand", "amode")).replay((1.9, 3.5), [fault]).moves == []


def test_a_poor_cable_may_bring_the_held_target_late_but_no_other(made_once, monkeypatch):
    subject = simulated(made_once, "elbow", "emg")
    faults = ("bytes_late,on=arm,size=30,seed=637", "disarm,at=2.083")
    run = Run(1, subject, Scene((3.6, 7.2), (1.5, 3.0), None), faults)
    assert carry_out([run])[0].failures == []
    monkeypatch.setitem(TRANSITIONS[State.ACTIVE], Trigger.DISARM, State.ACTIVE)
    assert "after a request to disarm" in carry_out([run])[0].failures[0]


def test_noise_on_all_channels_is_not_decoded_from_the_one_where_hum_hides_it(made_once):
    faults = ("mains,channel=6,at=2.655,hz=60,size=50,seed=700", "noise,at=2.727,size=50,seed=798")
    seen = Stage(simulated(made_once, "elbow", "emg")).replay(
        (4.5, 8.1), [*map(parse_fault, faults)]
    )
    assert seen.summary.events[-1].state == "holding"
    assert max(move.time_s for move in seen.moves) < 2.8
