from pathlib import Path

import pytest

import runtime
from firmware_bridge.devices.dynamixel.emulated_servo import OVERHEATING, EmulatedServo
from firmware_bridge.devices.dynamixel.models import BY_NAME, Model
from firmware_bridge.devices.dynamixel.settings import DynamixelSettings
from firmware_bridge.errors import DeviceError, InputError
from runtime.files.yaml_file import parse_yaml
from tests.firmware_bridge.dynamixel_bench import CAPPED, elbow_bench, joint, servo_bench

XM430 = BY_NAME["XM430-W350"]


def test_open_and_polls_power_nothing():
    bench = elbow_bench(**CAPPED).open()
    assert len(bench.poll(1)) == 50
    bench.driver.close()
    assert bench.servo.torque_on_errors_deg == []
    assert bench.driver.identity() == "Dynamixel elbow XM430-W350 (id 1, firmware 48)"


def test_eeprom_is_written_only_where_it_differs():
    bench = elbow_bench(**CAPPED)
    bench.servo.write(10, b"\x05")  # reversed, with a time-based profile
    bench.open()
    assert [bench.servo.get(address) for address in (9, 10, 11)] == [0, 1, 5]
    writes = bench.servo.eeprom_writes
    bench.open().command(0.1, [0], [1])
    bench.open()
    assert bench.servo.eeprom_writes == writes


def test_a_servo_set_to_answer_only_pings_is_made_to_answer():
    bench = elbow_bench()
    bench.servo.write(68, b"\0")
    assert bench.open().poll(0.02)


def test_a_slow_adapter_is_pointed_out():
    bench = elbow_bench()
    bench.emulator.latency_s = 0.016
    assert "16 ms late, so set the USB adapter's latency_timer" in bench.open().driver.identity()


def test_the_speed_limit_is_no_more_than_the_servo_can_do():
    (spec,) = elbow_bench(gear_ratio=2.0, max_speed_deg_s=500.0).open().joints
    assert spec.max_speed_deg_s == 46 * 6 / 2


@pytest.mark.parametrize(
    ("keys", "servos", "fault", "words"),
    [
        ({}, [], "silent", "power supply"),
        ({}, [(4, XM430), (9, XM430)], "silent", "the ids that do are 4, 9"),
        ({}, [(1, XM430), (1, XM430)], "garbled", "share this id"),
        ({}, [(1, Model("MX-28", 30, 2.5, 1.4, 55, None))], "wrong_device", "model number 30"),
        ({"model": "xl330-m288-t"}, [(1, XM430)], "wrong_device", "rig says XL330-M288"),
        (CAPPED, [(1, BY_NAME["XL430-W250"])], "wrong_device", "cannot limit its torque"),
        ({"max_torque_nm": 9.0}, [(1, XM430)], "torque", "5.72 Nm, not 9"),
        ({}, [(1, XM430, 20.0)], "out_of_range", "at 20.0 degrees"),
    ],
)
def test_a_failure_to_open_names_its_cause(keys, servos, fault, words):
    bench = elbow_bench(**keys)
    bench.emulator.servos = [EmulatedServo(*servo) for servo in servos]
    with pytest.raises(DeviceError, match=words) as raised:
        bench.open()
    assert raised.value.fault == fault
    assert raised.value.fix


def test_firmware_without_a_watchdog_is_refused():
    bench = elbow_bench()
    bench.emulator.servos = [EmulatedServo(1, XM430, firmware=37)]
    with pytest.raises(DeviceError, match="no bus watchdog"):
        bench.open()


def test_a_standing_hardware_error_is_named():
    bench = elbow_bench()
    bench.servo.raise_hardware_error(OVERHEATING)
    with pytest.raises(DeviceError, match="reports: overheating"):
        bench.open()


def test_a_powered_joint_is_not_dropped_to_change_its_mode():
    bench = elbow_bench(**CAPPED)
    bench.servo.write(64, b"\x01")
    with pytest.raises(DeviceError, match="would go limp"):
        bench.open()
    assert bench.servo.torque_on


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"min_deg": 60.0}, "must be below"),
        ({"gear_ratio": 3.0}, "cannot be known at power-up"),
        ({"zero_deg": 20.0}, "across its 0 or 360"),
        ({"control": "torque"}, "needs 'max_torque_nm'"),
        ({"min_torque_nm": 1.0}, "position_torque' only"),
        (CAPPED | {"min_torque_nm": 3.0}, "above 'max_torque_nm'"),
        (CAPPED | {"model": "XL430-W250"}, "cannot limit its torque"),
        ({"model": "XM430-W35"}, "Did you mean 'XM430-W350'"),
    ],
)
def test_a_joint_that_cannot_work_is_refused(keys, words):
    with pytest.raises(InputError, match=words):
        joint(**keys)


@pytest.mark.parametrize(
    ("ids", "words"), [([], "is empty"), ([1, 1], "both have id 1"), (range(6), "to 1000000")]
)
def test_a_bus_that_cannot_work_is_refused(ids, words):
    with pytest.raises(InputError, match=words):
        DynamixelSettings(joints={f"j{n}": joint(id=servo_id) for n, servo_id in enumerate(ids)})


@pytest.mark.parametrize("name", ["elbow", "wrist", "hand"])
def test_each_example_rig_drives_its_joints(name):
    path = Path(runtime.__file__).parent / "rigs" / f"dynamixel-{name}.yaml"
    ((_, device),) = parse_yaml(path.read_text(), name).get("actuators").entries()
    bench = servo_bench(**device.convert(DynamixelSettings, skip=("driver",)).joints).open()
    targets = [0.7 * spec.max_deg + 0.3 * spec.min_deg for spec in bench.joints]
    bench.command(1.5, targets, [0] * len(targets))
    assert bench.emulator.position_deg == pytest.approx(targets, abs=1)
