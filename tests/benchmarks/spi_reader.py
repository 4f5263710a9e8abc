"""Does an SPI reader keep up beside a busy decoder, and the decoder beside it?

Run as `python -m tests.benchmarks.spi_reader`. The real ADS1299 driver reads the emulator on the
host's clock, so a late wake-up loses a frame as it would on the chip. The decoder is a stand-in
that never rests and never lets go of the interpreter lock unasked: the worst case.
"""

import argparse
import contextlib
import os
import select
import time
from pathlib import Path

import numpy as np

from firmware_bridge.buses import Edge
from firmware_bridge.clocks import HostClock, VirtualClock
from firmware_bridge.emulation.buses import EmulatedBuses
from firmware_bridge.registry import find_driver
from firmware_bridge.workers import child, in_process, in_thread

PROGRAM = "tests.benchmarks.spi_reader"
IN_CHILD = "SPI_READER_CHILD"


class Noise:
    def __init__(self):
        self._rng = np.random.default_rng(0)

    def sample(self, spec, times_ns):
        return self._rng.normal(0, 50, (len(times_ns), spec.channels))


def emulated_buses(driver, name, settings):
    return EmulatedBuses(driver.emulate(name, settings, Noise()), HostClock())


def decode():
    return sum(number * number for number in range(10_000))


def measure(board, seconds, busy):
    """Returns the share of frames lost, and the number of decisions."""
    got = lost = decisions = 0
    end = time.monotonic() + seconds
    while time.monotonic() < end:
        if busy:
            decode()
            decisions += 1
        else:
            select.select([board.fileno()], [], [], 1)
        for block in board.read() if board else []:
            got, lost = got + len(block), lost + block.lost
    return lost / max(got + lost, 1), decisions


def children_cpu_s():
    pids = Path(f"/proc/self/task/{os.getpid()}/children").read_text().split()
    return sum(int(Path(f"/proc/{pid}/schedstat").read_text().split()[0]) for pid in pids) / 1e9


def driver_cpu_share(driver, settings, seconds):
    """The driver's own work for each second of signal, with the bus calls answered from a list."""
    chip = driver.emulate("emg", settings, Noise())
    board = driver.build("emg", settings, EmulatedBuses(chip, VirtualClock()))
    board.open()
    period_ns, count = 10**9 // settings.rate_hz, round(seconds * settings.rate_hz)
    edges = iter([[Edge(10**12 + n * period_ns, 10**6 + n)] for n in range(count)])
    reply = b"\0\xc0" + bytes(26)
    chip.falling_edges, chip.transfer = lambda *_: next(edges), lambda *_: reply
    chip.next_edge_ns = lambda _: 0
    start = time.process_time()
    for _ in range(round(seconds * 100)):
        board.read()
    return (time.process_time() - start) / seconds


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=2)
    parser.add_argument("--rounds", type=int, default=8)
    parser.add_argument("--rate-hz", type=int, default=1000)
    options = parser.parse_args()
    os.environ[IN_CHILD] = "1"
    driver = find_driver("ads1299")
    settings = driver.settings(rate_hz=options.rate_hz, self_test=False)
    process = in_process("ads1299", "emg", settings, module=PROGRAM)
    thread = in_thread(driver.build("emg", settings, emulated_buses(driver, "emg", settings)))

    cases = {"process, idle": (process, False), "process, busy": (process, True)}
    cases["thread, busy"] = (thread, True)
    rounds = {name: [] for name in cases}
    for _ in range(options.rounds):  # in turns, so that other load falls on every case alike
        _, alone = measure(None, options.seconds, busy=True)
        for name, (board, busy) in cases.items():
            with contextlib.closing(board):
                board.open()
                before_s = children_cpu_s()
                lost, decisions = measure(board, options.seconds, busy)
                core = (children_cpu_s() - before_s) / options.seconds
            rounds[name].append((lost, decisions / alone, core))
    print("reader, decoder  frames lost  decoder's pace  child's share of a core (means)")
    for name, results in rounds.items():
        lost, pace, core = np.mean(results, axis=0)
        print(f"{name:15}{lost:13.2%}{pace:16.2f}{core:10.1%}")
    print(f"real-time priority: {process.real_time}; load average: {os.getloadavg()[0]:.1f}")
    print(f"the driver alone: {driver_cpu_share(driver, settings, options.seconds):.2%} of a core")


if __name__ == "__main__":
    if IN_CHILD in os.environ:
        child.main(emulated_buses)
    else:
        main()
