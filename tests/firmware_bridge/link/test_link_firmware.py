"""The C library and the example sketches, under sanitizers, against the Python side."""

import math
import shutil
import subprocess

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from msgspec.structs import replace

from firmware_bridge.devices.link.framing import FrameParser, encode_frame
from firmware_bridge.devices.link.messages import (
    Targets,
    Type,
    decode_feedback,
    decode_status,
    encode_command,
    encode_start,
)
from firmware_bridge.joints import Command, JointSpec
from firmware_bridge.streams import NS_PER_MS, EchoSpec, StreamSpec
from runtime.rig.file import load_rig
from tests.firmware_bridge.link import compiled
from tests.firmware_bridge.link.bench import actuator_bench, board_bench, joined, of
from tests.firmware_bridge.link.strategies import noise, traffic

pytestmark = [
    pytest.mark.devices,
    pytest.mark.skipif(not (shutil.which("gcc") and shutil.which("g++")), reason="needs gcc, g++"),
]

KEPT_BYTES = 131
ECHO = EchoSpec(samples=8192, sampling_hz=100e6, transducer_hz=5e6, delay_us=2.5, is_envelope=True)
STREAMS = (
    StreamSpec(name="amode", kind="amode", channels=4, rate_hz=10, dtype="int16", echo=ECHO),
    StreamSpec(
        name="emg",
        kind="emg",
        channels=2,
        rate_hz=1000,
        unit="uV",
        dtype="int32",
        scale=0.1,
        offset=-3,
        clip=(-8388608, 8388607),
        channel_names=("flexor", "extensor"),
    ),
    StreamSpec(name="angle", kind="scalar", channels=1, rate_hz=100, unit="deg", role="target"),
)
JOINTS = (
    JointSpec(name="grip", min_deg=0, max_deg=90, max_speed_deg_s=200, closing=-1),
    JointSpec(
        name="elbow",
        min_deg=-10,
        max_deg=140,
        max_speed_deg_s=90,
        control="position_torque",
        max_torque_nm=2.5,
    ),
)
DESCRIBE = encode_frame(Type.DESCRIBE, 0, b"\1")


def command(positions, torques=(0, 0), watchdog_ms=100, tail=b""):
    payload = encode_command(Targets(watchdog_ms, positions, torques))
    return encode_frame(Type.COMMAND, 0, payload + tail)


def start(watchdog_ms):
    return encode_frame(Type.START, 0, encode_start(watchdog_ms))


@pytest.fixture(scope="module")
def programs(tmp_path_factory):
    folder = tmp_path_factory.mktemp("firmware")
    compiled.build(folder)
    return folder


@pytest.fixture
def boot(programs):
    booted = []

    def boot(name, mode=""):
        booted.append(compiled.Firmware(programs / name, mode))
        return booted[-1]

    yield boot
    for firmware in booted:
        firmware.close()


def test_the_library_allocates_nothing_and_keeps_no_state_of_its_own(tmp_path):
    sources = (compiled.LIBRARY / "src").glob("*.c")
    subprocess.run(["gcc", "-O2", "-fno-stack-protector", "-c", *sources], cwd=tmp_path, check=True)
    listing = subprocess.check_output(["nm", "-AP", *tmp_path.glob("*.o")], text=True)
    symbols = [line.split()[1:3] for line in listing.splitlines()]
    needed = {name for name, kind in symbols if kind == "U" and not name.startswith("elink_")}
    assert needed <= {"memcpy", "memmove", "memcmp", "memset"}
    assert [name for name, kind in symbols if kind in "bBdDC"] == []


@pytest.mark.parametrize(("joints", "words"), [(16, ""), (8, "for_8_joints"), (33, "1 to 32")])
def test_a_sketch_cannot_disagree_with_the_library_about_its_size(tmp_path, joints, words):
    (sketch := tmp_path / "sketch.c").write_text(
        f'#define ELINK_MAX_JOINTS {joints}\n#include "elink.h"\n'
        "int main(void) { elink link; elink_config none = {0}; return elink_init(&link, &none); }"
    )
    source = compiled.LIBRARY / "src"
    command = ["gcc", f"-I{source}", sketch, *source.glob("*.c")]
    built = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert words in built.stderr
    assert (built.returncode == 0) == (not words)


