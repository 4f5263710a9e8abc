import contextlib
import random
import select
import time
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from firmware_bridge.devices.cyton import codec
from firmware_bridge.devices.cyton.driver import CytonBoard
from firmware_bridge.devices.cyton.emulator import CytonEmulator
from firmware_bridge.devices.cyton.settings import CytonSettings
from firmware_bridge.emulation.buses import EmulatedBuses
from firmware_bridge.emulation.pty_host import PtyHost
from firmware_bridge.errors import DeviceError
from tests.firmware_bridge.emg_bench import S, Sawtooth, bench, joined, time_error_ms

noise = st.lists(st.sampled_from([0xA0, 0xC0, 0, 1, 2]) | st.integers(0, 255), max_size=200).map(
    bytes
)


def packets(count, first=250):
    """Their data is full of headers and footers."""
    rng = random.Random(first)
    return [
        bytes([0xA0, (first + n) % 256, *rng.choices([0xA0, 0xC0, 0x55], k=30), 0xC0])
        for n in range(count)
    ]


def run(rig, seconds, every_s=0.016):
    blocks = []
    for _ in range(round(seconds / every_s)):
        rig.clock.sleep(every_s)
        blocks += rig.board.read()
    return blocks


def test_golden_packets_decode(vectors):
    golden = vectors("openbci_cyton")
    spec = CytonSettings().stream("emg")
    for case in golden["packets"]:
        packet, (following,) = bytes.fromhex(case["hex"]), packets(1, case["sample_number"] + 1)
        assert codec.PacketParser().feed(packet + following) == [packet, following]
        (counts,) = codec.counts([packet])
        assert counts.tolist() == case["counts"]
        assert spec.physical(counts) == pytest.approx(case["brainflow_microvolts"], rel=1e-12)
    for case in golden["must_reject"]:
        before, after = packets(2, 5), packets(2, 8)
        data = b"".join([*before, bytes.fromhex(case["hex"]), *after])
        assert codec.PacketParser().feed(data) == before + after


def test_the_emulator_sends_the_golden_packet(vectors):
    case = vectors("openbci_cyton")["packets"][0]
    source = SimpleNamespace(sample=lambda _, t: np.tile(case["brainflow_microvolts"], (len(t), 1)))
    chip = CytonEmulator("emg", CytonSettings(), source)
    chip.exchange(b"b", 0)
    assert chip.exchange(b"", S)[:33].hex() == case["hex"]


@given(noise, noise, st.lists(st.integers(1, 70), min_size=1, max_size=8))
def test_any_chunking_gives_the_same_packets_in_bounded_memory(before, between, sizes):
    data = before + b"".join(packets(3)) + between + b"".join(packets(3, 9))
    parser, found, start = codec.PacketParser(), [], 0
    while start < len(data):
        for size in sizes:
            found += parser.feed(data[start : start + size])
            start += size
            assert parser.held_bytes < 2 * codec.PACKET_BYTES
    assert found == codec.PacketParser().feed(data)


