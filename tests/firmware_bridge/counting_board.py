"""A board that counts, and a worker program that reads it."""

import os
import time
from pathlib import Path

import numpy as np

from firmware_bridge.drivers import Driver, Settings
from firmware_bridge.errors import DeviceError, InputError
from firmware_bridge.streams import Block, StreamSpec
from firmware_bridge.workers import child

FAILURES = {
    "device": DeviceError("unplugged", "It fell off.", "Put it back."),
    "input": InputError("No such gain."),
    "bug": KeyError("oops"),
}


class CountingSettings(Settings, frozen=True):
    log_file: Path
    fails_with: str = ""
    fails_after: int = 0  # reads; 0 is on opening
    hangs: bool = False
    pause_s: float = 0.002


class CountingBoard:
    def __init__(self, name, settings, buses=None):
        self.name, self.settings, self.reads = name, settings, 0

    def open(self):
        self.reads = 0
        self._note("open")
        self._fail_if_due()
        return [StreamSpec(name=self.name, kind="emg", channels=2, rate_hz=1e3, dtype="int32")]

    def identity(self):
        return str(os.getpid())

    def fileno(self):
        return None

    def read(self):
        self._fail_if_due()
        time.sleep(600 if self.settings.hangs and self.reads else self.settings.pause_s)
        count = np.arange(4 * self.reads, 4 * self.reads + 4)
        self.reads += 1
        data = np.stack([count, -count]).astype(np.int32).T
        return [Block(self.name, data, count, count[-1] + 7, 0, count[-1], 2)]

    def close(self):
        self._note("close")

    def _fail_if_due(self):
        if self.settings.fails_with and self.reads == self.settings.fails_after:
            raise FAILURES[self.settings.fails_with]

    def _note(self, word):
        with self.settings.log_file.open("a") as log:
            log.write(f"{word} ")


if __name__ == "__main__":
    child.find_driver = lambda name: Driver(name, "board", CountingSettings, CountingBoard)
    child.main()
