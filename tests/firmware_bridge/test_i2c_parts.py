import math

import numpy as np
import pytest

from firmware_bridge.errors import DeviceError, InputError
from tests.firmware_bridge.part_bench import Following, bench, run


def answering(rig, register, data):
    """Serve golden bytes for one register, and leave the rest to the emulator."""
    emulated = rig.chip.i2c_read
    rig.chip.i2c_read = lambda a, r, *rest: data if r == register else emulated(a, r, *rest)


def values(blocks):
    return np.concatenate([block.data[:, 0] for block in blocks])


def battery(driver, **keys):
    return bench(driver, Following(lambda s: 7.4), **keys)


@pytest.mark.parametrize("driver", ["ina219", "ina226"])
def test_golden_battery_registers_read_and_emulate_alike(vectors, driver):
    golden = vectors(driver)
    ohm = golden["setup"]["shunt_ohm"]
    cases = [case for case in golden["reads"] if case["unit"] == "V"]
    assert len(cases) >= 3
    for case in cases:
        rig, data = battery(driver, shunt_ohm=ohm), bytes.fromhex(case["bytes_hex"])
        specs, is_shunt = rig.device.open(), case["quantity"] == "shunt_voltage"
        rig.chip.volts, rig.chip.amps = case["value"], case["value"] / ohm
        assert rig.buses.i2c(1).read(golden["address"], case["register"], 2) == data
        rig.chip.volts = rig.chip.amps = 0
        answering(rig, case["register"], data)
        read = specs[is_shunt].physical(rig.device.read()[is_shunt].data).item()
        assert read == pytest.approx(case["value"] / (ohm if is_shunt else 1))


def test_an_ina226_of_another_die_revision_is_accepted():
    rig = battery("ina226")
    answering(rig, 0xFF, bytes.fromhex("2261"))
    assert len(rig.device.open()) == 2


def test_the_ina219s_flag_bits_are_no_part_of_its_voltage():
    rig = battery("ina219")
    rig.device.open()
    answering(rig, 2, bytes.fromhex("39d3"))
    assert rig.device.read()[0].data.item() == pytest.approx(7.4)


@pytest.mark.parametrize("driver", ["ina219", "ina226"])
def test_the_first_sample_is_a_true_voltage_and_current_needs_no_calibration(driver):
    rig = battery(driver)
    volts, amps = rig.device.open()
    assert [(s.name, s.role, s.unit) for s in (volts, amps)] == [
        ("part", "battery", "V"),
        ("part_current", "aux", "A"),
    ]
    first = rig.device.read()
    assert first[0].data.item() == pytest.approx(7.4)
    assert amps.physical(first[1].data).item() == pytest.approx(0.3)
    rig.chip.amps = 14
    assert rig.device.read()[1].data.item() == amps.clip[1]


def test_a_shunt_too_large_for_the_current_is_refused():
    with pytest.raises(InputError, match=r"saturates at 0\.819 A.* below 0\.0059 ohm"):
        battery("ina226", max_current_a=14)


@pytest.mark.parametrize(("named", "fitted"), [("ina219", "ina226"), ("ina226", "ina219")])
def test_the_other_monitor_is_recognised(named, fitted):
    with pytest.raises(DeviceError, match=f"use 'driver: {fitted}'"):
        bench(named, chip=battery(fitted).chip).device.open()


@pytest.mark.parametrize("driver", ["ina219", "ina226", "as5600", "drv2605l"])
def test_a_part_at_another_address_is_silent_and_closing_never_raises(driver):
    rig = bench(driver, chip=battery(driver).chip, address=0x45)
    with pytest.raises(DeviceError, match=r"0x45.*i2cdetect"):
        rig.device.open()
    rig = battery(driver)
    rig.device.open()
    rig.buses.unplug()
    rig.device.close()
    rig.device.close()
    rig.buses.plug_in()
    rig.device.open()
    assert driver.upper() in rig.device.identity()


def test_a_slow_part_never_blocks_for_long_and_counts_missed_samples():
    rig = battery("ina219", rate_hz=1)
    rig.device.open()
    rig.device.read()
    before_ns = rig.clock.now_ns()
    assert (rig.device.read(), rig.clock.now_ns() - before_ns) == ([], 10**8)
    rig.clock.sleep(3)
    assert [block.lost for block in rig.device.read()] == [2, 2]


def test_golden_angles_and_magnet_flags(vectors):
    words = {"min_gain_overflow": "too strong", "max_gain_overflow": "too weak"}
    for case in vectors("as5600")["reads"]:
        rig, data = bench("as5600", Following(lambda s: 0)), bytes.fromhex(case["bytes_hex"])
        if case["quantity"] in words:
            data = bytes([data[0] | 0x20])  # with no magnet it would not open
        answering(rig, case["register"], data)
        if case["quantity"] == "magnet_detected" and not case["value"]:
            with pytest.raises(DeviceError, match=r"no magnet.*MAX17048"):
                rig.device.open()
            continue
        rig.device.open()
        if case["quantity"] in words:
            assert (words[case["quantity"]] in rig.device.identity()) == case["value"]
        elif case["quantity"] == "raw_angle":
            assert rig.device.read()[0].data.item() % 360 == case["value"] * 360 / 4096


