import contextlib
import itertools
import select
import time
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from firmware_bridge.devices.ads129x import codec
from firmware_bridge.devices.ads129x.chips import ADS1298, ADS1299
from firmware_bridge.devices.ads129x.driver import Ads129xBoard
from firmware_bridge.devices.ads129x.emulator import Ads129xEmulator
from firmware_bridge.devices.ads129x.settings import Ads1298Settings, Ads1299Settings
from firmware_bridge.emulation.buses import EmulatedBuses
from firmware_bridge.errors import DeviceError, InputError
from firmware_bridge.workers import in_thread
from tests.firmware_bridge.emg_bench import MS, Sawtooth, bench, joined, read, time_error_ms


def tamper(rig, change):
    """Pass every transfer through `change(real_transfer, data, mode, now_ns)`."""
    real = rig.chip.transfer
    rig.chip.transfer = lambda *arguments: change(real, *arguments)


def assert_gaps_are_counted(spec, blocks):
    period_ms = 1000 / spec.rate_hz
    steps = np.diff(spec.physical(joined(blocks, "data"))[:, 0]) % 1000 / period_ms
    claimed = np.concatenate([[block.lost + 1] + [1] * (len(block) - 1) for block in blocks])
    assert np.rint(steps).tolist() == claimed[1:].tolist()


def test_golden_frames_decode(vectors):
    golden = vectors("ads129x")
    for case in golden["frames"]:
        frame = bytes.fromhex(case["hex"])
        assert codec.is_frame(frame)
        assert codec.electrodes_off(frame) == (case["loff_statp"], case["loff_statn"])
        counts = codec.counts([frame, frame])[1]
        assert counts.tolist() == case["counts"]
        for settings, key in [
            (Ads1299Settings(), "ads1299_uv_gain24_vref4v5"),
            (Ads1298Settings(), "ads1298_uv_gain12_vref2v4"),
        ]:
            assert settings.stream("emg").physical(counts) == pytest.approx(case[key], rel=1e-12)
    assert not any(codec.is_frame(bytes.fromhex(case["hex"])) for case in golden["must_reject"])


def test_golden_commands_are_what_the_settings_come_to(vectors):
    def write(settings, first, count=1):
        values = bytes(settings.registers()[first + n] for n in range(count))
        return codec.write_registers(first, values)

    ads1299, ads1298 = Ads1299Settings(), Ads1298Settings()
    ours = [
        codec.SDATAC,
        codec.read_registers(codec.ID, 1),
        write(ads1299, codec.CONFIG1),
        write(ads1298, codec.CONFIG1),
        write(ads1299, codec.CONFIG3),
        write(ads1299, codec.CH1SET, 8),
        write(ads1298, codec.CH1SET, 8),
        codec.RDATA,
    ]
    assert [data.hex() for data in ours] == [c["tx_hex"] for c in vectors("ads129x")["commands"]]


@pytest.mark.parametrize(
    ("driver", "key"),
    [("ads1299", "ads1299_uv_gain24_vref4v5"), ("ads1298", "ads1298_uv_gain12_vref2v4")],
)
def test_the_emulator_sends_the_golden_frames(vectors, driver, key):
    for case in vectors("ads129x")["frames"]:
        source = SimpleNamespace(sample=lambda _, t, row=case[key]: np.tile(row, (len(t), 1)))
        rig = bench(driver, source, self_test=False)
        rig.chip.positive_off, rig.chip.negative_off = case["loff_statp"], case["loff_statn"]
        rig.board.open()
        golden = bytearray.fromhex(case["hex"])
        golden[2] &= 0xF0  # the general-purpose pins are not emulated
        assert rig.chip.transfer(codec.RDATA, 1, rig.clock.now_ns())[1:] == golden


def test_the_emulator_follows_another_projects_start_up(vectors):
    chip = Ads129xEmulator("emg", Ads1299Settings(), Sawtooth())
    assert chip.transfer(codec.read_registers(codec.ID, 1), 1, 0) == b"\xc0\0\0"  # still streaming
    for transfer in vectors("ads129x")["pieeg_init_transfers_hex"]:
        chip.transfer(bytes.fromhex(transfer), 1, 0)
    assert chip.registers[1:4].hex() == "96d4ff"


