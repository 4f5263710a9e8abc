import contextlib

import pytest

from firmware_bridge.devices.ability_hand.emulator import AbilityHandEmulator
from firmware_bridge.emulation.pty_host import PtyHost
from runtime.doctor.examination import Examination
from runtime.loop.hardware import Hardware
from runtime.rig.file import Rig, load_rig
from runtime.safety.supervisor import Supervisor
from runtime.wearer.wearer import VirtualWearer


def examine(rig, wearer=None, *, move=False, meddle=lambda emulator: None, emulate=True):
    def tap(name, emulator):
        meddle(emulator)
        return emulator

    rig = Rig(rig, "the rig") if ":" in rig else load_rig(rig)
    examination = Examination(
        rig, wearer or VirtualWearer(), emulate=emulate, duration_s=2, tap=tap
    )
    return [finding for _, part in examination.parts(move=move) for finding in part().findings]


def problems(findings):
    return {finding.check: finding.grade for finding in findings if finding.grade != "ok"}


def named(findings, check):
    return next(finding for finding in findings if finding.check == check)


def setting(**values):
    return lambda emulator: vars(emulator).update(values)


def servo(**values):
    return lambda emulator: vars(emulator.servos[0]).update(values)


@pytest.fixture
def commands(monkeypatch):
    """Every command that goes to a device."""
    sent, write = [], Hardware.write

    def noting(self, now_ns, outputs):
        sent.extend(outputs.commands)
        write(self, now_ns, outputs)

    monkeypatch.setattr(Hardware, "write", noting)
    return sent


def test_poor_sensors_are_named_in_plain_words():
    wearer = VirtualWearer()
    wearer.set_transducer(1, "dry")
    wearer.set_electrode(2, "off")
    wearer.set_electrode(6, "mains")
    found = examine("wulpus-ads1299-hand", wearer)
    assert [finding.text for finding in found if finding.grade == "failed"] == [
        "'amode' transducer 2 needs gel.",
        "'emg' electrode 3 is off.",
        "'emg' electrode 7 picks up mains hum.",
    ]


def test_a_boards_own_lead_off_report_is_believed():
    found = examine("ads1299", meddle=setting(positive_off=0b100))
    assert named(found, "lead_off").text == "'emg' electrode 3 is off."


def test_the_true_rate_is_measured():
    found = examine("ads1299", meddle=setting(drift=0.03))
    assert named(found, "rate").figures["rate_hz"] == pytest.approx(1030, abs=2)
    assert problems(found) == {"rate": "warning"}


def test_a_lossy_radio_fails_but_its_rate_is_still_right():
    found = examine("wulpus", meddle=setting(loss=0.08))
    assert problems(found)["loss"] == "failed"
    assert named(found, "rate").figures["rate_hz"] == pytest.approx(12.5, abs=0.1)


def test_bursts_that_would_stop_the_controller_fail():
    found = examine("wulpus", meddle=setting(burst_shots=24))
    assert problems(found) == {"bursts": "failed"}
    assert named(found, "bursts").figures["longest_pause_ms"] == pytest.approx(480, abs=15)


def test_a_silent_device_fails_and_the_next_is_still_checked():
    found = examine("wulpus-ads1299-hand", meddle=setting(silent=True))
    assert "probe is on" in named(found, "silent").fix
    assert any("Ability Hand" in finding.text for finding in found)


@pytest.mark.parametrize(("volts", "grade"), [(7.4, "ok"), (6.6, "warning"), (6.0, "failed")])
def test_the_battery_is_held_against_the_rigs_limits(volts, grade):
    found = examine("boards: {battery: {driver: ina226}}", meddle=setting(volts=volts))
    battery = named(found, "battery")
    assert (battery.grade, battery.figures["voltage_v"]) == (grade, pytest.approx(volts, abs=0.01))


def test_a_stuck_button_is_a_warning():
    found = examine("boards: {b: {driver: button}}", meddle=setting(pressed=True))
    assert problems(found) == {"button": "warning"}


def test_a_hand_still_in_i2c_mode_is_found_through_a_real_port():
    with contextlib.closing(PtyHost(AbilityHandEmulator(i2c_mode=True))) as far_end:
        rig = f"actuators: {{hand: {{driver: ability_hand, port: {far_end.path}}}}}"
        silent = named(examine(rig, emulate=False), "silent")
    assert "I2C mode" in silent.text
    assert "We16" in silent.fix


