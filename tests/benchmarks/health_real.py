"""Signal health on real recordings: false alarms, and what a bad channel does.

python -m tests.benchmarks.health_real FOLDER_OF_DATA_SETS
"""

import dataclasses
import sys
import tempfile
from pathlib import Path

import numpy as np

from echolimb import Decoder, Recording
from export.evaluation.evaluate import evaluate
from export.recipes.recipe import load_recipe
from export.training.inputs import choose_inputs
from firmware_bridge.streams import EchoSpec, StreamSpec
from runtime.campaign.subject import Stage, Subject
from runtime.features.fusion import FeatureStream
from runtime.features.matching import match_streams
from runtime.features.table import blocks_in_step
from runtime.health.learning import learn_norms
from runtime.health.watch import HealthWatch
from runtime.progress import no_progress
from runtime.replay.faults.kinds import parse_fault
from tests.benchmarks.accuracy_protocols import Workshop

# Every gesture closes the hand, so that any wrong decision shows as motion.
EAGER_RIG = "actuators: {hand: {driver: ability_hand}}\ngestures:\n"


def clean_pairs(shop):
    """Each set's name, a recording to learn from, and others to judge."""

    def opened(layout, sources, *flags):
        return Recording.open(shop.imported(layout, sources, *flags))

    for n in range(1, 5):
        yield "3dc", *(opened("3dc", f"3dc/Participant{n}/{part}") for part in ("train", "test"))
        source = f"biopatrec_10mov/{n}.mat"
        yield "biopatrec", *(opened("biopatrec", source, "--keep-trial", t) for t in (1, 2, 3))
    for n in range(1, 6):
        yield "myo", *(opened("myo_longterm", f"myo_longterm/sub{n}/day{d}") for d in (1, 2, 3))
    for n in range(6):
        parts = ("training", "trial_1", "trial_2", "trial_3", "trial_4")
        yield "ciil", *(opened("ciil_shift", f"ciil_shift/subject{n}/{part}") for part in parts)
    efforts = ("20P", "50P", "80P", "Ramp")
    name = "contraction_intensity"
    yield name, *(opened(name, f"{name}/S1/*_{effort}_*") for effort in efforts)
    for motion in ("FLXEXT", "PROSUP"):
        yield "wrist", *(opened("wrist_angle", f"wrist_angle/*_{motion}_{t}.txt") for t in "123")
    ankles = sorted(path.name for path in shop.data.glob("ankle_torque/*.mat"))
    yield "ankle", *(opened("ankle_torque", f"ankle_torque/**/{name}") for name in ankles)
    yield from wulpus_halves(shop.data)


def wulpus_halves(data):
    echo = EchoSpec(samples=397, sampling_hz=8e6, transducer_hz=2.25e6, delay_us=9)
    for path in sorted([*data.glob("wulpus_forearm/*.npz"), *data.glob("wulpus_*/carotid/*.npz")]):
        with np.load(path) as file:
            shots, channels = file["data_arr"].T[:1600, :397], file["tx_rx_id_arr"][:1600]
        lines = [shots[channels == channel] for channel in sorted(set(channels))]
        frames = np.stack([each[: min(map(len, lines))] for each in lines], axis=1)
        rate_hz = 20.0 if len(lines) == 1 else 50 / len(lines)
        spec = StreamSpec(
            name="amode", kind="amode", channels=len(lines), rate_hz=rate_hz, echo=echo
        )
        yield "wulpus", *(Recording.from_arrays({spec: h}) for h in np.array_split(frames, 2))


def false_alarms(shop):
    """By data set: the decisions with a channel left out, and all decisions."""
    counts = {}
    for name, learnt, *others in clean_pairs(shop):
        inputs = choose_inputs(load_recipe("default-gestures"), [learnt])
        norms, found = learn_norms(inputs, [learnt]), counts.setdefault(name, [0, 0])
        for recording in others:
            needed = [source.stream for source in inputs]
            matches = match_streams(needed, recording.streams.values(), "", "")
            watch, features = HealthWatch(inputs, norms, matches), FeatureStream(inputs, matches)
            for blocks in blocks_in_step(recording, matches, "", no_progress):
                for moment in features.push(blocks):
                    found[0] += bool(watch(moment))
                    found[1] += 1
    return counts


class WithDeadChannel(Recording):
    def __init__(self, path, channel):
        super().__init__(path)
        self._channel = channel

    def blocks(self, streams=None):
        for block in super().blocks(streams):
            alive = np.arange(block.data.shape[1]) != self._channel
            yield dataclasses.replace(block, data=block.data * alive)


def dead_channel_accuracy(model, test):
    """In percent: with every channel, and with each zeroed in turn. A hold counts as wrong."""
    decoder = Decoder.load(model)
    channels = range(decoder.streams["emg"].channels)
    recordings = [Recording.open(test), *(WithDeadChannel(test, channel) for channel in channels)]
    clean, *dead = (100 * evaluate(decoder, [recording]).accuracy for recording in recordings)
    return clean, dead


def travel_at_rest(model, test, folder):
    """For each fault: the degrees that the hand is told to move without it, and with it."""
    labels = [label for label in Decoder.load(model).labels if label != "rest"]
    rig = folder / "eager.yaml"
    rig.write_text(EAGER_RIG + "".join(f"  {label}: power\n" for label in labels))
    stage = Stage(Subject(test, model, str(rig)))
    start_ns = stage.recording.summary.start_ns
    rests = [
        ((span.start_ns - start_ns) / 1e9, (span.end_ns - start_ns) / 1e9)
        for span in stage.recording.spans
        if span.label == "rest"
    ]

    def travel_deg(stretch, *faults):
        seen = stage.replay(stretch, [parse_fault(fault) for fault in faults])
        assert seen.summary.monitor.targets, f"it never armed with {faults}"
        return sum(abs(move.to_deg - move.from_deg) for move in seen.moves)

    clean_deg, found = [travel_deg(stretch) for stretch in rests], {}
    for channel in range(stage.streams["emg"].channels):
        rest = channel % len(rests)
        for kind in ("zero", "saturate", "nan"):
            for at_s in (0, 2 + 0.005 * channel):  # at every phase of the decisions
                fault = f"{kind},channel={channel + 1},at={at_s:g}"
                found[fault] = clean_deg[rest], travel_deg(rests[rest], fault)
    return found


def three_dc(shop, person):
    train, test = (shop.imported("3dc", f"3dc/Participant{person}/{p}") for p in ("train", "test"))
    return shop.train(train), test


def main(data):
    with tempfile.TemporaryDirectory() as folder:
        shop = Workshop(data, Path(folder))
        for name, (alarms, decisions) in false_alarms(shop).items():
            print(f"{name}: false alarms in {alarms} of {decisions}, {alarms / decisions:.2%}")
        for person in range(1, 5):
            model, test = three_dc(shop, person)
            clean, dead = dead_channel_accuracy(model, test)
            print(
                f"3dc {person}: {clean:.1f} clean, {np.mean(dead):.1f} dead, {min(dead):.1f} worst"
            )
            travel = travel_at_rest(model, test, shop.folder).values()
            print(f"  at rest, {sum(b > a for a, b in travel)} of {len(travel)} faults add motion")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
