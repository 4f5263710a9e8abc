from types import SimpleNamespace

import numpy as np
import pytest

from firmware_bridge.devices.mcp3x08 import codec
from firmware_bridge.devices.mcp3x08.settings import AnalogStream, Mcp3008Settings
from firmware_bridge.errors import DeviceError, InputError
from tests.firmware_bridge.emg_bench import MS, Sawtooth, bench, joined, read

RAW = AnalogStream(name="emg", inputs=(3, 0), gain=200)
ENVELOPE = AnalogStream(name="envelope", signal="envelope", inputs=(1,))
ANGLE = AnalogStream(
    name="angle", signal="target", inputs=(7,), unit="deg", scale_per_v=-100, offset=165
)


def constant(value):
    return SimpleNamespace(sample=lambda spec, t: np.full((len(t), spec.channels), value))


def test_golden_transfers_hold_for_the_codec_and_the_emulator(vectors):
    for case in vectors("mcp3x08")["transfers"]:
        bits = {"MCP3008": 10, "MCP3208": 12}[case["chip"]]
        sent, reply = bytes.fromhex(case["tx_hex"]), bytes.fromhex(case["rx_hex"])
        assert codec.request(bits, case["channel"], case["differential"]) == sent
        assert codec.result(bits, reply) == case["code"]
        stream = AnalogStream(
            signal="envelope", inputs=(case["channel"],), differential=case["differential"]
        )
        volts = case["code"] * 3.3 / 2**bits
        rig = bench(case["chip"], constant(volts), streams=(stream,))
        assert rig.chip.transfer(sent, 0, 0) == reply


def test_stored_codes_mean_what_the_rig_says():
    settings = Mcp3008Settings(streams=(RAW, ENVELOPE, ANGLE))
    raw, envelope, angle = (settings.spec("adc", stream) for stream in settings.streams)
    codes = np.array([512, 768])
    assert raw.physical(codes) == pytest.approx([0, 0.825e6 / 200])
    assert envelope.physical(codes) == pytest.approx([1.65, 2.475])
    assert angle.physical(codes) == pytest.approx([0, -82.5])
    assert [(s.kind, s.role, s.unit, s.clip) for s in (raw, envelope, angle)] == [
        ("emg", "signal", "uV", (0, 1023)),
        ("scalar", "signal", "V", (0, 1023)),
        ("scalar", "target", "deg", (0, 1023)),
    ]
    unknown = settings.spec("adc", AnalogStream())
    assert (unknown.name, unknown.unit, unknown.physical(codes)[0]) == ("adc", "", 0)


@pytest.mark.parametrize("driver", ["mcp3008", "mcp3208"])
def test_one_board_gives_several_streams_each_at_its_rate(driver):
    source = Sawtooth(slope=0.003, spacing=500)
    rig = bench(driver, source, streams=(RAW, ENVELOPE, ANGLE))
    specs = rig.board.open()
    blocks = read(rig.board, 50)
    assert not any(block.lost for block in blocks)
    for spec, count in zip(specs, (500, 100, 50), strict=True):
        own = [block for block in blocks if block.stream == spec.name]
        times_ns = joined(own, "times_ns")
        assert len(times_ns) == count
        assert set(np.diff(times_ns)) == {1e9 / spec.rate_hz}
        expected = source.values(spec, times_ns)
        assert spec.physical(joined(own, "data")) == pytest.approx(expected, abs=abs(spec.scale))


def test_samples_that_were_not_taken_in_time_are_counted_for_each_stream():
    rig = bench("mcp3008", streams=(RAW, ANGLE))
    rig.board.open()
    rig.board.read()
    rig.clock.sleep(0.0365)
    blocks = read(rig.board, 2)
    assert {block.stream: block.lost for block in blocks if block.lost} == {"emg": 35, "angle": 3}
    assert blocks[0].times_ns[0] == 45.5 * MS


def test_a_slow_stream_does_not_keep_read_waiting():
    slow = AnalogStream(signal="target", inputs=(0,), rate_hz=1)
    rig = bench("mcp3008", streams=(slow,))
    rig.board.open()
    blocks = read(rig.board, 21)
    assert rig.clock.now_ns() == 2000 * MS
    assert [block.lost for block in blocks] == [0, 0, 0]


def test_a_garbled_reply_is_a_counted_gap():
    rig = bench("mcp3008", streams=(RAW,))
    rig.board.open()
    real = rig.chip.transfer
    rig.chip.transfer = lambda data, mode, now_ns: real(data, now_ns == 4 * MS, now_ns)
    assert [(len(block), block.lost) for block in rig.board.read()] == [(4, 0), (5, 1)]


@pytest.mark.parametrize(("byte", "words"), [(b"\xff", "No MCP3008 answers"), (b"\0", "reads 0")])
def test_a_missing_chip_is_named_on_opening_and_while_running(byte, words):
    rig = bench("mcp3008", streams=(RAW,))
    rig.board.open()
    real, absent = rig.chip.transfer, lambda data, *_: byte * len(data)
    rig.chip.transfer = absent
    with pytest.raises(DeviceError, match=words):
        read(rig.board, 60)
    with pytest.raises(DeviceError, match=words):
        rig.board.open()
    rig.chip.transfer = real
    rig.board.open()
    assert [(len(block), block.lost) for block in rig.board.read()] == [(10, 0)]


@pytest.mark.parametrize("volts", [0.0, 0.05])
def test_a_board_that_reads_only_zeros_says_that_it_may_be_missing(volts):
    rig = bench("mcp3008", constant(volts), streams=(ENVELOPE,))
    rig.board.open()
    assert ("missing chip" in rig.board.identity()) == (volts == 0)


def test_with_a_pull_up_a_missing_chip_is_named_whatever_its_streams():
    rig = bench("mcp3008", streams=(ENVELOPE, ANGLE))
    rig.board.open()
    rig.chip.transfer = lambda data, *_: b"\xff" * len(data)
    with pytest.raises(DeviceError, match="No MCP3008 answers"):
        read(rig.board, 30)


def test_an_envelope_at_zero_volts_is_not_a_missing_chip():
    rig = bench("mcp3008", constant(0.0), streams=(ENVELOPE,))
    rig.board.open()
    assert joined(read(rig.board, 100), "data").tolist() == [[0]] * 200


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: AnalogStream(inputs=(8,)), "0 to 7"),
        (lambda: AnalogStream(rate_hz=0), "rate_hz"),
        (lambda: AnalogStream(gain=0), "above 0"),
        (lambda: AnalogStream(signal="envelope", gain=5), "only to 'signal: raw'"),
        (lambda: AnalogStream(unit="deg"), "only to 'signal: target'"),
        (lambda: AnalogStream(signal="target", offset=3), "needs a unit"),
        (lambda: Mcp3008Settings(streams=()), "empty"),
        (lambda: Mcp3008Settings(streams=(RAW, AnalogStream(inputs=(5,)))), "a name"),
        (lambda: Mcp3008Settings(streams=(RAW, AnalogStream(name="b"))), "two streams"),
        (
            lambda: Mcp3008Settings(
                streams=(RAW, AnalogStream(name="b", inputs=(5,), rate_hz=300))
            ),
            "divide",
        ),
        (lambda: Mcp3008Settings(spi_hz=100_000), "spi_hz"),
    ],
)
def test_impossible_settings_are_refused(make, words):
    with pytest.raises(InputError, match=words):
        make()
