import json
import select
import time

import numpy as np
import pytest

from firmware_bridge.clocks import HostClock, VirtualClock
from firmware_bridge.devices.wulpus.emulator import WulpusEmulator
from firmware_bridge.devices.wulpus.settings import WulpusSettings, package_for
from firmware_bridge.devices.wulpus.vendor_settings import Switching
from firmware_bridge.errors import DeviceError, InputError
from tests.firmware_bridge.part_bench import Stamped, bench, run

STEP_S = 0.002


def opened(driver="wulpus", **keys):
    rig = bench(driver, **keys)
    (rig.spec,) = rig.device.open()
    return rig


def lateness_ms(blocks):
    """Of each frame's given time, against when its last shot was really fired."""
    return (
        np.array([(b.end_ns // 10**6 - int(b.data[0, -1, 0]) + 1000) % 2000 for b in blocks]) - 1000
    )


def fault_of(call):
    with pytest.raises(DeviceError) as caught:
        call()
    assert caught.value.fix
    return caught.value


@pytest.mark.parametrize(
    ("driver", "keys", "rate_hz"),
    [
        ("wulpus", {"channels": 4}, 12.5),
        (
            "wulpus",
            {"channels": 3, "samples": 200, "sampling_hz": 4e6, "transducer_hz": 1e6},
            16.67,
        ),
        ("wulpus_pro", {"channels": 8, "package_bytes": 73}, 6.25),
        ("wulpus_pro", {"channels": 16, "shot_period_us": 5000, "envelope": True}, 12.56),
    ],
)
def test_frames_hold_every_channel_as_the_source_gave_it(driver, keys, rate_hz):
    asked = []

    class Source(Stamped):
        def sample(self, spec, times_ns):
            asked.append(spec)
            return super().sample(spec, times_ns)

    rig = opened(driver, source=Source(), **keys)
    blocks = run(rig, 1, STEP_S)
    assert rig.spec.rate_hz == pytest.approx(rate_hz, abs=0.02)
    assert (asked[0].echo, asked[0].unit, asked[0].clip) == (rig.spec.echo, "counts", (-2048, 2047))
    assert abs(len(blocks) - rate_hz) < 1
    for block in blocks:
        assert (block.data.shape, block.lost) == ((1, *rig.spec.sample_shape), 0)
        assert block.data[0, :, 1].tolist() == [*range(keys["channels"])]
        assert block.data[0, 0, 2:].tolist() == [*range(2, rig.spec.echo.samples)]


def test_lost_shots_are_counted_as_frames_across_the_counters_wrap():
    rig = opened(channels=3)
    rig.chip.loss = 0.05
    blocks = run(rig, 1, 0.02)
    rig.chip.counter += 30_000
    blocks += run(rig, 1, 0.02)
    rig.chip.counter += 30_000
    blocks += run(rig, 1, 0.02)
    rig.chip.counter += 5_301
    blocks += run(rig, 4, 0.02)
    assert rig.chip.counter < 1000
    counted = sum(len(block) + block.lost for block in blocks)
    assert counted == pytest.approx(65_301 / 3 + 7 * rig.spec.rate_hz, abs=4)
    for block in blocks:
        assert set(np.diff(block.data[0, :, 0]) % 2000) <= {19, 20}


def test_frames_in_a_late_burst_keep_their_old_times():
    rig = opened()
    run(rig, 2, STEP_S)
    rig.chip.burst_shots = 35
    blocks = run(rig, 3, STEP_S)
    assert max(block.arrival_ns - block.end_ns for block in blocks) > 0.6e9
    assert np.abs(lateness_ms(blocks)).max() <= 5
    assert not any(block.lost for block in blocks)


def test_times_follow_a_probe_whose_clock_is_half_a_percent_slow():
    rig = bench("wulpus")
    rig.chip.drift = 0.005
    rig.device.open()
    assert np.abs(lateness_ms(run(rig, 20, STEP_S))).max() <= 5


def test_failed_shots_that_leave_no_gap_in_the_counter_are_still_counted():
    rig = opened()
    run(rig, 2, STEP_S)
    rig.chip.failing = True
    run(rig, 0.08, STEP_S)
    rig.chip.failing = False
    blocks = run(rig, 3, STEP_S)
    assert sum(block.lost for block in blocks) == 1
    assert abs(lateness_ms(blocks)[-1]) <= 5


def test_a_radio_queue_that_stays_full_gives_old_frames_and_then_a_fault():
    rig = opened()
    run(rig, 2, STEP_S)
    exchange = rig.chip.exchange
    rig.chip.exchange = lambda data, now_ns: exchange(data, now_ns - 700_000_000)
    blocks = run(rig, 3, STEP_S)
    assert min(block.arrival_ns - block.end_ns for block in blocks) > 690_000_000
    assert fault_of(lambda: run(rig, 2, STEP_S)).fault == "late"


def test_the_dongle_has_time_to_pass_the_restart_on_before_its_port_closes():
    rig = opened()
    run(rig, 0.1, STEP_S)
    rig.device.close()
    rig.chip.exchange(b"", rig.clock.now_ns())
    assert rig.chip.next_output_ns() is None


def test_a_probe_that_never_speaks_is_named_and_stopped():
    rig = bench("wulpus")
    rig.chip.silent = True
    error = fault_of(rig.device.open)
    assert (error.fault, "MSP430" in error.fix, rig.chip.pulsing) == ("silent", True, False)


def test_silence_while_running_is_a_fault_but_a_stalled_host_is_not():
    rig = opened()
    rig.clock.sleep(5)
    assert len(rig.device.read()) > 50
    rig.chip.silent = True
    run(rig, 2, 0.1)
    assert fault_of(lambda: run(rig, 0.5, 0.1)).fault == "silent"


def test_a_backlog_that_comes_in_small_reads_is_old_and_not_a_fault():
    rig = opened(channels=8)
    rig.clock.sleep(4)
    backlog = rig.chip.exchange(b"", rig.clock.now_ns())
    pieces = [backlog[start : start + 4095] for start in range(0, len(backlog), 4095)]
    rig.chip.exchange = lambda data, now_ns: pieces.pop(0)
    blocks = [block for _ in range(len(pieces)) for block in rig.device.read()]
    assert len(blocks) == 25
    assert np.abs(lateness_ms(blocks)).max() <= 1


def test_a_flow_of_damaged_shots_is_a_fault():
    rig = opened()
    rig.chip.exchange = lambda data, now_ns: b"\x55" * 813
    assert fault_of(lambda: run(rig, 3, 0.02)).fault == "garbled"


def test_another_device_on_the_port_is_told_from_a_silent_probe():
    class Modem(WulpusEmulator):
        def exchange(self, data, now_ns):
            return b"ERROR\r\n" * 200 if data.startswith(b"\xfa") else b""

    assert fault_of(bench("wulpus", chip=Modem("part", Stamped())).device.open).fault == "garbled"


def test_closing_stops_the_pulser_and_may_be_repeated():
    rig = opened()
    assert rig.chip.pulsing
    rig.device.close()
    rig.device.close()
    assert rig.chip.exchange(b"", rig.clock.now_ns() + 10**9) == b""
    assert not rig.chip.pulsing


def test_an_interrupt_at_any_wait_in_open_leaves_the_pulser_stopped():
    class Interrupted(VirtualClock):
        def sleep(self, seconds):
            self.waits -= 1
            if self.waits == -1:
                self.was_pulsing = rig.chip.pulsing
                raise KeyboardInterrupt
            super().sleep(seconds)

    caught_pulsing = []
    for waits in range(5):
        rig = bench("wulpus", clock=Interrupted())
        rig.clock.waits = waits
        with pytest.raises(KeyboardInterrupt):
            rig.device.open()
        caught_pulsing.append(rig.clock.was_pulsing)
        assert rig.chip.exchange(b"", rig.clock.now_ns() + 10**9) == b""
        assert not rig.chip.pulsing
    assert any(caught_pulsing)


def left_running(rig, **keys):
    settings = WulpusSettings(**keys)
    rig.chip.exchange(package_for(settings, settings.firmware), rig.clock.now_ns())
    rig.clock.sleep(1)


def test_a_probe_left_running_at_its_slowest_takes_the_new_settings():
    rig = bench("wulpus", channels=2)
    left_running(rig, channels=8, shot_period_us=2_000_000)
    rig.device.open()
    assert len(run(rig, 1, STEP_S)) == 25


def test_a_dongle_that_is_out_of_step_is_named_and_its_probe_still_stopped():
    rig = bench("wulpus")
    left_running(rig)
    rig.chip.exchange(bytes(5), rig.clock.now_ns())
    error = fault_of(rig.device.open)
    assert (error.fault, rig.chip.pulsing) == ("unresponsive", False)


def test_shots_from_an_earlier_run_are_not_taken_for_a_start():
    rig = bench("wulpus", restart_wait_s=0.001)
    left_running(rig)
    assert fault_of(rig.device.open).fault == "unresponsive"


@pytest.mark.parametrize(("ours", "theirs"), [(73, 105), (105, 73), (105, 68)])
def test_the_wrong_package_length_is_named_and_no_retry_leaves_it_pulsing(ours, theirs):
    rig = bench("wulpus_pro", chip=WulpusEmulator("part", Stamped(), theirs), package_bytes=ours)
    assert "package_bytes" in fault_of(rig.device.open).fix
    for _ in range(theirs):
        try:
            rig.device.open()
        except DeviceError:
            pass
        else:
            rig.device.close()
        assert not rig.chip.pulsing


def test_unplugging_is_a_fault_and_reopening_starts_afresh():
    rig = opened()
    rig.buses.unplug()
    with pytest.raises(DeviceError) as caught:
        rig.device.read()
    rig.device.close()
    rig.buses.plug_in()
    rig.device.open()
    blocks = run(rig, 1, STEP_S)
    assert caught.value.fault == "unplugged"
    assert (len(blocks), sum(block.lost for block in blocks)) == (12, 0)


def test_it_runs_and_stops_over_a_real_terminal():
    rig = bench("wulpus", clock=HostClock(), restart_wait_s=0.05, timeout_s=30)
    with rig.buses:
        rig.device.open()
        blocks, deadline = [], time.monotonic() + 30
        while len(blocks) < 2 and time.monotonic() < deadline:
            select.select([rig.device.fileno()], [], [], 1)
            blocks += rig.device.read()
        rig.device.close()
    assert blocks[1].data[0, :, 1].tolist() == [0, 1, 2, 3]
    assert not rig.chip.pulsing


def test_the_vendors_files_set_the_stream(tmp_path):
    settings, switching = tmp_path / "uss.json", tmp_path / "tx_rx.json"
    document = {"meas_period": 50000, "sampling_freq": 4e6, "pulse_freq": 1e6, "rx_gain": 6}
    settings.write_text(json.dumps(document))
    switching.write_text(json.dumps({"configs": [{"tx_channels": [0], "rx_channels": [1]}] * 2}))
    rig = opened(settings_file=str(settings), switching_file=str(switching))
    assert (rig.spec.channels, round(rig.spec.rate_hz), rig.spec.echo.sampling_hz) == (2, 10, 4e6)
    settings.write_text(json.dumps(document | {"rx_gain": 10}))
    with pytest.raises(InputError, match=r"uss\.json: .*'rx_gain'.* 9\.8 and 10\.7"):
        bench("wulpus", settings_file=str(settings))


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"channels": 9}, "1 to 8 channels, not 9"),
        ({"shot_period_us": 10_000}, "19990 to 2000000"),
        ({"supply_on_us": 195_300}, "never comes on"),
        ({"sampling_hz": 5e6}, "Choose from: 8000000"),
        ({"switching": (Switching(tx=(0,), rx=()),)}, "no transducer to listen"),
        ({"switching": (Switching(tx=(8,), rx=(0,)),)}, "0 to 7, not 8"),
        ({"envelope": True}, "wulpus_pro"),
        ({"settings_file": "uss.json", "gain_db": 6.0}, "both given"),
    ],
)
def test_settings_that_cannot_work_are_refused_before_anything_is_sent(keys, words):
    with pytest.raises(InputError, match=words):
        WulpusSettings(**keys)
