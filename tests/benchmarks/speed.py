"""`make bench`: the tables of docs/performance.md, with the baselines timed in the same run."""

import argparse
import statistics
import tempfile
from itertools import chain
from pathlib import Path

from runtime.loop.real_time import use_one_blas_thread

use_one_blas_thread()

# ruff: noqa: E402
import numpy as np
from msgspec.structs import astuple, replace

from export.recipes.recipe import Recipe, load_recipe
from export.training.estimators import Lda
from export.training.train import train
from runtime.bench import decoding, figures
from runtime.bench.live import link_run
from runtime.bench.models import emg_stream
from runtime.bench.signals import performance
from runtime.decoding.decoder import Decoder
from runtime.features.fusion import make_extractor
from runtime.features.settings import EmgSettings
from runtime.recording.reader import Recording
from runtime.wearer.simulate import simulate
from tests.benchmarks import speed_baselines as baselines
from tests.benchmarks import speed_growth as growth

BASELINES = {
    "scipy": "vectorised SciPy, that frame's features only",
    "libemg_hudgins": "LibEMG, Hudgins + LDA",
    "libemg_tdpsd": "LibEMG, TDPSD + LDA",
    "libemg_ls9": "LibEMG, LS9 + LDA",
}
UNFILTERED = EmgSettings(high_pass_hz=0, low_pass_hz=0, mains_hz="none")
# Those that are compared are neighbours, since a shared machine's speed changes within seconds.
ORDER = (
    "scipy finger_gestures unfiltered hudgins libemg_hudgins default_emg libemg_tdpsd libemg_ls9"
)
TURNS, STARTS = 200, 3
MOST_BACKLOG_MS = 100


def trained_decoders(folder):
    """Trained by the recipes themselves, where `echolimb bench` has to make do with stand-ins."""
    simulate(folder / "fingers.mcap", "finger-gestures", trials=2, hold_s=2.5)
    fingers, emg = Recording.open(folder / "fingers.mcap"), performance((emg_stream(10),))
    cases = {
        "finger_gestures": (fingers, load_recipe("finger-gestures")),
        "hudgins": (emg, Recipe(emg=EmgSettings(mains_hz="50"), classifier=Lda())),
        "unfiltered": (emg, Recipe(emg=UNFILTERED, classifier=Lda())),
    }
    default = load_recipe("default-gestures")
    cases["default_emg"] = (emg, replace(default, emg=replace(default.emg, mains_hz="50")))
    return {name: Decoder(train([data], recipe).model) for name, (data, recipe) in cases.items()}


def side_by_side(folder):
    """Each decoder's times, and how well the echo features agree with SciPy's."""
    decoders = trained_decoders(folder)
    (source,) = decoders["finger_gestures"].model.card.inputs
    frames = decoding.windows_for(decoders["finger_gestures"])
    scipy = baselines.ScipyFingerGestures(source)
    extractor = make_extractor(source)
    ours = np.concatenate([extractor.once(f["amode"]).features.reshape(-1, 2) for f in frames])
    theirs = np.concatenate([scipy(frame) for frame in frames])
    agreement = min(np.corrcoef(ours[:, kind], theirs[:, kind])[0, 1] for kind in (0, 1))
    timers = {name: decoding.decode_timer(decoder) for name, decoder in decoders.items()}
    timers["scipy"] = decoding.timer(scipy, frames)
    with baselines.libemg_timers(decoding.windows_for(decoders["hudgins"]), folder) as libemg:
        in_order = {name: (timers | libemg)[name] for name in ORDER.split()}
        return decoding.turn_times_ns(in_order, TURNS), agreement


def starts(folder):
    """Medians: seconds until we are ready, until LibEMG is imported, and its MiB."""
    found = [
        (link_run(folder, 0.2, 10, 1000).ready_s, *baselines.libemg_import()) for _ in range(STARTS)
    ]
    return [statistics.median(each) for each in zip(*found, strict=True)]


