import json

import pytest

import echolimb
from deploy.rehearsal import rehearse
from echolimb import Recording
from firmware_bridge.devices.ability_hand.emulator import AbilityHandEmulator
from firmware_bridge.emulation.pty_host import PtyHost
from firmware_bridge.errors import InputError
from firmware_bridge.workers import in_thread
from runtime.loop.session import open_session
from runtime.replay.player import Player
from runtime.rig.file import Rig
from runtime.safety.thumb_order import ThumbGuard
from runtime.wearer.wearer import VirtualWearer
from tests.runtime.loop.live_bench import BOARD, Muscles
from tests.runtime.replay.benches import SCRIPT, decoder, semg, short


@pytest.fixture
def recording(tmp_path):
    short().save(tmp_path / "short.mcap")
    return tmp_path / "short.mcap"


def test_two_replays_agree_and_so_does_a_paced_one(cli, recording, model):
    first, second = (cli.json("replay", recording, "--model", model) for _ in range(2))
    assert first == second == cli.json("replay", recording, "--model", model, "--speed", 20)
    assert first["moving_s"] > 1
    assert echolimb.replay(recording, model).command_digest == first["command_digest"]


def test_the_monitor_changes_nothing(cli, recording, model):
    plain = cli.json("replay", recording, "--model", model)
    watched = cli.json("replay", recording, "--model", model, "--monitor")
    assert watched["monitor"]["violations"] == []
    assert watched | {"monitor": None} == plain


def test_the_api_takes_faults(recording, model):
    summary = echolimb.replay(recording, model, faults="stop,at=1")
    assert (summary.events[-1].state, summary.monitor.motion_s) == ("stopped", [])


def test_a_broken_limit_exits_1(cli, recording, model, monkeypatch):
    monkeypatch.setattr(ThumbGuard, "reorder", lambda self, goals_deg: dict(goals_deg))
    result = cli.run("replay", recording, "--model", model, "--monitor")
    assert result.exit_code == 1
    assert "thumb_order" in result.stdout


def test_a_saved_replay_repeats_itself_faults_and_all(cli, recording, model, tmp_path):
    faults = ["nan,channel=1,at=3.3,for=0.1", "battery,at=2", "unplug,at=1.3,for=0.2"]
    faults += ["clock_jump,at=4,size=-9", "release,at=2.6"]
    saved = tmp_path / "saved.mcap"
    flags = [word for fault in faults for word in ("--fault", fault)]
    first = cli.json("replay", recording, "--model", model, *flags, "-o", saved)
    again = cli.json("replay", saved, "--model", model)
    assert again == first | {"monitor": None}
    assert Recording.open(saved).labels == ["rest", "power", "open"]
    assert "--force" in cli.refused("replay", recording, "--model", model, "-o", saved)
    assert "an input" in cli.refused("replay", saved, "--model", model, "-o", saved, "--force")


def test_a_model_agrees_with_itself_and_not_with_another(cli, recording, model, tmp_path):
    same = cli.json("replay", recording, "--model", model, "--against", model)
    assert (same["agreement"], same["joints"]["index"]["max_deg"]) == (1, 0)
    echolimb.train(semg([s for s in SCRIPT if s[0] != "open"], 2, 3), tmp_path / "other.onnx")
    words = ("replay", recording, "--model", model, "--against", tmp_path / "other.onnx")
    other = cli.json(*words)
    assert 0.6 < other["agreement"] < 0.9
    assert other["disagreements"][0]["first"] == "open"
    assert other["joints"]["index"]["max_deg"] > 70
    assert "open against" in cli.ok(*words)


@pytest.fixture
def hand_on_a_port(tmp_path):
    hand = AbilityHandEmulator()
    with PtyHost(hand) as host:
        rig = tmp_path / "rig.yaml"
        rig.write_text(f"actuators: {{hand: {{driver: ability_hand, port: {host.path}}}}}\n")
        yield hand, rig


@pytest.mark.parametrize("answer", ["", "y\n", "no\n"])
def test_a_real_hand_is_not_moved_without_the_word(cli, recording, model, hand_on_a_port, answer):
    hand, rig = hand_on_a_port
    result = cli.run("replay", recording, "--model", model, "--rig", rig, "--real", input=answer)
    assert result.exit_code == 2
    assert "nothing was moved" in result.stderr
    assert hand.position_deg == AbilityHandEmulator().position_deg


def test_a_confirmed_replay_moves_the_hand_on_the_port(cli, model, hand_on_a_port, tmp_path):
    hand, rig = hand_on_a_port
    # Three chances, since a loaded machine can stall the loop into a hold.
    semg([("rest", 1.2), ("power", 0.8)] * 3).save(tmp_path / "close.mcap")
    words = ("replay", tmp_path / "close.mcap", "--model", model, "--rig", rig, "--real", "--json")
    summary = json.loads(cli.ok(*words, input="move\n"))
    assert summary["simulated"]
    assert isinstance(summary["real_time"], bool)
    assert hand.position_deg[2] > 30


def test_a_real_replay_keeps_the_rigs_battery_monitor(model, hand_on_a_port):
    monitor = "boards: {cell: {driver: ina226, emulated: true}}"
    rig = Rig(hand_on_a_port[1].read_text() + monitor, "rig")
    player = in_thread(Player(semg()))
    with open_session(rig, decoder(model), VirtualWearer(0), player=player) as session:
        assert "battery" in [spec.role for spec in session.hardware.streams]
        assert session.loop.take_notices() == []


@pytest.mark.parametrize(
    "boards", [BOARD, "boards: {emg: {driver: cyton}, halt: {driver: button, emulated: true}}"]
)
def test_an_emulated_board_may_not_control_a_real_hand(cli, model, tmp_path, boards):
    hand = f"actuators: {{hand: {{driver: ability_hand, port: {tmp_path / 'absent'}}}}}\n"
    boards = boards.replace("cyton", f"cyton, port: {tmp_path / 'absent'}")
    (rig := tmp_path / "rig.yaml").write_text(hand + boards)
    refusal = cli.refused("run", "--rig", rig, "--model", model)
    assert "would control the real 'hand'" in refusal
    assert "limb_on_bench" in refusal


def test_on_a_bench_emulated_signals_may_move_a_real_hand_with_a_warning(model, hand_on_a_port):
    rig = Rig(hand_on_a_port[1].read_text() + BOARD + "safety: {limb_on_bench: true}", "rig")
    with open_session(rig, decoder(model), Muscles()) as session:
        (notice,) = session.loop.take_notices()
    assert "Take it off the wearer" in notice


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        (["--real", "--yes"], "needs --rig"),
        (["--real", "--fault", "stop"], "--real cannot be used with --fault"),
        (["--fault", "melt"], "no fault 'melt'"),
    ],
)
def test_flags_that_do_not_fit_are_refused(cli, recording, model, flags, words):
    assert words in cli.refused("replay", recording, "--model", model, *flags)


def test_a_rig_that_the_service_would_refuse_is_refused_before_it_is_packed(model):
    rig = Rig("actuators: {hand: {driver: ability_hand}}" + BOARD, "rig")
    with pytest.raises(InputError, match="limb_on_bench"):
        rehearse(rig, decoder(model))
    assert rehearse(rig, decoder(model), emulate=True).decisions
