import itertools
import select
import time

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from msgspec.structs import replace

from firmware_bridge.devices.link import LinkActuatorSettings, LinkSettings
from firmware_bridge.devices.link.emulator import LinkActuatorEmulator, LinkBoardEmulator
from firmware_bridge.devices.link.framing import FrameParser, encode_frame
from firmware_bridge.devices.link.messages import SamplesHead, Type, encode_samples
from firmware_bridge.devices.link.timeline import Timeline
from firmware_bridge.emulation.buses import EmulatedBuses
from firmware_bridge.errors import DeviceError
from firmware_bridge.registry import find_driver
from firmware_bridge.streams import NS_PER_MS, NS_PER_S
from tests.firmware_bridge.link.bench import FAST, SLOW, TrueTime, board_bench, joined, of

both_transports = pytest.mark.parametrize("transport", ["serial", "spi"])


class Ramp:
    def sample(self, spec, times_ns):
        counts = np.arange(np.prod(spec.sample_shape)).reshape(spec.sample_shape) % 2039
        return np.broadcast_to(spec.physical(counts), (len(times_ns), *spec.sample_shape))


def running(**keys):
    bench = board_bench(**keys)
    bench.driver.open()
    return bench


def fault_of(action):
    with pytest.raises(DeviceError) as caught:
        action()
    return caught.value.fault


def assert_every_gap_is_counted(blocks, period_ns=NS_PER_MS, slack=0):
    for before, block in itertools.pairwise(blocks):
        missing = round((block.data[0, 0] - before.data[-1, 0]) / period_ns) - 1
        assert abs(block.lost - missing) <= slack


def worst_time_error_ms(blocks):
    return max(np.abs(block.times_ns - block.data[:, 0]).max() for block in blocks) / NS_PER_MS


@both_transports
def test_big_frames_and_semg_arrive_whole(transport):
    settings = LinkSettings(transport=transport)
    device = LinkBoardEmulator("unit", settings, Ramp())
    device.lead_off = 0b101
    bench = board_bench(device, transport=transport)
    assert bench.driver.open() == settings.emulated_streams
    blocks = bench.read_for(2.05, step_s=0.001)
    frames = joined(of("amode", blocks))
    assert frames.shape == (20, 4, 8192)
    assert (frames.reshape(20, -1) == np.arange(4 * 8192) % 2039).all()
    assert len(joined(of("emg", blocks))) >= 2030
    assert {(block.lost, block.lead_off) for block in of("emg", blocks)} == {(0, 0b101)}
    assert bench.driver.lost_frames == 0


def test_a_lone_stream_takes_the_devices_name():
    bench = board_bench(emulated_streams=(FAST,))
    assert [spec.name for spec in bench.driver.open()] == ["unit"]
    assert {block.stream for block in bench.read_for(0.1)} == {"unit"}


@pytest.mark.parametrize("clock_error", [-0.005, 0.005])
def test_times_stay_true_through_drift_jitter_and_the_counters_wrap(clock_error):
    bench, random = running(clock_error=clock_error), np.random.default_rng(1)
    blocks = bench.read_for(20, 0.002, before=lambda: bench.buses.sleep(random.uniform(0, 0.016)))
    assert worst_time_error_ms(blocks) < 5
    for stream in (of("fast", blocks), of("slow", blocks)):
        assert (np.diff(np.concatenate([block.times_ns for block in stream])) >= 0).all()
        assert all(block.end_ns <= block.arrival_ns and not block.lost for block in stream)
        assert stream[0].device_ns < 2**32 * 1000 < stream[-1].device_ns


def test_a_pause_longer_than_the_counter_is_not_mistaken_for_a_short_one():
    timeline, two_hours_us = Timeline(), 7_200_000_000
    timeline.unwrap(5, 0)
    assert timeline.unwrap((5 + two_hours_us) % 2**32, 7200 * NS_PER_S) == (5 + two_hours_us) * 1000