def test_both_parsers_find_the_same_frames_in_any_traffic(boot):
    parser = boot("peer", "parser")

    @settings(max_examples=300)
    @given(traffic)
    def check(data):
        parser.lines.clear()
        parser.exchange(data, 0)
        assert parser.lines == [
            f"{kind} {sequence} {len(payload)} {payload[:KEPT_BYTES].hex()}"
            for kind, sequence, payload in FrameParser().feed(data)
        ]

    check()


@pytest.mark.parametrize(("mode", "transport"), [("board", "serial"), ("spi", "spi")])
def test_a_c_board_streams_to_the_driver_without_copying_its_frames(boot, mode, transport):
    bench = board_bench(boot("peer", mode), transport=transport, watchdog_ms=200)
    assert bench.driver.open() == STREAMS
    assert bench.driver.identity() == "C board, firmware 2.1 (Echolimb Link 1)"
    blocks = bench.read_for(1.05, step_s=0.001)
    bench.driver.close()
    lines = np.arange(8192) + 1000 * np.arange(4)[:, np.newaxis]
    assert np.array_equal(joined(of("amode", blocks)), [lines] * 10)
    assert np.array_equal(joined(of("emg", blocks))[:1000], np.outer(np.arange(1000), [1, -1]))
    assert np.array_equal(joined(of("angle", blocks))[:100, 0], np.arange(100) / 2)
    assert {block.lead_off for block in of("emg", blocks)} == {2}
    assert np.diff([block.end_ns for block in of("amode", blocks)]) == pytest.approx(1e8, abs=5e6)
    assert bench.driver.lost_frames == sum(block.lost for block in blocks) == 0
    assert bench.device.logged("pulser") == [1, 0]
    assert bench.device.logged("copied") == [0] * 40


def test_the_c_watchdog_stops_the_pulser_across_the_counters_wrap(boot):
    bench = board_bench(boot("peer", "board"), watchdog_ms=400)
    bench.driver.open()
    bench.neglect(0.399)
    assert bench.device.logged("pulser") == [1]
    bench.neglect(0.002)
    assert bench.device.logged("pulser") == [1, 0]


def test_answers_wait_for_an_open_block_and_a_stop_abandons_it(boot):
    board, parser = boot("peer", "board"), FrameParser()
    parser.feed(board.exchange(DESCRIBE + start(1000), 0))
    parser.feed(board.exchange(b"", 100 * NS_PER_MS))  # the frame has just begun
    frames = parser.feed(board.exchange(start(1000), 100 * NS_PER_MS))
    frames += parser.feed(board.exchange(b"", 101 * NS_PER_MS))
    assert [(frame.type, len(frame.payload)) for frame in frames] == [(0x83, 65552), (0x82, 6)]
    parser.feed(board.exchange(b"", 200 * NS_PER_MS))
    (frame,) = parser.feed(board.exchange(encode_frame(Type.STOP, 0), 200 * NS_PER_MS))
    assert not decode_status(frame.payload).streaming


def test_a_c_arm_obeys_the_driver_and_reports_back(boot):
    bench = actuator_bench(boot("peer", "arm"))
    assert bench.driver.open() == JOINTS
    bench.driver.send(Command("unit", (12.5, 100.0), (0.0, -1.5)))
    (feedback,) = bench.driver.read()
    assert feedback.position_deg == (12.5, 100)
    assert (feedback.current_a, feedback.temperature_c) == ((0.25, -0.5), (31, 72))
    assert (feedback.speed_deg_s, feedback.force_n) == ((), ())
    assert (feedback.limited, feedback.fault) == ((False, True), "elbow: hot")
    assert bench.device.logged("elbow_nm") == [-1.5]
    bench.driver.close()
    assert bench.device.logged("driving") == [1, 0]


def test_nothing_but_a_good_command_feeds_the_c_joint_watchdog(boot):
    arm = boot("peer", "arm")
    arm.exchange(DESCRIBE + command((1, 1)), 0)
    others = encode_frame(Type.POLL, 0) + DESCRIBE + start(5000) + command((math.nan, 0))
    for time_ms in range(1, 100):
        arm.exchange(others, time_ms * NS_PER_MS)
    assert arm.logged("driving") == [1]
    arm.exchange(b"", 101 * NS_PER_MS)
    assert arm.logged("driving") == [1, 0]


def test_c_clamps_targets_and_passes_over_a_long_addition(boot):
    arm = boot("peer", "arm")
    said = arm.exchange(DESCRIBE + command((1e9, -1e9), (5, 5), tail=bytes(900)), 0)
    assert decode_feedback(FrameParser().feed(said)[-1].payload).position_deg == (90, -10)
    assert (arm.logged("grip_nm"), arm.logged("elbow_nm")) == ([0], [2.5])