@pytest.mark.parametrize("rate_hz", [1000, 2000])
@pytest.mark.parametrize("driver", ["ads1299", "ads1298"])
def test_samples_arrive_in_microvolts_with_true_times_despite_drift(driver, rate_hz):
    rig = bench(driver, rate_hz=rate_hz, inputs=(7, 2, 3))
    rig.chip.drift = 0.025
    (spec,) = rig.board.open()
    assert (spec.name, spec.channels, spec.rate_hz, spec.unit) == ("emg", 3, rate_hz, "uV")
    assert driver.upper() in rig.board.identity()
    blocks = read(rig.board, 20)
    assert {(len(block), block.lost, block.lead_off) for block in blocks} == {(rate_hz / 100, 0, 0)}
    times_ns = joined(blocks, "times_ns")
    assert np.diff(times_ns) == pytest.approx(1e9 / rate_hz / 1.025, abs=2)
    expected = rig.source.values(spec, times_ns)
    assert spec.physical(joined(blocks, "data")) == pytest.approx(expected, abs=spec.scale)


def test_a_signal_past_the_range_reads_as_the_clip_value():
    rig = bench("ads1299", Sawtooth(spacing=-1e6), self_test=False)
    (spec,) = rig.board.open()
    assert rig.board.read()[0].data[0, 1] == spec.clip[0]


def test_lead_off_is_reported_by_stream_channel():
    rig = bench("ads1299", inputs=(8, 2, 5), self_test=False)
    rig.board.open()
    rig.chip.positive_off, rig.chip.negative_off = 0b1000_0001, 0b0001_0000
    assert rig.board.read()[0].lead_off == 0b101


def test_the_unused_negative_inputs_of_a_common_reference_are_never_off():
    rig = bench("ads1299", montage="common_reference", self_test=False)
    rig.board.open()
    rig.chip.positive_off, rig.chip.negative_off = 0b100, 0xFF
    assert rig.board.read()[0].lead_off == 0b100


def test_each_chip_gets_its_own_direct_nanoamp_lead_off():
    assert Ads1299Settings().registers()[codec.LOFF] == 0x00
    assert Ads1298Settings().registers()[codec.LOFF] == 0x03
    common = Ads1299Settings(montage="common_reference").registers()
    assert (common[codec.MISC1], common[codec.LOFF_SENSN]) == (0x20, 0)


def test_a_stall_longer_than_the_kernels_queue_is_counted_exactly():
    rig = bench("ads1299", self_test=False)
    (spec,) = rig.board.open()
    blocks = rig.board.read()
    rig.clock.sleep(0.3)
    blocks += read(rig.board, 2)
    assert sum(block.lost for block in blocks) == 299
    assert_gaps_are_counted(spec, blocks)


def test_after_a_bad_frame_blocks_again_end_where_windows_do():
    rig = bench("ads1299", self_test=False)
    rig.board.open()
    fetches = itertools.count()
    tamper(rig, lambda transfer, *given: bytes(28) if next(fetches) == 3 else transfer(*given))
    given = np.cumsum([len(block) for block in read(rig.board, 4)])
    assert given.tolist() == [3, 9, 10, 20, 30]


@given(st.lists(st.sampled_from([0, 0, 0.9, 1.1, 2.5]), min_size=1, max_size=30))
def test_a_late_fetch_never_repeats_a_frame_or_hides_a_gap(delays_ms):
    rig = bench("ads1299", self_test=False)
    (spec,) = rig.board.open()
    delays = iter(delays_ms)

    def late(transfer, data, mode, _):
        rig.clock.sleep(next(delays, 0) / 1000)
        return transfer(data, mode, rig.clock.now_ns())

    tamper(rig, late)
    blocks = read(rig.board, 5)
    true_ms = spec.physical(joined(blocks, "data"))[:, 0]
    assert np.diff(true_ms).min() > 0.9
    counted = sum(block.lost + len(block) for block in blocks) - blocks[0].lost
    first_ms = blocks[0].times_ns[0] / MS
    assert counted == round(true_ms[-1] - first_ms) + 1
    assert np.abs(time_error_ms(spec, blocks)).max() < 1.1


@given(st.dictionaries(st.integers(1, 25), st.binary(min_size=28, max_size=28), max_size=8))
def test_garbled_frames_are_counted_as_lost_and_the_rest_kept(noise):
    rig = bench("ads1299", self_test=False)
    (spec,) = rig.board.open()
    noise = {n: reply for n, reply in noise.items() if reply[1] >> 4 != 0xC}
    numbers = iter(range(100))
    tamper(rig, lambda transfer, *arguments: noise.get(next(numbers), transfer(*arguments)))
    blocks = []
    while sum(map(len, blocks)) < 30:
        blocks += rig.board.read()
    assert sum(block.lost for block in blocks) == len(noise)
    assert_gaps_are_counted(spec, blocks)


