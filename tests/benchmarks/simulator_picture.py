"""Draws the virtual wearer's signals, alone or beside a real WULPUS recording.

python -m tests.benchmarks.simulator_picture -o docs/images/simulator.png
python -m tests.benchmarks.simulator_picture --real data_0.npz -o side-by-side.png

The real file is sw/examples/data_0.npz of github.com/pulp-bio/wulpus: 100 frames of 400 samples
from a forearm, at 20 frames/s. With it, the statistics of both are printed.
"""

import argparse
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from firmware_bridge.streams import NS_PER_S
from runtime.wearer.protocol import load_protocol
from runtime.wearer.wearer import VirtualWearer
from tests.runtime.wearer.echo_statistics import (
    ECHO,
    FRAME_HZ,
    echo_statistics,
    envelope,
    gesturing_frames,
    read_wulpus,
)

DEPTH_MM = ECHO.depth_mm()
GESTURES = ("rest", "open", "rest", "power", "rest", "pinch", "point", "rest")


def draw_line(axes, frames, title):
    axes.plot(DEPTH_MM, frames[10], linewidth=0.7)
    axes.set(title=title, xlabel="Depth, mm", ylabel="Counts", ylim=(-2100, 2100))


def draw_m_mode(axes, frames, title):
    extent = (0, len(frames) / FRAME_HZ, DEPTH_MM[-1], DEPTH_MM[0])
    level_db = 20 * np.log10(envelope(frames).T)
    axes.imshow(level_db, cmap="gray", aspect="auto", extent=extent, vmin=20, vmax=62)
    axes.set(title=title, xlabel="Time, s", ylabel="Depth, mm")


def draw_spectrum(axes, frames, title):
    frequency_mhz = np.fft.rfftfreq(ECHO.samples, 1e6 / ECHO.sampling_hz)
    axes.semilogy(frequency_mhz, np.abs(np.fft.rfft(frames)).mean(axis=0))
    axes.set(title=title, xlabel="Frequency, MHz", ylim=(50, 2e5))


def simulated_figure():
    wearer = VirtualWearer()
    for second, label in enumerate(GESTURES):
        wearer.cue(second * NS_PER_S, label)
    amode, emg = load_protocol("default").streams()
    seconds = len(GESTURES)
    frames = wearer.sample(amode, np.arange(seconds * FRAME_HZ) * (NS_PER_S // FRAME_HZ))[:, 0]
    microvolts = wearer.sample(emg, emg.times_ns(0, round(seconds * emg.rate_hz)))

    figure = Figure(figsize=(12, 3.6), layout="constrained")
    line, m_mode, traces = figure.subplots(1, 3)
    draw_line(line, frames, "One echo (simulated)")
    draw_m_mode(m_mode, frames, "Its envelope over time (simulated)")
    time_s = np.arange(len(microvolts)) / emg.rate_hz
    traces.plot(time_s, microvolts / 1000 - np.arange(emg.channels), color="C0", linewidth=0.3)
    traces.set(title="sEMG, 1 mV apart (simulated)", xlabel="Time, s", ylabel="Channel")
    traces.set_yticks(-np.arange(emg.channels), map(str, range(1, emg.channels + 1)))
    for axes in (m_mode, traces):
        axes.set_xlim(0, seconds)
        cues = axes.secondary_xaxis("top")
        cues.set_xticks(np.arange(seconds) + 0.5, GESTURES, fontsize=8)
        cues.tick_params(length=0)
    return figure


def side_by_side(real):
    rows = {"real": real} | {
        f"simulated, person {person}": gesturing_frames(person)[:, 0] for person in (0, 1)
    }
    figure = Figure(figsize=(14, 9), layout="constrained")
    for (name, frames), row in zip(rows.items(), figure.subplots(len(rows), 3), strict=True):
        for draw, axes in zip((draw_line, draw_m_mode, draw_spectrum), row, strict=True):
            draw(axes, frames, name)
    return figure


def print_statistics(real):
    lines = [line for person in range(5) for line in gesturing_frames(person).swapaxes(0, 1)]
    simulated = [echo_statistics(line) for line in lines]
    print(f"{'':44}{'real':>8}   simulated: median (range) of {len(lines)} lines")
    for name, value in echo_statistics(real).items():
        low, middle, high = np.percentile([each[name] for each in simulated], [0, 50, 100])
        print(f"{name:44}{value:8.2f}   {middle:.2f} ({low:.2f} to {high:.2f})")


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--real", type=Path, help="a WULPUS .npz to compare with")
    parser.add_argument("-o", "--output", type=Path, required=True, help="the picture to write")
    arguments = parser.parse_args()
    if arguments.real:
        real = read_wulpus(arguments.real)
        print_statistics(real)
    figure = side_by_side(real) if arguments.real else simulated_figure()
    figure.savefig(arguments.output, dpi=100)


if __name__ == "__main__":
    main()
