"""Firmware built with sanitizers, as an emulator that the real drivers can talk to."""

import struct
import subprocess
from pathlib import Path

import firmware_bridge

LIBRARY = Path(firmware_bridge.__file__).parent / "firmware"
STAND_INS = Path(__file__).parent / "c"
FLAGS = [
    *("-Wall", "-Wextra", "-Werror", "-g", "-O1"),
    *("-fsanitize=address,undefined", "-fno-sanitize-recover=all"),
    *(f"-I{LIBRARY / 'src'}", f"-I{STAND_INS}"),
]
BOOT_US = 2**32 - 300_000  # the counter wraps early in every test


def build(folder):
    """Leaves the programs `peer`, `Sensor` and `ServoHand` in `folder`."""

    def run(*words):
        done = subprocess.run([*words, *FLAGS], cwd=folder, capture_output=True, text=True)
        assert done.returncode == 0, done.stderr

    strict = ("-std=c99", "-pedantic", "-Wconversion", "-Wshadow")
    run("gcc", *strict, "-c", *(LIBRARY / "src").glob("*.c"), STAND_INS / "harness.c")
    objects = list(folder.glob("*.o"))
    run("gcc", "-std=c99", *objects, STAND_INS / "peer.c", "-o", "peer")
    for sketch in LIBRARY.glob("examples/*/*.ino"):
        run("g++", "-std=gnu++11", *objects, "-x", "c++", sketch, "-o", sketch.stem)


class Firmware:
    def __init__(self, program, mode=""):
        pipe = subprocess.PIPE
        # It allocates nothing, and the leak checker cannot run under a debugger or in a sandbox.
        environment = {"ASAN_OPTIONS": "detect_leaks=0"}
        self._process = subprocess.Popen([program, mode], stdin=pipe, stdout=pipe, env=environment)
        self._now_ns = 0
        self.stalled = False  # the host collects nothing
        self.busy = False  # its main loop does not run until the next exchange
        self.lines = []

    def logged(self, name):
        return [float(line.split()[1]) for line in self.lines if line.split()[0] == name]

    def exchange(self, data, now_ns):
        self._now_ns = now_ns
        until_us = (BOOT_US + now_ns // 1000) % 2**32
        request = struct.pack("<4I", until_us, self.stalled, self.busy, len(data))
        self.busy = False
        self._process.stdin.write(request + data)
        self._process.stdin.flush()
        counts = self._process.stdout.read(8)
        assert counts, "the firmware crashed: see the captured stderr"
        output, notes = map(self._process.stdout.read, struct.unpack("<2I", counts))
        self.lines += notes.decode().splitlines()
        return output

    def next_output_ns(self):
        return self._now_ns + 1_000_000

    def transfer(self, data, mode, now_ns):
        return self.exchange(data, now_ns)

    def close(self):
        self._process.communicate()
        assert self._process.returncode == 0
