"""What does it cost to take in 4 x 8192 int16 at 100 frames/s and 8 channels at 2 kHz over Link?

Run as `python -m tests.benchmarks.link_parsing`. Figures are processor time of the reading thread
as a share of one core. The baseline is a CRC-32 of the same bytes, which no parser can skip.
"""

import argparse
import contextlib
import json
import select
import time
import zlib

import numpy as np
from msgspec.structs import replace

from firmware_bridge.clocks import VirtualClock
from firmware_bridge.devices.link import LinkBoard, LinkSettings
from firmware_bridge.devices.link.emulator import LinkBoardEmulator
from firmware_bridge.devices.link.framing import FrameParser
from firmware_bridge.emulation.buses import EmulatedBuses

AMODE, EMG = LinkSettings().emulated_streams
SETTINGS = LinkSettings(
    emulated_streams=(replace(AMODE, rate_hz=100.0), replace(EMG, rate_hz=2000.0))
)
TERMINAL_READ_BYTES = 4095
REPEATS = 5


class Noise:
    def __init__(self):
        self._values = np.random.default_rng(0).normal(0, 500, 4 * 8192)

    def sample(self, spec, times_ns):
        return spec.physical(np.resize(self._values, (len(times_ns), *spec.sample_shape)))


class Tap(LinkBoardEmulator):
    said = b""

    def exchange(self, data, now_ns):
        output = super().exchange(data, now_ns)
        self.said += output
        return output


def one_second_of_bytes():
    device = Tap("board", SETTINGS, Noise())
    buses = EmulatedBuses(device, VirtualClock())
    board = LinkBoard("board", SETTINGS, buses)
    board.open()
    for _ in range(4):
        buses.sleep(0.25)
        board.read()
    return device.said


def best_share(work, chunks):
    shares = []
    for _ in range(REPEATS):
        started = time.thread_time()
        for chunk in chunks:
            work(chunk)
        shares.append(time.thread_time() - started)
    return min(shares)


def over_a_pty(seconds):
    """The real driver in real time, system calls included."""
    with EmulatedBuses(LinkBoardEmulator("board", SETTINGS, Noise())) as buses:
        board = LinkBoard("board", SETTINGS, buses)
        with contextlib.closing(board):
            samples, lost = {spec.name: 0 for spec in board.open()}, 0
            started, end = time.thread_time(), time.monotonic() + seconds
            while time.monotonic() < end:
                select.select([board.fileno()], [], [], 1)
                for block in board.read():
                    samples[block.stream] += len(block)
                    lost += block.lost
            share = (time.thread_time() - started) / seconds
    return {"driver_percent": 100 * share, "samples": samples, "lost": lost}


def measure(seconds=10.0):
    data = one_second_of_bytes()
    step = TERMINAL_READ_BYTES
    chunks = [data[start : start + step] for start in range(0, len(data), step)]
    crc, parser = best_share(zlib.crc32, chunks), best_share(FrameParser().feed, chunks)
    return {
        "megabytes_per_s": len(data) / 1e6,
        "crc_percent": 100 * crc,
        "parser_percent": 100 * parser,
        "parser_to_crc": parser / crc,
        **over_a_pty(seconds),
    }


if __name__ == "__main__":
    arguments = argparse.ArgumentParser(description=__doc__)
    arguments.add_argument("--seconds", type=float, default=10.0)
    print(json.dumps(measure(arguments.parse_args().seconds), indent=2))