@pytest.mark.parametrize(
    ("faults", "fault", "words"),
    [
        ({"id_register": 0xFF}, "missing", "No ADS1299 answers on SPI 0.0"),
        ({"id_register": 0xD2}, "wrong_device", "driver: ads1298"),
        ({"id_register": 0x3C}, "wrong_device", "has 4 inputs"),
        ({"stuck": 0b100100}, "self_test", "input 3, 6"),
        ({"drift": -0.5}, "rate", "500 Hz"),
        ({"_data_ready_pin": 5}, "silent", "GPIO 26"),
    ],
)
def test_opening_names_the_fault_and_leaves_the_chip_off(faults, fault, words):
    rig = bench("ads1299")
    vars(rig.chip).update(faults)
    with pytest.raises(DeviceError, match=words) as caught:
        rig.board.open()
    assert caught.value.fault == fault
    assert caught.value.fix
    assert not rig.chip.converting


def test_bits_shifted_by_a_wrong_spi_mode_are_refused():
    rig = bench("ads1299")
    tamper(rig, lambda transfer, data, _, now_ns: transfer(data, 0, now_ns))
    with pytest.raises(DeviceError, match="unknown ID 0x1F"):
        rig.board.open()


def test_a_register_that_does_not_hold_its_value_is_named():
    rig = bench("ads1299")
    tamper(rig, lambda transfer, data, *rest: data if data[0] == 0x43 else transfer(data, *rest))
    with pytest.raises(DeviceError, match="0x60 in register 0x03"):
        rig.board.open()


def test_ids_of_other_revisions_and_sizes_are_known():
    assert [ADS1299.inputs(value) for value in (0x3E, 0x5E, 0x3D, 0xFF)] == [8, 8, 6, 0]
    assert [ADS1298.inputs(value) for value in (0x92, 0xD2, 0x90, 0x3E)] == [8, 8, 4, 0]


def test_a_brown_out_is_a_fault_and_reopening_recovers():
    rig = bench("ads1299", self_test=False, reset_pin=25)
    rig.board.open()
    rig.board.read()
    rig.chip.reset()
    with pytest.raises(DeviceError, match="signals no samples"):
        read(rig.board, 5)
    rig.board.open()
    assert [(len(block), block.lost) for block in rig.board.read()] == [(10, 0)]


def test_a_loose_data_wire_is_a_fault():
    rig = bench("ads1299", self_test=False)
    rig.board.open()
    tamper(rig, lambda _, data, *rest: bytes(len(data)))
    with pytest.raises(DeviceError, match="no valid frame"):
        read(rig.board, 6)


def test_closing_ends_the_currents_through_the_wearer():
    rig = bench("ads1299", self_test=False)
    rig.board.open()
    assert rig.chip.registers[codec.LOFF_SENSP] == 0xFF
    rig.board.close()
    rig.board.close()
    assert rig.chip.registers[codec.LOFF_SENSP] == rig.chip.registers[codec.CONFIG3] & 0x04 == 0


@pytest.mark.parametrize(
    "keys",
    [{"rate_hz": 250}, {"gain": 24}, {"inputs": (0,)}, {"inputs": (1, 1)}, {"spi_hz": 8_000_000}],
)
def test_impossible_settings_are_refused_by_name(keys):
    with pytest.raises(InputError, match=next(iter(keys))):
        Ads1298Settings(**keys)


def test_an_emulated_board_in_a_thread_catches_up_when_it_is_held_up():
    class Slow(Sawtooth):
        def sample(self, spec, times_ns):
            time.sleep(0.003)
            return super().sample(spec, times_ns)

    settings = Ads1299Settings(self_test=False)
    buses = EmulatedBuses(Ads129xEmulator("emg", settings, Slow()))
    with contextlib.closing(in_thread(Ads129xBoard("emg", settings, buses))) as board:
        board.open()
        blocks = []
        while len(blocks) < 10:
            assert select.select([board.fileno()], [], [], 60)[0]
            blocks += board.read()
    assert sum(block.lost > 0 for block in blocks) <= 1  # a freeze of a whole second is a gap
    assert blocks[-1].end_ns <= time.monotonic_ns()
