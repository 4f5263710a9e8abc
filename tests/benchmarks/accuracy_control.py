"""Prints the figures in docs/control.md, and exits 1 if a target is missed.

python -m tests.benchmarks.accuracy_control
"""

import sys
import tempfile
from pathlib import Path
from statistics import mean, median

import numpy as np

import echolimb
from runtime.assessment.decisions import Decision, during
from runtime.control.pace import speed_for
from runtime.control.smoothing import Smoother, share_of
from runtime.features.table import blocks_in_step
from runtime.progress import no_progress
from runtime.recording.truth import target_values
from runtime.rig.settings import ControlSettings
from tests.benchmarks.accuracy import SHARED
from tests.benchmarks.accuracy_protocols import Workshop

LEAST_CUT, MOST_DELAY_MS, LEAST_COMPLETION = 5, 100, 0.95
STILL_DECISIONS, STILL_SHARE = 11, 0.03  # the wrist is still if it stays this close for so long


def intents_of(model, path):
    recording = echolimb.Recording.open(path)
    stream = echolimb.Decoder.load(model).stream(recording.streams.values())
    steps = blocks_in_step(recording, stream.matches, "", no_progress)
    return recording, [i for blocks in steps for i in stream.push_blocks(blocks) if not i.problem]


def gestures(shop):
    """3DC's test sets through the whole controller. Gives the targets that are missed."""
    people = []
    for person in range(1, 5):
        train, test = (
            shop.imported("3dc", f"3dc/Participant{person}/{part}") for part in ("train", "test")
        )
        people.append(shop.run("assess", "control", test, "--model", shop.train(train)))

    def pooled(key, combine=mean):
        return [combine(each[kind][key] for each in people) for kind in ("raw", "processed")]

    wrong_s, completed = pooled("wrong_movement_s", sum), pooled("completion_rate")
    added_ms = median(delay for each in people for delay in each["added_delays_ms"])
    cut = wrong_s[0] / wrong_s[1]
    print("| 3DC | Raw | Processed |\n|---|---|---|")
    for title, form, figures in (
        ("Wrong movement", "{:.1f} s", wrong_s),
        ("Movement during rest", "{:.1%}", pooled("rest_movement_share")),
        ("Flips a minute", "{:.1f}", pooled("flips_per_min")),
        ("Completed: ten correct decisions, 100 ms apart", "{:.1%}", completed),
        ("Completed: any ten correct decisions", "{:.1%}", pooled("quick_completion_rate")),
    ):
        print("|", " | ".join([title, *map(form.format, figures)]), "|")
    print(f"\nWrong movement is cut {cut:.1f}-fold, for {added_ms:.0f} ms of median delay.")
    for each in people:
        rate = each["processed"]["completion_rate"]
        print(
            f"  One person: {each['wrong_movement_cut'] or np.inf:.1f}-fold, {rate:.1%} completed"
        )
    checks = {
        "the cut in wrong movement": cut >= LEAST_CUT,
        "the added delay": added_ms <= MOST_DELAY_MS,
        "the completion rate": completed[1] >= LEAST_COMPLETION,
    }
    return [name for name, is_met in checks.items() if not is_met]


def efforts(shop):
    """Trained on ramps; the speed of the correct decisions at three set efforts."""

    def imported(kind):
        return shop.imported("contraction_intensity", f"contraction_intensity/S1/*_{kind}_*")

    model, speeds = shop.train(imported("Ramp")), {}
    for effort in ("20P", "50P", "80P"):
        recording, intents = intents_of(model, imported(effort))
        by_time = {intent.time_ns: intent.effort for intent in intents}
        decisions = [Decision.of(intent, None) for intent in intents]
        for span in (span for span in recording.spans if span.label != "rest"):
            own = [by_time[d.time_ns] for d in during(decisions, span) if d.raw == span.label]
            speed = mean(speed_for(each, ControlSettings()) for each in own) if own else np.nan
            speeds.setdefault(span.label, []).append(speed)
    print("\n| Share of top speed at an effort of | 20 % | 50 % | 80 % |\n|---|---|---|---|")
    for label, row in speeds.items():
        print("|", " | ".join([label, *(f"{speed:.2f}" for speed in row)]), "|")
    return [f"speed by effort in {label}" for label, (a, b, c) in speeds.items() if not a < b < c]


def wrist(shop):
    """Each motion's third trial, which had no part in choosing the filter's settings."""
    print("\n| Wrist, raw and processed | RMSE, % of range | Wander while still, % a second |")
    print("|---|---|---|")
    for motion, name in (("FLXEXT", "flexion"), ("PROSUP", "pronation")):
        *trials, held = (
            shop.imported("wrist_angle", f"wrist_angle/*_{motion}_{n}.txt") for n in (1, 2, 3)
        )
        model = shop.train(*trials)
        target = next(t for t in echolimb.Decoder.load(model).targets if t.name == name)
        recording, intents = intents_of(model, held)
        times_ns = np.array([intent.time_ns for intent in intents])
        truth = target_values(recording, {name: target.unit}, times_ns)[:, 0]
        truth = (truth - target.low) / (target.high - target.low)
        raw = [share_of(target, intent.values[name]) for intent in intents]
        smooth = list(map(Smoother(ControlSettings()).take, times_ns.tolist(), raw))
        spreads = np.ptp(np.lib.stride_tricks.sliding_window_view(truth, STILL_DECISIONS), axis=1)
        still = np.flatnonzero(spreads < STILL_SHARE) + STILL_DECISIONS // 2
        errors = [np.nanmean((shares - truth) ** 2) ** 0.5 for shares in (raw, smooth)]
        wanders = [abs(np.diff(s) / np.diff(times_ns / 1e9))[still].mean() for s in (raw, smooth)]
        cells = (" and ".join(f"{100 * each:.1f}" for each in pair) for pair in (errors, wanders))
        print("|", " | ".join([name, *cells]), "|")
    return []


def main(wanted):
    if not (SHARED / "data").is_dir():
        print("Skipped: this needs the public reference data. Set ECHOLIMB_SHARED to its folder.")
        return 0
    parts = [part for part in (gestures, efforts, wrist) if not wanted or part.__name__ in wanted]
    if not parts:
        sys.exit("Choose from: gestures, efforts, wrist.")
    with tempfile.TemporaryDirectory() as folder:
        shop = Workshop(SHARED / "data", Path(folder))
        missed = [name for part in parts for name in part(shop)]
    for name in missed:
        print(f"Missed: {name}.")
    return 1 if missed else 0


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