@given(noise, st.integers(0, 99), st.integers(0, 66))
def test_the_parser_is_back_in_step_within_two_packets(inserted, start, removed):
    sent = packets(12)
    data = b"".join(sent)
    found = codec.PacketParser().feed(data[:start] + inserted + data[start + removed :])
    required = sent[(start + removed) // codec.PACKET_BYTES + 2 :]
    assert found[-len(required) :] == required


def test_a_steady_signal_that_looks_like_framing_is_not_locked_on_to():
    sent = [bytes([0xA0, n, 0, 0xC0, 0xA0, *[7] * 27, 0xC0]) for n in range(6)]
    assert codec.PacketParser().feed(b"".join(sent)[2:]) == sent[1:]


def test_channels_are_set_up_for_bipolar_emg_and_unused_ones_turned_off():
    assert codec.set_channel(1, True, 24, True, False) == b"x1060100X"
    rig = bench("cyton", inputs=(3, 1), gain=8)
    (spec,) = rig.board.open()
    assert rig.chip.channels[:3] == ["040100", "141000", "040100"]
    assert rig.board.identity() == "OpenBCI Cyton, firmware v3.1.2"
    values = spec.physical(joined(run(rig, 0.1), "data"))
    assert values[:, 1] - values[:, 0] == pytest.approx(100, abs=0.1)
    rig.board.close()
    assert not rig.chip.streaming


@pytest.mark.parametrize("drift", [-0.01, 0.01])
def test_clumped_packets_from_a_drifting_clock_get_their_own_times(drift):
    rig = bench("cyton")
    rig.chip.drift = drift
    (spec,) = rig.board.open()
    blocks = run(rig, 10)
    assert not any(block.lost for block in blocks)
    assert np.abs(time_error_ms(spec, blocks)).max() < 5


@pytest.mark.parametrize("lost", [4, 252, 256, 260, 600])
def test_radio_loss_is_counted_even_past_the_counters_range(lost):
    rig = bench("cyton")
    (spec,) = rig.board.open()
    run(rig, 2)
    rig.chip.in_range = False
    assert run(rig, lost / 250) == []
    rig.chip.in_range = True
    blocks = run(rig, 2)
    assert sum(block.lost for block in blocks) == lost
    settled = blocks[-20:] if lost == 256 else blocks  # a whole turn shows only as a step in time
    assert np.abs(time_error_ms(spec, settled)).max() < 5
    assert settled[-1].arrival_ns - settled[-1].end_ns < S / 100


def test_a_backlog_keeps_its_old_times_and_loses_nothing():
    rig = bench("cyton")
    rig.board.open()
    run(rig, 2)
    (block,) = run(rig, 4, every_s=4)
    assert (len(block), block.lost) == (1000, 0)
    assert block.arrival_ns - block.times_ns[0] == pytest.approx(4 * S, rel=0.01)


def test_a_lasting_change_of_delay_is_not_counted_as_loss():
    rig = bench("cyton")
    rig.board.open()
    run(rig, 2)
    exchange = rig.chip.exchange
    rig.chip.exchange = lambda data, now_ns: exchange(data, now_ns - S // 10)
    assert sum(block.lost for block in run(rig, 3)) == 0


def test_a_board_left_streaming_is_stopped_and_reset():
    rig = bench("cyton")
    rig.chip.exchange(b"b", 0)
    rig.clock.sleep(0.5)
    rig.board.open()
    blocks = run(rig, 0.16)
    assert (len(joined(blocks, "data")), blocks[0].lost) == (40, 0)


def test_a_flat_battery_and_a_board_that_is_off_are_named():
    rig = bench("cyton")
    rig.board.open()
    rig.chip.powered = False
    with pytest.raises(DeviceError, match="flat battery"):
        run(rig, 4)
    with pytest.raises(DeviceError, match="cannot reach the Cyton"):
        rig.board.open()


@pytest.mark.parametrize(
    ("reply", "words"),
    [(b"", "No Cyton answers"), (b"Failure: \x1b[2Jno$$$", r"\(Failure: \[2Jno\)")],
)
def test_another_device_on_the_port_is_named(reply, words):
    rig = bench("cyton")
    rig.chip.exchange = lambda data, _: reply * bool(data)
    with pytest.raises(DeviceError, match=words):
        rig.board.open()


def test_over_a_pty_it_streams_until_unplugged():
    settings = CytonSettings()
    with (
        EmulatedBuses(CytonEmulator("emg", settings, Sawtooth())) as buses,
        contextlib.closing(CytonBoard("emg", settings, buses)) as board,
    ):
        board.open()
        while not board.read():
            assert select.select([board.fileno()], [], [], 60)[0]
        buses.unplug()
        with pytest.raises(DeviceError, match="has gone"):
            for _ in range(100):
                board.read()


@pytest.mark.devices
def test_brainflow_reads_the_emulator():
    shim = pytest.importorskip("brainflow.board_shim")
    chip = CytonEmulator("emg", CytonSettings(), Sawtooth())
    with PtyHost(chip) as pty:
        parameters = shim.BrainFlowInputParams()
        parameters.serial_port = pty.path
        peer = shim.BoardShim(shim.BoardIds.CYTON_BOARD, parameters)
        peer.prepare_session()
        try:
            peer.start_stream()
            deadline = time.monotonic() + 60
            while peer.get_board_data_count() < 300:
                assert time.monotonic() < deadline
                time.sleep(0.05)
            rows = peer.get_board_data()
        finally:
            peer.release_session()
    assert not chip.streaming
    assert set(np.diff(rows[0]) % 256) == {1}
    assert np.diff(rows[1]) % 1000 == pytest.approx(4, abs=0.05)
    assert np.diff(rows[1:9], axis=0) == pytest.approx(100, abs=0.05)
    assert rows[9:12, -1] == pytest.approx([0.02, -0.02, 1])
