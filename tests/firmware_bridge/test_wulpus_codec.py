import json
import struct
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from firmware_bridge.devices.wulpus import codec
from firmware_bridge.devices.wulpus.frames import FrameAssembler, Shot
from firmware_bridge.devices.wulpus.vendor_settings import (
    Switching,
    parse_settings,
    parse_switching,
    read_vendor_files,
)
from firmware_bridge.errors import InputError

FIRMWARES = {
    "wulpus_config": codec.WULPUS,
    "wulpus_pro_73_config": codec.PRO_BY_PACKAGE_BYTES[73],
    "wulpus_pro_105_config": codec.PRO_BY_PACKAGE_BYTES[105],
}
MARKER = b"START\n\0\0\0\xff"
SETTINGS = {"meas_period": 40000, "sampling_freq": 4e6, "pulse_freq": 1e6, "num_txrx_configs": 2}


def encoded(document):
    return json.dumps(document).encode()


def vendor_package(given, firmware):
    masks = list(zip(given["tx_configs"], given["rx_configs"], strict=True))
    return codec.config_package(parse_settings(encoded(given), "x"), masks, firmware)


@pytest.mark.parametrize("name", FIRMWARES)
def test_packages_match_the_vendors_and_oversize_ones_are_refused(vectors, name):
    golden, firmware = vectors(name), FIRMWARES[name]
    assert codec.restart_package(firmware).hex() == golden["restart_hex"]
    for case in golden["configs"]:
        if case.get("rejected") or case["length"] != firmware.package_bytes:
            with pytest.raises(InputError):
                vendor_package(case["input"], firmware)
        else:
            assert vendor_package(case["input"], firmware).hex() == case["hex"], case["name"]


@pytest.mark.parametrize("name", FIRMWARES)
def test_masks_and_gains_match_the_vendors(vectors, name):
    golden = vectors(name)
    for case in golden["masks"]:
        shot = Switching(tx=case["tx"], rx=case["rx"], optimized=case["optimized_switching"])
        assert codec.switch_masks(shot, FIRMWARES[name]) == (case["tx_mask"], case["rx_mask"])
    ours = [[db, code] for code, db in enumerate(codec.GAINS_DB, codec.FIRST_GAIN_CODE)]
    assert ours == golden["gain_db_to_code"]


def test_golden_shots_decode_without_their_last_three_samples(vectors):
    for case in vectors("wulpus_frames")["frames"]:
        (shot,) = codec.ShotParser(8).feed(bytes.fromhex(case["hex"]))
        assert (shot.counter, shot.channel) == (case["acq_nr"], case["tx_rx_id"])
        assert shot.samples.tolist() == case["samples"][:397]


def test_the_vendors_forearm_files_give_the_vendors_package(shared, vectors):
    folder = shared / "data/wulpus_forearm"
    probe = read_vendor_files(folder / "uss_config.json", folder / "tx_rx_configs.json")
    masks = [codec.switch_masks(shot, codec.WULPUS) for shot in probe.shots]
    golden = {case["name"]: case for case in vectors("wulpus_config")["configs"]}
    package = codec.config_package(probe, masks, codec.WULPUS)
    assert package.hex() == golden["shipped_forearm_example"]["hex"]
    assert (probe.echo.delay_us, probe.echo.sampling_hz) == (9, 8e6)
    assert probe.frame_rate_hz == pytest.approx(20, rel=1e-3)


@pytest.mark.parametrize("name", ["data_8.npz", "data_10.npz"])
def test_real_recordings_with_lost_shots_give_exactly_their_whole_frames(shared, name):
    folder = shared / "data/wulpus_carotid_waterbath/carotid"
    probe = read_vendor_files(
        folder / "uss_config_carotid.json", folder / "tx_rx_configs_carotid.json"
    )
    with np.load(folder / name) as file:
        counters, channels, lines = file["acq_num_arr"], file["tx_rx_id_arr"], file["data_arr"].T
    frames = assemble(map(Shot, counters, channels, lines), probe.channel_count)
    by_counter = {int(n): line for n, line in zip(counters, lines, strict=True) if line.any()}
    whole = [n for n in range(300) if all(8 * n + c in by_counter for c in range(8))]
    assert [frame.number for frame in frames] == whole
    assert sum(frame.lost for frame in frames) == whole[-1] - whole[0] + 1 - len(whole) > 0
    assert np.array_equal(frames[-1].lines[5], by_counter[8 * whole[-1] + 5])


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
def test_settings_read_the_same_however_an_editor_saved_them(encoding):
    loose = {key.upper(): str(value) for key, value in SETTINGS.items()} | {"note": "µs"}
    text = json.dumps(loose, indent=1, ensure_ascii=False).replace("\n", "\r\n")
    assert parse_settings(text.encode(encoding), "x") == parse_settings(encoded(SETTINGS), "x")


def test_the_accelerometer_switch_is_not_taken_for_a_frequency():
    assert parse_settings(encoded(SETTINGS | {"trans_freq": 101}), "x").echo.transducer_hz == 1e6


@pytest.mark.parametrize(
    ("data", "words"),
    [
        (b"", "line 1: not valid JSON"),
        (b"[1]", "no named values"),
        (b"[" * 100_000, "nests too deeply"),
        (b" " * 2**21, "over 1 MiB"),
        (encoded({"configs": []}), "other file"),
        (encoded({"sampling_freq": 8e6, "pulse_freq": 2e6}), "'meas_period' is missing"),
        (encoded(SETTINGS | {"rx_gian": 6.0}), "'rx_gian' a misspelling"),
        (encoded(SETTINGS | {"meas_period": "fast"}), "must be a number"),
        (encoded(SETTINGS | {"meas_period": float("nan")}), "must be a number"),
        (encoded(SETTINGS | {"meas_period": 1e308}), "31 to 2000000"),
        (encoded(SETTINGS | {"num_samples": 1.5}), "whole number"),
        (encoded(SETTINGS | {"num_txrx_configs": 0}), "must be 1 to 16"),
    ],
    ids=range(12),
)
def test_a_bad_settings_file_is_named_with_its_fault(data, words):
    with pytest.raises(InputError, match=f"^uss.json.*{words}"):
        parse_settings(data, "uss.json")