def test_a_late_first_read_shows_its_samples_to_be_old():
    bench = running()
    blocks = bench.read_for(3, step_s=3)
    assert worst_time_error_ms(blocks) < 1
    assert blocks[-1].arrival_ns - blocks[-1].end_ns > 1.9 * NS_PER_S


@both_transports
def test_damage_on_the_wire_is_counted_and_never_delivered(transport):
    bench, random = running(transport=transport, spi_transfer_bytes=256), np.random.default_rng(2)

    def damage(data):
        if not data or random.random() > 0.1:
            return data
        at = random.integers(len(data))
        return data[:at] + random.choice([b"", b"\x55"]) + data[at + 1 :]

    bench.wire.up = damage
    blocks = of("fast", bench.read_for(3, step_s=0.005))
    assert sum(block.lost for block in blocks) > 50
    assert bench.driver.lost_frames > 5
    assert_every_gap_is_counted(blocks)
    assert worst_time_error_ms(blocks) < 10


@both_transports
def test_the_pulser_stops_when_the_host_goes_quiet_and_the_gap_is_counted(transport):
    bench = running(transport=transport, watchdog_ms=200)
    before = of("fast", bench.read_for(1))
    assert bench.device.streaming
    bench.neglect(0.2)
    assert not bench.device.streaming
    bench.neglect(5)
    after = of("fast", bench.read_for(0.5))
    assert after[0].lost > 5000
    assert_every_gap_is_counted(before + after, slack=1)
    assert worst_time_error_ms(after) < 10


def test_a_stream_slower_than_the_watchdog_runs_on_for_a_host_that_reads_only_when_woken():
    bench = running(emulated_streams=(replace(SLOW, rate_hz=0.5),), watchdog_ms=200)
    blocks = []
    while bench.buses.now_ns() < 6.5 * NS_PER_S:
        blocks += bench.driver.read()
        bench.buses.wait_until(bench.device.next_output_ns(), 10)
    assert [block.lost for block in blocks] == [0, 0, 0]


@both_transports
def test_closing_stops_the_pulser_and_it_opens_again(transport):
    bench = running(transport=transport, spi_transfer_bytes=32)
    bench.read_for(0.1)
    bench.driver.close()
    bench.driver.close()
    assert not bench.device.streaming
    bench.driver.open()
    assert bench.read_for(0.2)


def test_an_spi_board_that_is_often_not_ready_loses_nothing():
    bench = board_bench(transport="spi", spi_transfer_bytes=128, watchdog_ms=100)
    random = np.random.default_rng(3)
    bench.wire.transfer = lambda data, *rest: (
        bench.device.transfer(data, *rest) if random.random() < 0.5 else b"\xff" * len(data)
    )
    bench.driver.open()
    blocks = of("fast", bench.read_for(1, step_s=0))
    assert len(joined(blocks)) > 950
    assert not any(block.lost for block in blocks)


@pytest.mark.parametrize(("transport", "fault"), [("serial", "unplugged"), ("spi", "silent")])
def test_unplugging_is_a_named_fault_and_closing_still_works(transport, fault):
    bench = running(transport=transport)
    bench.buses.unplug()
    assert fault_of(lambda: bench.read_for(3)) == fault
    bench.driver.close()
    bench.buses.plug_in()
    bench.driver.open()
    assert bench.read_for(0.1)


def test_a_board_that_restarts_stays_off_until_it_is_opened_again():
    bench = running()
    bench.device.restart()
    assert fault_of(lambda: bench.read_for(1)) == "restarted"
    bench.wire.up = lambda data: b""
    bench.read_for(1)
    assert not bench.device.streaming


def test_opening_outlasts_a_bootloader_and_its_chatter():
    bench = board_bench()
    bench.wire.down = lambda data: data if bench.buses.now_ns() > 2 * NS_PER_S else b""
    bench.wire.up = lambda data: b"boot\r\n" + data if data else b""
    assert bench.driver.open() == (FAST, SLOW)


