import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from firmware_bridge.clocks import VirtualClock
from firmware_bridge.devices.un0rick import codec
from firmware_bridge.devices.un0rick.settings import Un0rickSettings
from firmware_bridge.errors import DeviceError, InputError
from tests.firmware_bridge.part_bench import bench, run

COMMANDS = {
    "tgc_ramp": lambda a, b, linear: codec.set_gain_curve(codec.gain_ramp_mv(a, b, not linear)),
    "tgc_table": codec.set_gain_curve,
    "period": codec.set_period,
    "multi_line": codec.set_burst,
    "line_count": codec.set_line_count,
    "adc_divider": codec.set_divider,
    "timings": codec.set_timings,
    "acquire": codec.trigger,
}


def test_commands_match_the_vendors(vectors):
    for case in vectors("un0rick_commands")["cases"]:
        assert COMMANDS[case["op"].partition("(")[0]](*case["args"]).hex() == case["mosi_hex"]


def test_the_real_capture_decodes_as_the_vendor_decodes_it(shared, vectors):
    golden = vectors("un0rick_samples")
    saved = json.loads((shared / "data/un0rick_capture/20201009a-2.json").read_text())
    (line,) = codec.decode_lines(bytes(saved["data"]))
    assert len(saved["data"]) == codec.readout_bytes(golden["vendor_sample_count"])
    assert (len(line.counts), line.damaged) == (golden["vendor_sample_count"] - 2, False)
    assert line.counts[: len(golden["head_counts"])].tolist() == golden["head_counts"]
    assert line.counts[:12470].sum() == golden["sum_counts_first_12470"]


LINES = np.random.default_rng(0).integers(-512, 512, (6, 20))


def readout(start=b"\x81"):
    words = [
        bytes([0x98 | number % 4 << 5 | code >> 7, code & 0x7F])
        for number, line in enumerate(LINES + 512)
        for code in line
    ]
    return start + b"".join(words) + bytes.fromhex("168a3fa41c")[len(start) - 1 :]


@pytest.mark.parametrize("start", [b"\x81", b"\x81\x05"])
def test_a_burst_splits_into_lines_in_either_byte_phase(start):
    lines = codec.decode_lines(readout(start))
    assert [line.counts.tolist() for line in lines] == LINES.tolist()
    assert [(line.number, line.damaged) for line in lines] == [(n % 4, False) for n in range(6)]


@given(st.binary(max_size=200))
def test_noise_never_raises_nor_grows(raw):
    lines = codec.decode_lines(raw)
    assert sum(len(line.counts) for line in lines) <= len(raw) // 2
    assert all(line.counts.min() >= -512 and line.counts.max() <= 511 for line in lines)


@given(st.integers(41, 80), st.integers(0, 5), st.binary(max_size=5))
def test_damage_in_one_line_spares_the_next_but_one(at, removed, inserted):
    raw = readout()
    lines = codec.decode_lines(raw[:at] + inserted + raw[at + removed :])
    assert [line.counts.tolist() for line in lines[-3:-1]] == LINES[3:5].tolist()


def test_a_line_that_lost_a_byte_is_marked():
    raw = readout()
    lines = codec.decode_lines(raw[:60] + raw[61:])
    assert [line.damaged for line in lines[:3]] == [False, True, False]


def small(**keys):
    return bench("un0rick", **({"samples": 64} | keys))


@pytest.mark.parametrize("sampling_hz", [64e6, 21.33e6, 16e6])
def test_lines_arrive_at_the_set_rate_as_the_source_gave_them(sampling_hz):
    rig = small(sampling_hz=sampling_hz, delay_us=5.3)
    (spec,) = rig.device.open()
    blocks = run(rig, 0.45)
    assert spec.echo.delay_us == pytest.approx(5.3 + 1e6 / sampling_hz, abs=0.01)
    assert np.diff([block.end_ns for block in blocks]).tolist() == [10**8] * 5
    for block in blocks:
        assert block.data.dtype == spec.dtype
        assert block.data[0, 0].tolist() == [511, 0, *range(2, 64)]  # its time stamp is clipped


def test_the_start_follows_the_vendors_with_one_byte_to_a_transfer(vectors):
    golden, rig, calls = vectors("un0rick_commands"), small(), []
    transfer, set_pin = rig.chip.transfer, rig.chip.set_pin
    rig.chip.transfer = lambda *a: calls.append(("spi", len(a[0]), *a[1:])) or transfer(*a)
    rig.chip.set_pin = lambda *a: calls.append(("output", *a)) or set_pin(*a)
    rig.device.open()
    assert [[*call[:3]] for call in calls[:3]] == [c for c in golden["init"] if c[0] == "output"]
    assert [call[3] for call in calls[:4]] == [0, 0, 3e9, 3.2e9]
    assert {call[:3] for call in calls[3:]} == {("spi", 1, golden["spi_mode"])}


def test_the_boards_burst_button_cannot_multiply_the_pulses():
    rig = small()
    rig.chip.burst_button = True
    rig.device.open()
    assert len(run(rig, 0.5)) + 1 == rig.chip.pulses


def test_damaged_lines_and_missed_beats_are_counted():
    rig = small()
    rig.device.open()
    rig.device.read()
    rig.chip.loss = 1
    assert rig.device.read() == []
    rig.chip.loss = 0
    assert rig.device.read()[0].lost == 1
    rig.clock.sleep(0.45)
    assert rig.device.read()[0].lost == 3


@pytest.mark.parametrize(("fault", "option"), [("silent", "silent"), ("garbled", "loss")])
def test_a_bad_board_is_named_and_left_in_reset(fault, option):
    rig = small()
    rig.device.open()
    setattr(rig.chip, option, 1)
    for call in (lambda: run(rig, 1), rig.device.open):
        with pytest.raises(DeviceError) as caught:
            call()
        assert caught.value.fault == fault
    assert not rig.chip.pulsing


def test_a_line_left_in_memory_is_not_passed_off_as_new():
    rig = small()
    rig.device.open()
    rig.chip._fire = lambda now_ns: None
    assert rig.device.read() == []


def test_closing_or_an_interrupted_open_stops_the_pulser():
    class Interrupted(VirtualClock):
        def sleep(self, seconds):
            if rig.chip.pulsing:
                raise KeyboardInterrupt
            super().sleep(seconds)

    rig = small()
    rig.device.open()
    assert rig.chip.pulsing
    rig.device.close()
    assert not rig.chip.pulsing
    rig = small(clock=Interrupted())
    with pytest.raises(KeyboardInterrupt):
        rig.device.open()
    assert (rig.chip.pulses, rig.chip.pulsing) == (1, False)


def test_a_flash_pin_held_by_the_kernel_names_the_overlay():
    def held(pin, high):
        raise DeviceError("busy", f"GPIO {pin} is held by spi0 CS1.")

    rig = small()
    rig.buses.output_line = held
    with pytest.raises(DeviceError, match=r"GPIO 7 .*spi0-1cs"):
        rig.device.open()


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"sampling_hz": 20e6}, "nearest is 21333333"),
        ({"pulse_ns": 1950}, "at most 1992"),
        ({"samples": 4000}, "gain curve ends"),
        ({"rate_hz": 200}, "155.7 lines"),
        ({"damping_ns": 1e6}, "outlasts"),
    ],
)
def test_settings_that_cannot_work_are_refused(keys, words):
    with pytest.raises(InputError, match=words):
        Un0rickSettings(**keys)
