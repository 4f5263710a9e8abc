"""Each paper's method, on the virtual wearer with that paper's hardware, from end to end."""

from collections import Counter

import numpy as np
import pytest

import echolimb
from echolimb import Decoder, Recording, StreamSpec
from export.recipes.recipe import built_in_origin, load_recipe, recipe_names
from runtime.features.emg import EmgExtractor
from runtime.features.settings import EmgSettings
from runtime.replay.replay import Bench
from runtime.rig.file import load_rig

# A short simulation, the features of each stream, a rig, and the joint that must move in it.
PAPERS = {
    "finger-gestures": ("--trials 3 --hold-s 1.5", {"amode": 232}, "dynamixel-hand", "index"),
    "arm-gestures": (
        "--trials 3 --hold-s 1.5",
        {"amode": 116, "emg": 6},
        "hand-and-wrist",
        "wrist_flexion",
    ),
    "elbow-angle-torque": (
        "--trials 2 --trial-s 4",
        {"amode": 156, "emg": 16},
        "dynamixel-elbow",
        "elbow",
    ),
    "ankle-moment": ("--trials 3", {"amode": 2, "emg": 10}, "dynamixel-ankle", "ankle"),
    "wrist-angle": (
        "--trials 2 --trial-s 10",
        {"amode": 1, "emg": 1},
        "dynamixel-wrist",
        "wrist_flexion",
    ),
}

# These take as long again, and their models and protocols have quick tests of their own.
VARIANTS = [
    pytest.param(name, marks=pytest.mark.accuracy)
    for name in recipe_names()
    if name not in PAPERS and built_in_origin(name) in PAPERS
]


@pytest.mark.parametrize("recipe", [*PAPERS, *VARIANTS])
def test_a_recipe_goes_from_simulation_to_a_moving_joint(recipe, cli, made_once, tmp_path):
    paper = built_in_origin(recipe)
    sizes, counts, rig, joint = PAPERS[paper]

    def simulate(path):
        cli.ok("simulate", "--recipe", recipe, *sizes.split(), "-o", path)

    recording, model = made_once(f"short-{paper}.mcap", simulate), tmp_path / "model.onnx"
    result = cli.json("train", recording, "--recipe", recipe, "-o", model)
    names = Decoder.load(model).model.layout.names
    assert Counter(name.partition(".")[0] for name in names) == counts
    assert result["simulated"]
    scores = result["cross_validation"]["scores"]
    assert scores.get("accuracy", 1) > 0.3  # chance is 0.1
    assert all(target["r"] > 0.6 for target in scores.get("targets", {}).values())
    assert bool(result["cross_validation"]["warnings"]) == (
        load_recipe(recipe).protocol.split in ("shuffled_windows", "per_posture", "first_half")
    )
    assert cli.json("replay", recording, "--model", model)["moving_s"] > 1
    if recipe == paper:
        assert travel_deg(recording, model, rig, joint) > 10


def travel_deg(recording, model, rig, joint):
    """As the emulated servo measures it. The replay stops once that is plain."""
    low, high = np.inf, -np.inf
    with Bench(Recording.open(recording), Decoder.load(model), load_rig(rig)) as bench:
        for now_ns, inputs in bench.recorded_inputs():
            bench.step(now_ns, inputs)
            if (at := bench.controller.position_deg.get(joint)) is not None:
                low, high = min(low, at), max(high, at)
            if high - low > 15:
                break
    return high - low


def test_wrist_angle_takes_a_track_in_place_of_a_mode(tmp_path):
    angle = 40 * np.sin(np.arange(8000) / 300)
    recording = Recording.from_arrays(
        {"emg": np.random.default_rng(0).normal(size=8000), "deformation": angle / 3},
        rate_hz=1000,
        targets={"angle": angle},
    )
    quick = tmp_path / "quick.yaml"
    quick.write_text("based_on: wrist-angle\nregressor: {decay: 0.001}")
    result = echolimb.train(recording, tmp_path / "model.onnx", recipe=quick)
    assert result.model.layout.names == ("emg.rms.1", "deformation.last.1")
    assert result.cross_validation.scores.targets["angle"].r > 0.99


def test_the_smoother_is_a_causal_low_pass_however_the_samples_are_cut():
    spec = StreamSpec(name="emg", kind="emg", channels=1, rate_hz=1000)
    samples = np.random.default_rng(0).normal(size=(2000, 1)) * np.repeat([1, 9], 1000)[:, None]
    samples[1500] = np.nan

    def rms(smoothing_ms, pieces):
        settings = EmgSettings(features=("rms",), window_ms=50, smoothing_ms=smoothing_ms)
        extractor, times_ns = EmgExtractor(spec, settings), spec.times_ns(0, 2000)
        cuts = np.array_split(np.arange(2000), pieces)
        return [r.features[0] for c in cuts for r in extractor.push(samples[c], times_ns[c], 0, 0)]

    expected = []
    for raw in rms(0, 1):
        past = expected[-1] if expected and np.isfinite(expected[-1]) else raw
        expected.append(raw + np.exp(-50 / 150) * (past - raw))
    assert np.isnan(expected).sum() == 1
    assert rms(150, 17) == pytest.approx(expected, rel=1e-4, nan_ok=True)


@pytest.mark.accuracy
@pytest.mark.parametrize("recipe", ["ankle-moment", "ankle-moment-network"])
def test_real_fascicle_tracks_take_the_place_of_a_mode(recipe, shared, cli, pytestconfig, tmp_path):
    recording, layout = tmp_path / "ankle.mcap", pytestconfig.rootpath / "examples/maps"
    source = shared / "data/ankle_torque"
    cli.ok("import", source, "--map", layout / "ankle_torque.yaml", "-o", recording)
    result = cli.json("train", recording, "--recipe", recipe, "-o", tmp_path / "model.onnx")
    assert result["cross_validation"]["split"] == "leave_trials_out"
    targets = result["cross_validation"]["scores"]["targets"]
    print(recipe, {name: f"{score['nrmse']:.1%}" for name, score in targets.items()})
    assert all(score["r"] > 0.85 for score in targets.values())
