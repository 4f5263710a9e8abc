"""Each public data set's protocol, run through the command line with the default recipes.

A protocol takes a Workshop and one person, and gives that person's figures by name, in percent.
"""

import json
import time
from pathlib import Path

import numpy as np
from click.testing import CliRunner

import echolimb
from echolimb.cli import cli
from runtime.features.table import blocks_in_step, feature_table
from runtime.progress import no_progress

MAPS = Path(__file__).parents[2] / "examples/maps"


class Workshop:
    def __init__(self, data, folder):
        self.data = data
        self.folder = folder
        self._files = 0

    def run(self, *words, allowed=(0,)):
        result = CliRunner().invoke(cli, [*map(str, words), "--json"], catch_exceptions=False)
        assert result.exit_code in allowed, result.output
        return json.loads(result.stdout)

    def imported(self, layout, sources, *flags):
        path = self._new(".mcap")
        found = sorted(self.data.glob(sources))
        self.run("import", *found, "--map", MAPS / f"{layout}.yaml", *flags, "-o", path)
        return path

    def train(self, *recordings):
        path = self._new(".onnx")
        self.run("train", *recordings, "-o", path)
        return path

    def calibrate(self, model, recording):
        """The model to go on with: the old one, if the new is refused."""
        path = self._new(".onnx")
        result = self.run("calibrate", model, recording, "-o", path, allowed=(0, 1))
        return path if result["output"] else model

    def accuracy(self, model, *recordings):
        return 100 * self.run("evaluate", model, *recordings)["accuracy"]

    def _new(self, suffix):
        self._files += 1
        return self.folder / f"{self._files}{suffix}"


def three_dc(shop, person):
    train, test = (shop.imported("3dc", f"3dc/Participant{person}/{p}") for p in ("train", "test"))
    model = shop.train(train)
    return {
        "3dc": shop.accuracy(model, test),
        "advice unshifted": 100 * advises(model, test),
        **dead_channels(model, test),
    }


def biopatrec(shop, person):
    source = f"biopatrec_10mov/{person}.mat"
    trials = [shop.imported("biopatrec", source, "--keep-trial", trial) for trial in (1, 2, 3)]
    return {"biopatrec": np.mean([shop.accuracy(*fold) for fold in one_held_out(shop, trials)])}


def myo(shop, person):
    first, *later = (
        shop.imported("myo_longterm", f"myo_longterm/sub{person}/day{day}") for day in (1, 2, 3)
    )
    return {"myo": shop.accuracy(shop.train(first), *later)}


def ciil(shop, person):
    model = shop.train(shop.imported("ciil_shift", f"ciil_shift/subject{person}/training"))
    few = [word for name in ("rest", "open", "power") for word in ("--keep-label", name)]
    shifts = []
    for shift in (1, 2, 3, 4):
        source = f"ciil_shift/subject{person}/trial_{shift}"
        cues, test = (shop.imported("ciil_shift", source, "--keep-trial", t) for t in (0, 1))
        started = time.process_time()
        calibrated = shop.calibrate(model, cues)
        seconds = time.process_time() - started
        some = shop.imported("ciil_shift", source, "--keep-trial", 0, *few)
        shifts.append(
            {
                "ciil shifted": shop.accuracy(model, test),
                "ciil calibrated": shop.accuracy(calibrated, test),
                "ciil three cues": shop.accuracy(shop.calibrate(model, some), test),
                "advice shifted": 100 * advises(model, test),
                "advice unshifted": 100 * advises(calibrated, test),
                "calibration seconds": seconds,
            }
        )
    return {name: np.mean([shift[name] for shift in shifts]) for name in shifts[0]}


def wrist(shop, motion):
    target = {"FLXEXT": "flexion", "PROSUP": "pronation"}[motion]
    trials = [shop.imported("wrist_angle", f"wrist_angle/*_{motion}_{t}.txt") for t in (1, 2, 3)]
    return {f"wrist {target}": pooled_errors(shop, trials)[target]}


def ankle(shop, _):
    names = sorted(path.name for path in shop.data.glob("ankle_torque/*.mat"))
    trials = [shop.imported("ankle_torque", f"ankle_torque/**/{name}") for name in names]
    return {f"ankle {name}": error for name, error in pooled_errors(shop, trials).items()}


def one_held_out(shop, trials):
    for held in trials:
        yield shop.train(*(trial for trial in trials if trial != held)), held


def pooled_errors(shop, trials):
    """Each target's RMSE over all the held-out trials, as a share of its range in all of them."""
    folds = list(one_held_out(shop, trials))
    results = [shop.run("evaluate", model, held) for model, held in folds]
    counts = [result["decisions"] for result in results]
    errors = {}
    for same in zip(*(echolimb.Decoder.load(model).targets for model, _ in folds), strict=True):
        name, span = same[0].name, max(t.high for t in same) - min(t.low for t in same)
        squares = [result["targets"][name]["rmse"] ** 2 for result in results]
        errors[name] = 100 * np.average(squares, weights=counts) ** 0.5 / span
    return errors


def advises(model, path):
    """Whether the decoder advises calibration at any moment of the recording."""
    recording = echolimb.Recording.open(path)
    stream = echolimb.Decoder.load(model).stream(recording.streams.values())
    steps = blocks_in_step(recording, stream.matches, "", no_progress)
    return any(intent.advice for blocks in steps for intent in stream.push_blocks(blocks))


def dead_channels(model, path):
    """Accuracy with each channel lost in turn. A loss that would hold the limb scores nothing."""
    decoder = echolimb.Decoder.load(model)
    table = feature_table([echolimb.Recording.open(path)], decoder.model.card.inputs, {})
    fallbacks, scores = decoder.stream().fallbacks, []
    for channel in decoder.model.layout.channels_of(0):
        fallback = fallbacks.without([channel])
        decided = np.array(decoder.labels)[fallback.predict(table.features).argmax(axis=1)]
        scores.append(0 if fallback.shortfall else 100 * np.mean(decided == table.label))
    return {"3dc dead": np.mean(scores), "3dc worst dead": min(scores)}


JOBS = [
    (ankle, None),
    *((ciil, person) for person in range(6)),
    *((three_dc, person) for person in range(1, 5)),
    *((biopatrec, person) for person in range(1, 5)),
    *((myo, person) for person in range(1, 6)),
    (wrist, "FLXEXT"),
    (wrist, "PROSUP"),
]