@pytest.mark.parametrize("keys", [{}, {"zero_deg": 350}, {"zero_deg": 100, "direction": -1}])
def test_the_angle_unwraps_through_whole_turns_and_a_reconnect(keys):
    def angle_deg(seconds):
        return 500 * math.sin(3 * seconds) - 20

    rig = bench("as5600", Following(angle_deg), **keys)
    (spec,) = rig.device.open()
    blocks = run(rig, 0.5)
    rig.device.open()
    blocks += run(rig, 1.5)
    assert (spec.role, spec.unit, rig.chip.writes) == ("target", "deg", [])
    assert values(blocks) == pytest.approx([angle_deg(b.end_ns / 1e9) for b in blocks], abs=0.05)


def test_direction_counts_from_the_zero_the_other_way():
    rig = bench("as5600", Following(lambda s: 0), zero_deg=100, direction=-1)
    answering(rig, 0x0C, bytes.fromhex("0400"))
    rig.device.open()
    assert rig.device.read()[0].data.item() == 10


def test_samples_with_no_magnet_are_lost_and_then_a_fault():
    rig = bench("as5600", Following(lambda s: 30))
    rig.device.open()
    rig.device.read()
    rig.chip.status = 0x10
    assert run(rig, 0.1) == []
    rig.chip.status = 0x20
    assert rig.device.read()[0].lost == 10
    rig.chip.status = 0x10
    with pytest.raises(DeviceError) as caught:
        run(rig, 0.6)
    assert caught.value.fault == "no_magnet"


def test_vibration_uses_the_golden_writes(vectors):
    golden, rig = vectors("drv2605l"), bench("drv2605l", motor="lra")
    for register, value in golden["assumed_start_registers"].items():
        assert rig.chip.registers[int(register, 16)] == value
    rig.device.open()
    rig.device.vibrate(64 / 127)
    writes = {step["op"]: step["writes_hex"] for step in golden["operations"]}
    expected = writes["select LRA"] + writes["real-time mode"] + writes["real-time value 64"]
    assert [write.hex() for write in rig.chip.writes if write.hex() in expected] == expected


@pytest.mark.parametrize(("asked", "felt"), [(0.5, 0.4), (9, 0.8), (-1, 0), (math.nan, 0)])
def test_strength_stays_within_its_limit(asked, felt):
    rig = bench("drv2605l", max_strength=0.8)
    rig.device.open()
    rig.device.vibrate(asked)
    assert rig.chip.strength == pytest.approx(felt, abs=0.005)


@pytest.mark.parametrize("keys", [{}, {"enable_pin": 5}])
def test_the_motor_is_stopped_at_both_ends_and_survives_a_brown_out(keys):
    rig = bench("drv2605l", **keys)
    rig.chip.registers |= {0x01: 0x05, 0x02: 200, 0x1D: 0xA8}  # as a crashed program left it
    rig.device.open()
    assert rig.chip.strength == 0
    rig.device.vibrate(1)
    assert rig.chip.strength == 1
    rig.chip.brown_out()
    rig.device.vibrate(1)
    assert rig.chip.strength == 1
    rig.device.close()
    assert (rig.chip.registers[0x02], rig.chip.registers[0x01]) == (0, 0x40)


def test_a_stranger_at_the_motors_address_is_never_written_to():
    rig = bench("drv2605l")
    rig.chip.registers[0x00] = 0
    with pytest.raises(DeviceError, match="not a DRV2605L"):
        rig.device.open()
    assert rig.chip.writes == []


@pytest.mark.parametrize("normally_closed", [False, True])
def test_a_button_reports_steadily_and_a_bouncing_press_is_one_press(normally_closed):
    rig = bench("button", normally_closed=normally_closed)
    (spec,) = rig.device.open()
    blocks = []
    for contact in "00100110101111011110100000":
        rig.chip.pressed = contact == "1"
        blocks += rig.device.read()
    assert "".join(str(int(value)) for value in values(blocks)) == "00000000000011111111111000"
    assert set(np.diff([block.end_ns for block in blocks])) == {10**7}
    assert spec.role == "button"


def test_a_broken_wire_on_a_normally_closed_button_reads_as_pressed_from_the_start():
    rig = bench("button", normally_closed=True)
    rig.chip.wire_broken = True
    rig.device.open()
    assert rig.device.read()[0].data.item() == 1