@pytest.mark.parametrize(
    ("heard", "fault"), [(lambda data: b"", "silent"), (lambda data: data[::2], "garbled")]
)
def test_a_dead_line_and_a_wrong_baud_are_told_apart(heard, fault):
    bench = board_bench()
    bench.wire.up = heard
    assert fault_of(bench.driver.open) == fault


def test_spi_settings_that_cannot_work_are_named():
    device = board_bench(transport="spi").device
    with pytest.raises(DeviceError, match="spi_mode"):
        board_bench(device, transport="spi", spi_mode=1).driver.open()
    bench = board_bench(transport="spi", spi_hz=100_000)
    assert fault_of(bench.driver.open) == "too_slow"
    assert not bench.device.streaming


def test_a_hand_listed_as_a_board_is_pointed_to_its_driver():
    with pytest.raises(DeviceError, match="link_actuator"):
        board_bench(LinkActuatorEmulator(LinkActuatorSettings())).driver.open()


def test_frames_and_fields_from_a_later_revision_are_passed_over():
    bench, parser = board_bench(), FrameParser()
    unknown_stream = encode_samples(SamplesHead(0, 9, 0, 1, 0, 0), b"??")
    bench.wire.up = lambda data: b"".join(
        encode_frame(0xF0, 0, b"new")
        + encode_frame(Type.SAMPLES, 0, unknown_stream)
        + encode_frame(kind, 0, payload + (b"" if kind == Type.HELLO else b"more"))
        for kind, _, payload in parser.feed(data)
    )
    bench.driver.open()
    assert np.array_equal(joined(of("fast", bench.read_for(0.5)))[:, 0], np.arange(1, 501) * 1e6)


@pytest.mark.parametrize(
    ("run", "first_index", "lost"),
    [(1, 0, 0), (1, 7, 7), (2, 0, 99), (1, 2**32 - 9, 99)],
    ids=["the index wraps", "it jumps", "it carries on after a pause", "it goes back"],
)
def test_loss_is_counted_by_the_index_within_a_run_and_otherwise_by_time(run, first_index, lost):
    bench = running()
    heads = SamplesHead(0, 0, 1, 1, 2**32 - 1, 0), SamplesHead(100_000, 0, run, 1, first_index, 0)
    frames = [encode_frame(Type.SAMPLES, 0, encode_samples(head, bytes(16))) for head in heads]
    bench.wire.up = lambda _: b"".join(frames)
    assert [block.lost for block in bench.driver.read()] == [0, lost]


u32 = st.integers(0, 2**32 - 1)
heads = st.builds(SamplesHead, u32, *(st.integers(0, 2),) * 3, u32, u32)


@given(st.lists(st.builds(encode_samples, heads, st.just(bytes(32))) | st.binary(max_size=40)))
def test_nonsense_with_a_good_crc_gives_sound_blocks_or_a_named_fault(payloads):
    bench, ends_ns = running(), {}
    for payload in payloads:
        bench.wire.up = lambda _, payload=payload: encode_frame(Type.SAMPLES, 0, payload)
        try:
            blocks = bench.read_for(0.01)
        except DeviceError as error:
            assert error.fault == "bad_frame"
            continue
        for block in blocks:
            times_ns = [ends_ns.get(block.stream, block.times_ns[0]), *block.times_ns]
            assert (np.diff([*times_ns, block.arrival_ns]) >= 0).all()
            assert 0 <= block.lost < 2**32
            ends_ns[block.stream] = block.end_ns


def test_it_streams_over_a_real_pty():
    driver, settings = find_driver("link"), LinkSettings(watchdog_ms=5000)
    device, blocks = driver.emulate("unit", settings, TrueTime()), []
    with EmulatedBuses(device) as buses:
        board = driver.build("unit", settings, buses)
        board.open()
        deadline = time.monotonic() + 30
        while not of("amode", blocks) and time.monotonic() < deadline:
            select.select([board.fileno()], [], [], 1)
            blocks += board.read()
        board.close()
    assert of("amode", blocks)[0].data.shape == (1, 4, 8192)
    assert not device.streaming