def target_rows(found, turns_ns, agreement, ready_s, import_s, import_mib):
    def faster(ours, theirs):
        return np.median(np.median(turns_ns[theirs], axis=1) / np.median(turns_ns[ours], axis=1))

    fused, link, wulpus = found.fused, found.link, found.wulpus_ads1299
    echo, hudgins = faster("finger_gestures", "scipy"), faster("hudgins", "libemg_hudgins")
    default, tdpsd, ls9 = (faster("default_emg", name) for name in list(BASELINES)[1:])
    bare = faster("unfiltered", "libemg_hudgins")
    p99_ms, speed = fused.latency_ms.p99, found.replay_times_real_time
    ours_mib, theirs_mib = baselines.install_mib("base"), baselines.install_mib("libemg")
    memory_mib = max(fused.memory_mib, wulpus.memory_mib)
    rows = [
        ("`finger-gestures` against SciPy", "15 times as fast", f"{echo:.1f}", echo >= 15),
        ("its features' correlation with SciPy's", "0.999", f"{agreement:.4f}", agreement >= 0.999),
        (
            "Hudgins, filtering too, against LibEMG's",
            "5 times as fast",
            f"{hudgins:.1f}",
            hudgins >= 5,
        ),
        (
            "the same with no filter, as LibEMG is timed",
            "5 times as fast",
            f"{bare:.1f}",
            bare >= 5,
        ),
        ("the default against LibEMG's Hudgins", "as fast", f"{default:.1f}", default >= 1),
        (
            "the default against TDPSD; LS9",
            "twice as fast",
            f"{tdpsd:.1f}; {ls9:.1f}",
            min(tdpsd, ls9) > 2,
        ),
        ("frame in to command out, p99", "under 2 ms", f"{p99_ms:.2f} ms", p99_ms < 2),
        (
            "Link at 100 frames/s, recording",
            "none lost, under 25 % of a core",
            f"{link.lost} lost, {link.cpu_percent} %",
            link.lost == 0 and link.backlog_ms < MOST_BACKLOG_MS and link.cpu_percent < 25,
        ),
        (
            "WULPUS and ADS1299",
            "under 10 % of a core",
            f"{wulpus.cpu_percent} %",
            wulpus.cpu_percent < 10,
        ),
        ("replay of sEMG", "50 times real time", f"{speed:.0f}", speed >= 50),
        (
            "the control process, at usual rates",
            "under 90 MiB",
            f"{fused.first_memory_mib:.0f} MiB at first, then {memory_mib:.0f};"
            f" LibEMG, just imported, {import_mib:.0f}",
            memory_mib < 90,
        ),
        (
            "ready to control",
            "a quarter of LibEMG's import",
            f"{ready_s / import_s:.2f}: {ready_s:.2f} s against {import_s:.2f}",
            ready_s < import_s / 4,
        ),
        (
            "base install",
            "under 220 MiB",
            f"{ours_mib:.0f} MiB; LibEMG {theirs_mib:.0f}",
            ours_mib < 220,
        ),
    ]
    return [[*cells, "yes" if is_met else "**no**"] for *cells, is_met in rows]


def print_table(heads, rows):
    for cells in chain((heads, ["---"] * len(heads)), rows):
        print(f"| {' | '.join(cells)} |", flush=True)
    print()


def print_targets(folder, seconds):
    turns_ns, agreement = side_by_side(folder)
    times = {name: decoding.spread_ms(each.ravel()) for name, each in turns_ns.items()}
    started = starts(folder)
    found = figures.measure(seconds)
    found = replace(found, decode_ms={name: times[name] for name in found.decode_ms})
    print(figures.machine_text(found), end="\n\n")
    rows = target_rows(found, turns_ns, agreement, *started)
    print_table(("Work", "Target", "Measured", "Met"), rows)
    theirs = [[work, *(f"{ms:.3f}" for ms in astuple(times[k]))] for k, work in BASELINES.items()]
    print_table(figures.TIME_HEADS, [*figures.time_rows(found), *theirs])
    print_table(figures.RIG_HEADS, figures.rig_rows(found))
    for name in ("fused", "link"):
        run = getattr(found, name)
        print(
            f"{name}: {run.decisions} decisions, {run.degraded} degraded, {run.overruns} overruns"
        )
    print()


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=("targets", "growth"))
    parser.add_argument("--seconds", type=float, default=60, help="of each live rig")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        if options.only != "growth":
            print_targets(folder, options.seconds)
        if options.only != "targets":
            parts = growth.decode_rows(), growth.replay_rows(folder), growth.train_rows(folder)
            print_table(growth.HEADS, chain(*parts))


if __name__ == "__main__":
    main()