def test_a_missing_file_is_named():
    with pytest.raises(InputError, match=r"Cannot read nowhere\.json"):
        read_vendor_files(Path("nowhere.json"))


def test_switching_is_ordered_by_id_and_must_agree_with_the_settings():
    configs = [{"config_id": n, "tx_channels": [n], "rx_channels": [7]} for n in (2, 0, 1)]
    switching = parse_switching(encoded({"configs": configs}), "x")
    assert switching == tuple(Switching(tx=(n,), rx=(7,)) for n in range(3))
    with pytest.raises(InputError, match="is 2, but the switching describes 3"):
        parse_settings(encoded(SETTINGS), "x", switching)
    with pytest.raises(InputError, match="used twice"):
        parse_switching(encoded({"configs": configs + configs}), "x")


def shots(numbers, channels):
    return [Shot(n % 65536, n % channels, np.array([n])) for n in numbers]


def assemble(all_shots, channels):
    assembler = FrameAssembler(channels)
    return [frame for shot in all_shots for frame in assembler.add(shot)]


@given(st.sampled_from([1, 3, 4, 7]), st.integers(65480, 65540), st.sets(st.integers(0, 79)))
def test_frames_are_whole_or_counted_as_lost_across_the_counters_wrap(channels, first, dropped):
    kept = [first + n for n in range(80) if n not in dropped or n % 40 == 0]
    frames = assemble(shots(kept, channels), channels)
    whole = [
        [*range(n, n + channels)]
        for n in kept
        if n % channels == 0 and set(range(n, n + channels)) <= set(kept)
    ]
    assert [frame.lines[:, 0].tolist() for frame in frames] == whole
    gaps = np.diff([numbers[0] // channels for numbers in whole]) - 1
    assert [frame.lost for frame in frames[1:]] == gaps.tolist()


def test_one_wild_counter_costs_one_frame():
    stream = shots(range(16), 4)
    stream[5] = Shot(20_005, 1, np.array([5]))
    assert [(f.number, f.lost) for f in assemble(stream, 4)] == [(0, 0), (2, 1), (3, 0)]


def test_a_long_gap_is_counted_in_full_once_confirmed():
    frames = assemble(shots([0, 1, 5000, 5001, 5002], 1), 1)
    assert [(f.number, f.lost) for f in frames] == [
        (0, 0),
        (1, 0),
        (5000, 4998),
        (5001, 0),
        (5002, 0),
    ]


def test_a_count_that_begins_again_leaves_a_gap_and_joins_no_halves():
    frames = assemble(shots([*range(400, 406), *range(2, 8)], 4), 4)
    assert [f.lines[:, 0].tolist() for f in frames] == [[400, 401, 402, 403], [4, 5, 6, 7]]
    assert frames[1].lost > 0


def wire(counter):
    samples = np.random.default_rng(counter).integers(-2048, 2048, 400).astype("<i2")
    return MARKER + struct.pack("<BH", counter % 4, counter) + samples.tobytes()


def parsed(chunks):
    parser, found = codec.ShotParser(4), []
    for chunk in chunks:
        found += [(shot.counter, shot.samples.tobytes()) for shot in parser.feed(chunk)]
        assert parser.held_bytes < codec.SHOT_BYTES
    return found


noise = st.lists(
    st.binary(max_size=60) | st.sampled_from([MARKER, MARKER[:6], bytes(790), wire(9)[:500]]),
    max_size=8,
).map(b"".join)


@given(noise, noise, st.lists(st.integers(0, 6000), max_size=12))
def test_any_chunking_of_shots_and_noise_gives_the_same_shots(before, between, cuts):
    data = before + wire(0) + wire(1) + between + wire(2)
    edges = [0, *sorted(cuts), None]
    found = parsed([data])
    assert parsed(data[edges[n] : edges[n + 1]] for n in range(len(cuts) + 1)) == found
    assert (1, wire(1)[13:807]) in found


@given(noise, st.integers(0, 812), st.integers(0, 813))
def test_the_parser_is_back_in_step_within_two_shots_of_any_damage(inserted, at, removed):
    damaged = wire(1)[:at] + inserted + wire(1)[at + removed :]
    found = parsed([wire(0) + damaged + wire(2) + wire(3) + wire(4)])
    assert found[-2:] == parsed([wire(3) + wire(4)])


@pytest.mark.parametrize("removed", [1, 2, 4, 8, 10, 201])
def test_a_shot_that_lost_bytes_is_dropped_and_the_next_is_kept(removed):
    damaged = wire(1)[:301] + wire(1)[301 + removed :]
    assert [counter for counter, _ in parsed([wire(0) + damaged + wire(2)])] == [0, 2]


def test_a_shot_that_gained_a_byte_is_dropped():
    damaged = wire(1)[:301] + b"\0" + wire(1)[301:]
    assert [counter for counter, _ in parsed([wire(0) + damaged + wire(2)])] == [0, 2]


def test_a_shot_of_an_unconfigured_channel_is_dropped():
    assert [shot.counter for shot in codec.ShotParser(2).feed(wire(3) + wire(4))] == [4]
