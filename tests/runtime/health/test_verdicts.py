import msgspec
import numpy as np
import pytest

from firmware_bridge.streams import Block, EchoSpec, StreamSpec
from runtime.health.recent import RecentSignals
from runtime.health.verdicts import judge_stream
from runtime.recording.reader import Recording
from runtime.wearer.protocol import load_protocol
from runtime.wearer.wearer import VirtualWearer

replace = msgspec.structs.replace
WULPUS, EMG = load_protocol("default").streams()
PROBES = {
    "wulpus": WULPUS,
    "envelope": replace(WULPUS, echo=replace(WULPUS.echo, is_envelope=True)),
    "un0rick": replace(
        WULPUS,
        clip=(-512, 511),
        echo=EchoSpec(samples=800, sampling_hz=16e6, transducer_hz=3.5e6, delay_us=5),
    ),
    "100 MHz": replace(WULPUS, echo=EchoSpec(samples=8192, sampling_hz=100e6, transducer_hz=5e6)),
}
AMPLIFIERS = {
    "microvolts": EMG,
    "250 Hz": replace(EMG, rate_hz=250),
    "unknown gain": replace(EMG, unit="", scale=1.0, offset=-512.0, clip=(0, 1023)),
}


def second_of(wearer, spec):
    count = 4 if spec.echo else round(spec.rate_hz)
    return spec.stored(wearer.sample(spec, spec.times_ns(0, count, 10**9)))


def conditions(spec, data, lead_off=0):
    return [verdict.condition for verdict in judge_stream(spec, data, lead_off)]


@pytest.mark.parametrize("person", range(3))
@pytest.mark.parametrize("probe", PROBES)
def test_dry_and_lifted_transducers_are_told_from_good_ones(probe, person):
    wearer = VirtualWearer(person=person)
    wearer.cue(0, "power" if person % 2 else "rest")
    wearer.set_transducer(1, "dry")
    wearer.set_transducer(3, "lifted")
    spec = PROBES[probe]
    assert conditions(spec, second_of(wearer, spec)) == ["good", "no_gel", "good", "lifted"]


@pytest.mark.parametrize("mains_hz", [50, 60])
@pytest.mark.parametrize("amplifier", AMPLIFIERS)
def test_humming_and_floating_electrodes_are_told_from_working_muscle(amplifier, mains_hz):
    wearer = VirtualWearer(mains_hz=mains_hz)
    wearer.cue(0, "power", effort=2)
    wearer.set_electrode(2, "off")
    wearer.set_electrode(5, "mains")
    spec = AMPLIFIERS[amplifier]
    found = conditions(spec, second_of(wearer, spec))
    assert found == ["good", "good", "lead_off", "good", "good", "mains", "good", "good"]


def test_each_fault_of_a_converter_has_its_words():
    spec = replace(EMG, channels=6, dtype="float32")
    data = np.random.default_rng(0).normal(0, 40, (1000, 6))
    data[:, 0] = 17
    data[:, 1] = (data[:, 1] * 600).clip(*EMG.clip)
    data[:, 2] = EMG.clip[1]
    data[500, 3] = np.nan
    assert [verdict.text for verdict in judge_stream(spec, data, lead_off=1 << 4)] == [
        "electrode 1 is flat",
        "electrode 2 is clipping",
        "electrode 3 is off",
        "electrode 4 gives values that are not numbers",
        "electrode 5 is off",
        "electrode 6 is good",
    ]


def test_an_electrodes_offset_and_drift_are_not_its_level():
    counts = np.random.default_rng(0).normal(0, 40, 1000) + np.linspace(9000, 12000, 1000)
    (verdict,) = judge_stream(replace(EMG, channels=1), counts[:, None])
    assert verdict.is_good
    assert verdict.level == pytest.approx(10, rel=0.1)
    assert verdict.meter == pytest.approx(1 / 3, abs=0.02)


def test_echo_lines_can_be_flat_clipped_or_only_noise():
    frames = second_of(VirtualWearer(), WULPUS).astype(float)
    frames[:, 0] = 0
    frames[:, 1] = ((frames[:, 1] - frames[:, 1].mean()) * 20).clip(*WULPUS.clip)
    frames[:, 2] = np.random.default_rng(0).normal(300, 8, frames[:, 2].shape)
    assert conditions(WULPUS, frames) == ["flat", "clipped", "lifted", "good"]


def test_a_still_joint_and_a_resting_envelope_are_good_but_a_railed_sensor_is_not():
    envelope = StreamSpec(name="e", kind="scalar", channels=3, rate_hz=100, clip=(0, 1023))
    data = np.tile([0, 500, 1023], (100, 1))
    assert conditions(envelope, data) == ["good", "good", "clipped"]
    assert conditions(replace(envelope, role="target"), data) == ["clipped", "good", "clipped"]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("count", [1, 2, 3])
def test_the_first_samples_are_judged_without_alarm(count):
    assert set(conditions(EMG, np.arange(8 * count).reshape(count, 8))) == {"good"}


def test_hum_is_found_across_lost_samples():
    wearer = VirtualWearer()
    wearer.set_electrode(0, "mains")
    data, times_ns = second_of(wearer, EMG), EMG.times_ns(0, 1000)
    recent = RecentSignals([EMG])
    for start in range(0, 1000, 100):
        part = slice(start, start + 95)
        recent.add([Block("emg", data[part], times_ns[part], 0, lost=5)])
    assert recent.verdicts()["emg"][0].condition == "mains"


def test_real_wulpus_recordings_of_people_are_good(shared):
    spec = replace(WULPUS, channels=1)
    paths = [shared / "data/wulpus_forearm/data_0.npz"]
    paths += (shared / "data/wulpus_carotid_waterbath/carotid").glob("*.npz")
    assert len(paths) == 3
    for path in paths:
        with np.load(path) as file:
            shots, channels = file["data_arr"].T[:1600, :397], file["tx_rx_id_arr"][:1600]
        for channel in set(channels):
            lines = shots[channels == channel][:, None]
            for start in range(0, len(lines) - 4, 20):
                assert conditions(spec, lines[start : start + 4]) == ["good"], (path, start)


def test_real_semg_is_good(real_3dc):
    recording = Recording.open(real_3dc("train"))
    spec = recording.streams["emg"]
    blocks = [block for block in recording.blocks() if len(block) > 500][::3]
    found = [condition for block in blocks for condition in conditions(spec, block.data)]
    assert len(found) > 100
    assert set(found) == {"good"}
