"""Prints the table in docs/accuracy.md, and exits 1 if a target is missed.

python -m tests.benchmarks.accuracy [PROTOCOL...]
"""

import multiprocessing
import os
import sys
import tempfile
from collections import defaultdict
from pathlib import Path
from statistics import mean

from tests.benchmarks.accuracy_protocols import JOBS, Workshop

SHARED = Path(os.environ.get("ECHOLIMB_SHARED", Path(__file__).parents[3] / "shared"))

# Figure, its title, the target (at least, or at most), and the peer's usual and best results.
AT_LEAST, AT_MOST = ">=", "<="
ROWS = [
    ("3dc", "3DC, % right", (AT_LEAST, 91.5), "85.2", "87.5"),
    ("biopatrec", "BioPatRec, % right", (AT_LEAST, 95.5), "90.7", "94.5"),
    ("myo", "Myo, day 1 to days 2 and 3, % right", (AT_LEAST, 95), "85.6", "92.6"),
    ("ciil shifted", "CIIL, band shifted, % right", None, "52.8", "52.9"),
    ("ciil calibrated", "CIIL, calibrated on every gesture", (AT_LEAST, 96.5), "", ""),
    ("ciil three cues", "CIIL, calibrated on rest, open and power", None, "", ""),
    ("wrist flexion", "Wrist flexion, RMSE % of range", (AT_MOST, 7), "11.0", "7.8"),
    ("wrist pronation", "Wrist pronation, RMSE % of range", (AT_MOST, 10.5), "14.2", "11.5"),
    ("ankle torque", "Ankle torque, fused, RMSE % of range", (AT_MOST, 7), "", "7.6*"),
    ("ankle angle", "Ankle angle, fused, RMSE % of range", None, "", "3.6*"),
    ("3dc dead", "3DC, one channel lost, % right", None, "", ""),
    ("3dc worst dead", "3DC, each person's worst channel lost", None, "", ""),
    ("advice shifted", "Advice to calibrate, % of shifted recordings", None, "", ""),
    ("advice unshifted", "Advice to calibrate, % of unshifted ones", None, "", ""),
    ("calibration seconds", "`calibrate` on CIIL, CPU seconds", None, "", ""),
]


def run(job):
    protocol, person = job
    with tempfile.TemporaryDirectory() as folder:
        return protocol(Workshop(SHARED / "data", Path(folder)), person)


def meets(found, target):
    direction, limit = target
    return found >= limit if direction == AT_LEAST else found <= limit


def main(wanted):
    if not (SHARED / "data").is_dir():
        print("Skipped: this needs the public reference data. Set ECHOLIMB_SHARED to its folder.")
        return 0
    jobs = [job for job in JOBS if not wanted or job[0].__name__ in wanted]
    if not jobs:
        sys.exit(f"Choose from: {', '.join(dict.fromkeys(job[0].__name__ for job in JOBS))}.")
    figures = defaultdict(list)
    os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1")  # for the workers
    with multiprocessing.get_context("spawn").Pool(min(os.cpu_count() or 1, 4)) as pool:
        for done, found in enumerate(pool.imap_unordered(run, jobs), 1):
            if sys.stderr.isatty():
                print(f"{done} of {len(jobs)}", end="\r", file=sys.stderr)
            for name, value in found.items():
                figures[name].append(value)

    print("| Figure | Echolimb | People's range | Target | LibEMG, usual | LibEMG, best |")
    print("|---|---|---|---|---|---|")
    missed = []
    for name, title, target, *peers in ROWS:
        if each := figures[name]:
            spread = f"{min(each):.1f} to {max(each):.1f}" * (len(each) > 1)
            goal = "{} {}".format(*target) if target else ""
            print("|", " | ".join([title, f"**{mean(each):.1f}**", spread, goal, *peers]), "|")
            if target and not meets(mean(each), target):
                missed.append(f"Missed: {title} is {mean(each):.2f}, and should be {goal}.")
    print("\n* scikit-learn's RBF SVR on Hudgins' features, not LibEMG.", *missed, sep="\n")
    return 1 if missed else 0


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
