"""Imports a one-hour table of 16 channels at 2 kHz, and a tenth of it: time and peak memory.

Needs 2 GB of disk. Run: python tests/benchmarks/import_hour.py
"""

import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

CHANNELS, RATE_HZ, HOUR_S = 16, 2000, 3600
MOST_MEMORY_MB = 500
MOST_GROWTH = 13  # for ten times the rows
LOADTXT = (
    "import numpy, sys; numpy.loadtxt(sys.argv[1], delimiter=',', skiprows=1, usecols=range(17))"
)


def write_table(path, seconds):
    noise = np.random.default_rng(0).normal(0, 80, (5 * RATE_HZ, CHANNELS))
    cells = [",".join(f"{value:.2f}" for value in row) for row in noise]
    with path.open("w") as file:
        file.write(f"time,{','.join(f'emg{n + 1}' for n in range(CHANNELS))},label,trial\n")
        for cue in range(seconds // 5):
            end = f"{('rest', 'open', 'power')[cue % 3]},{cue // 3 + 1}\n"
            file.writelines(
                f"{cue * 5 + n / RATE_HZ:.4f},{row},{end}" for n, row in enumerate(cells)
            )


def measure(*words):
    """CPU seconds, peak memory in MB and output of one Python process."""
    process = subprocess.Popen([sys.executable, *map(str, words)], stdout=subprocess.PIPE)
    output = process.stdout.read()
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit(f"Failed: {words}")
    return usage.ru_utime + usage.ru_stime, usage.ru_maxrss * 1024 / 1e6, output


def main():
    results = []
    with tempfile.TemporaryDirectory() as folder:
        table, recording = Path(folder, "table.csv"), Path(folder, "table.mcap")
        for seconds in (HOUR_S // 10, HOUR_S):
            write_table(table, seconds)
            cpu_s, memory_mb, output = measure(
                "-m", "echolimb", "import", table, "-o", recording, "--force", "--json"
            )
            stream = json.loads(output)["streams"][0]
            assert (stream["samples"], stream["rate_hz"], stream["gaps"]) == (
                seconds * RATE_HZ,
                RATE_HZ,
                0,
            )
            print(
                f"{seconds} s, {table.stat().st_size / 1e6:.0f} MB of text:"
                f" {cpu_s:.1f} s of CPU, {memory_mb:.0f} MB at most"
            )
            if not results:
                print(f"  {cpu_s / measure('-c', LOADTXT, table)[0]:.1f} times numpy.loadtxt")
            results.append((cpu_s, memory_mb))
    growth = results[1][0] / results[0][0]
    print(f"Ten times the rows took {growth:.1f} times as long.")
    return int(growth > MOST_GROWTH or results[1][1] >= MOST_MEMORY_MB)


if __name__ == "__main__":
    sys.exit(main())