def test_devices_that_share_a_port_are_not_opened():
    hand = AbilityHandEmulator()
    with contextlib.closing(PtyHost(hand)) as far_end:
        rig = f"""
        boards: {{emg: {{driver: cyton, port: {far_end.path}}}}}
        actuators: {{hand: {{driver: ability_hand, port: {far_end.path}}}}}
        """
        found = examine(rig, emulate=False)
    assert [finding.check for finding in found] == ["port_clash", "skipped", "skipped"]


def test_limits_on_a_joint_that_is_not_there_fail():
    found = examine("actuators: {h: {driver: ability_hand}}\nlimits: {indx: {max_deg: 50}}")
    assert "Did you mean 'index'" in named(found, "joints").text


@pytest.mark.parametrize("rig", ["ability-hand", "dynamixel-elbow", "link-hand"])
def test_nothing_is_commanded_unless_asked(rig, commands):
    assert named(examine(rig), "answers").grade == "ok"
    assert commands == []


def test_each_joint_in_turn_goes_five_degrees_and_back_by_the_supervisor(commands, monkeypatch):
    allowed, command = [], Supervisor.command

    def noting(self, *arguments):
        orders, polls = command(self, *arguments)
        allowed.extend(orders)
        return orders, polls

    monkeypatch.setattr(Supervisor, "command", noting)
    found = examine("ability-hand", move=True)
    moved_deg = [finding.figures["moved_deg"] for finding in found if finding.check == "move"]
    assert moved_deg == pytest.approx([-5] * 5 + [5], abs=0.3)
    assert commands == allowed
    start_deg = commands[0].position_deg
    for order in commands:
        away_deg = sorted(abs(a - b) for a, b in zip(order.position_deg, start_deg, strict=True))
        assert away_deg[-1] <= 5.01
        assert away_deg[-2] < 0.3
    assert commands[-1].position_deg == pytest.approx(start_deg, abs=0.3)


def test_a_nudge_keeps_within_the_rigs_limits(commands):
    examine("actuators: {h: {driver: ability_hand}}\nlimits: {index: {min_deg: 8}}", move=True)
    index_deg = [order.position_deg[0] for order in commands]
    assert (min(index_deg), max(index_deg)) == pytest.approx((10, 15), abs=0.1)


def test_a_jammed_joint_fails_and_nothing_more_is_moved(commands):
    found = examine("dynamixel-wrist", move=True, meddle=servo(stops_deg=(179.5, 180.5)))
    (move,) = [finding for finding in found if finding.check == "move"]
    assert move.grade == "failed"
    assert len({order.position_deg[1] for order in commands}) == 1


def test_a_hot_motor_fails_and_is_not_moved(commands):
    found = examine("dynamixel-elbow", move=True, meddle=servo(temperature_c=68.0))
    assert problems(found) == {"heat": "failed", "move": "warning"}
    assert commands == []


@pytest.mark.devices
def test_a_board_is_heard_in_the_hosts_time_through_a_real_port():
    wearer = VirtualWearer()
    wearer.set_electrode(1, "mains")
    (device,) = load_rig("cyton").boards
    emulator = device.driver.emulate("emg", device.settings, wearer)
    with contextlib.closing(PtyHost(emulator)) as far_end:
        found = examine(f"boards: {{emg: {{driver: cyton, port: {far_end.path}}}}}", emulate=False)
    assert named(found, "mains").figures["channel"] == 2
    assert named(found, "channels").figures["good"] == 7


@pytest.mark.parametrize(("bench", "warns"), [("false", True), ("true", False)])
def test_a_rig_that_run_would_refuse_for_an_emulated_board_is_warned_of(tmp_path, bench, warns):
    hand = f"actuators: {{hand: {{driver: ability_hand, port: {tmp_path / 'absent'}}}}}\n"
    rest = f"boards: {{b: {{driver: button, emulated: true}}}}\nsafety: {{limb_on_bench: {bench}}}"
    assert ("emulated" in problems(examine(hand + rest, emulate=False))) == warns
