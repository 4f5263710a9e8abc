"""How cost grows at ten times the usual size, for `speed`."""

import json
import subprocess
import sys

from runtime.bench import models
from runtime.bench.decoding import decode_timer, replay_case, time_in_turns
from runtime.bench.signals import performance
from runtime.decoding.decoder import Decoder
from runtime.wearer.simulate import simulate

FACTORS = (1, 3, 10)
HEADS = ("Work", "Grows in", "Usual", "3 times", "10 times")
# The child reads its own peak: the one that `wait4` reports can be its parent's.
TIMED = """
import json, sys, time
from echolimb.cli import cli
{imports}
started_s = time.process_time()
cli(sys.argv[1:], standalone_mode=False)
peak_kib = int(open('/proc/self/status').read().split('VmHWM:')[1].split()[0])
print(json.dumps([time.process_time() - started_s, peak_kib / 1024]))
"""


def decode_rows():
    echo, emg = models.echo_stream, models.emg_stream
    yang, default = models.FINGER_GESTURES, models.DEFAULT_EMG
    cases = {
        ("`finger-gestures`", "channels, from 4"): (lambda n: echo(channels=4 * n), yang),
        ("`finger-gestures`", "frame length, from 8192"): (lambda n: echo(samples=8192 * n), yang),
        ("Hudgins' features", "channels, from 10"): (lambda n: emg(10 * n), models.HUDGINS),
        ("the default sEMG decoder", "channels, from 10"): (lambda n: emg(10 * n), default),
        ("the default sEMG decoder", "window samples, from 200"): (
            lambda n: emg(10, 1000 * n),
            default,
        ),
    }
    for names, (stream, settings) in cases.items():
        timers = {
            n: decode_timer(Decoder(models.quick_model(performance((stream(n),)), settings)))
            for n in FACTORS
        }
        yield row(names, [each.p50 for each in time_in_turns(timers, 6).values()], "{:.3f} ms")


def replay_rows(folder):
    found = []
    for factor in FACTORS:
        recording, decoder = replay_case(120 * factor)
        recording.save(folder / "long.mcap", overwrite=True)
        (folder / "long.onnx").write_bytes(decoder.model.data)
        words = ("replay", folder / "long.mcap", "--model", folder / "long.onnx")
        found.append(cost("import runtime.replay.replay", *words))
    yield from cost_rows("`replay`", "recording length, from 2 min", found)


def train_rows(folder):
    found = []
    for factor in FACTORS:
        simulate(folder / "trials.mcap", trials=4 * factor, overwrite=True)
        words = ("train", folder / "trials.mcap", "-o", folder / f"trials-{factor}.onnx")
        found.append(cost("import export.training.train", *words, "--jobs", 1))
    yield from cost_rows("`train`, fused", "trials, from 4 of 35 s", found)


def cost(imports, *words):
    """Processor seconds of one command, after its imports, and its peak memory in MiB."""
    program = [sys.executable, "-c", TIMED.format(imports=imports), *map(str, words), "--json"]
    said = subprocess.run(program, stdout=subprocess.PIPE, check=True).stdout
    return json.loads(said.splitlines()[-1])


def cost_rows(work, grows_in, found):
    seconds, memory_mib = zip(*found, strict=True)
    return [
        row((work, grows_in), seconds, "{:.1f} s"),
        row((f"{work}: memory", "the same"), memory_mib, "{:.0f} MiB"),
    ]


def row(names, values, unit):
    return [*names, unit.format(values[0]), *(f"x {each / values[0]:.1f}" for each in values[1:])]