requests = st.one_of(
    st.sampled_from([DESCRIBE, encode_frame(Type.STOP, 0), encode_frame(Type.POLL, 0), b""]),
    st.builds(start, st.sampled_from([0, 9, 100, 100, 5001])),
    st.builds(command, st.tuples(st.floats(width=32), st.floats(width=32))),
    st.builds(command, st.just((1, 2)), watchdog_ms=st.sampled_from([0, 100, 5001])),
    st.builds(encode_frame, st.integers(0, 7), st.just(0), st.binary(max_size=1)),
    st.just(command((1,), (1,))),
    noise,
)


@pytest.mark.parametrize("mode", ["board", "arm"])
@settings(max_examples=60)
@given(script=st.lists(st.tuples(st.sampled_from([7, 21, 63, 112]), requests), max_size=12))
def test_the_emulator_answers_as_the_c_library_does(programs, mode, script):
    def answers(device):
        now_ms, said = 0, device.exchange(b"", 0)
        for wait_ms, request in [(7, DESCRIBE)] * (len(script) % 4 > 0) + script:
            now_ms += wait_ms
            said += device.exchange(request, now_ms * NS_PER_MS)
        return [
            decode_status(payload)[1:] if kind == Type.STATUS else kind
            for kind, _, payload in FrameParser().feed(
                said + device.exchange(b"", (now_ms + 7) * NS_PER_MS)
            )
            if kind != Type.SAMPLES
        ]

    emulated = board_bench() if mode == "board" else actuator_bench(emulated_joints=JOINTS)
    firmware = compiled.Firmware(programs / "peer", mode)
    try:
        assert answers(firmware) == answers(emulated.device)
    finally:
        firmware.close()


def test_the_sensor_sketch_streams_to_the_driver(boot):
    bench = board_bench(boot("Sensor"))
    (spec,) = bench.driver.open()
    assert (replace(spec, name="emg"),) == load_rig("link-hand").boards[0].settings.emulated_streams
    assert spec.describe() == "emg, 2 ch at 1000 Hz, uV"
    assert spec.physical(np.array([0, 512])) == pytest.approx([-2500, 0], abs=0.01)
    blocks = bench.read_for(2.01)
    ramp = np.arange(2000) % 512
    assert np.array_equal(joined(blocks)[:2000], np.stack([ramp, ramp + 512], axis=1))
    assert sum(block.lost for block in blocks) == 0
    assert bench.device.logged("baud") == [500_000]
    assert bench.device.logged("blocked") == []


def test_the_sensor_sketch_owns_up_to_samples_that_it_missed(boot):
    bench = board_bench(boot("Sensor"))
    bench.driver.open()
    bench.read_for(0.1)
    bench.device.busy = True
    assert sum(block.lost for block in bench.read_for(0.1, step_s=0.02)) == 19


def hand_bench(boot):
    bench = actuator_bench(boot("ServoHand"))
    assert bench.driver.open() == actuator_bench().driver.open()
    return bench


def test_the_hand_sketch_moves_only_when_commanded_and_never_jumps(boot):
    bench = hand_bench(boot)
    bench.read_for(0.1, before=bench.driver.poll)
    assert bench.device.logged("pin3") == []
    grasp = Command("unit", (90.0, 45.0, 0.0, 0.0, 9.0))
    feedback = bench.read_for(1, before=lambda: bench.driver.send(grasp))
    assert feedback[-1].position_deg == grasp.position_deg
    pulses_us = [bench.device.logged(f"pin{pin}") for pin in (3, 5, 6, 9, 10)]
    assert [pulses[0] for pulses in pulses_us] == [1000] * 5
    assert [pulses[-1] for pulses in pulses_us] == [2000, 1500, 1000, 1000, 1100]
    assert np.diff(pulses_us[0]).max() <= 12


@pytest.mark.parametrize("stalled", [False, True])
def test_the_hand_sketch_holds_when_the_host_dies_even_if_its_port_blocks(boot, stalled):
    bench = hand_bench(boot)
    bench.device.stalled = stalled
    bench.driver.send(Command("unit", (90.0,) * 5))
    bench.neglect(2)
    bench.device.stalled = False
    held_deg = bench.read_for(0.1, before=bench.driver.poll)[-1].position_deg
    assert 50 < held_deg[0] <= 61  # 300 ms at 200 deg/s
    assert bench.device.logged("blocked") == []
