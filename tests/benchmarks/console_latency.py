"""Does a stalled, dead or flooding display delay the loop?

Run as `python -m tests.benchmarks.console_latency`, on a quiet machine. One `echolimb run` goes on
throughout, on the bench's fused Link rig, and is timed from its devices' side. The conditions take
short turns, so that drift falls on all alike. Exits 1 if a stalled client costs over 20 %.
"""

import argparse
import asyncio
import contextlib
import itertools
import json
import os
import signal
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from runtime.loop.real_time import use_one_blas_thread

use_one_blas_thread()

# ruff: noqa: E402
import aiohttp

from firmware_bridge.streams import NS_PER_S
from runtime.bench import live
from runtime.bench.decoding import spread_ms
from runtime.bench.machine import stolen_s
from runtime.bench.process import RUN_FOLDER, under_test
from runtime.bench.wires import serve
from runtime.loop.run_folder import SOCKET_GLOB
from tests.runtime.console.driving import running_console

PROGRAM = [sys.executable, "-m", "tests.benchmarks.console_latency"]
NONE, AGAIN = "no console", "no console, again"
STALLED = ("stalled page", "suspended console")
MOST_RATIO = 1.2
SETTLE_S = 0.5


async def be_page(kind, url):
    """Each asks for the sensors' view, which costs the controller most."""
    async with aiohttp.ClientSession() as client:
        page = await client.ws_connect(url + "live", origin=url.rsplit("/", 2)[0])
        print("ready", flush=True)
        while kind == "flooding page":
            await (await client.get(url + "api/state?view=place")).read()
        if kind == "stalled page":  # it asks for many frames, and reads none
            for _ in range(1000):
                await page.send_json({"view": "place"})
            await asyncio.Event().wait()
        revision = -1
        for seen in itertools.count():
            await page.send_json({"view": "place", "revision": revision, "seen": seen})
            revision = (await page.receive_json())["revision"]


@contextlib.contextmanager
def page(kind, url):
    with subprocess.Popen([*PROGRAM, "--page", kind, url], stdout=subprocess.PIPE) as process:
        try:
            assert process.stdout.readline(), "The page could not connect."
            yield
        finally:
            process.kill()


def conduct(folder, rounds, seconds):
    """In a process of its own, since it must not delay the devices' time stamps."""
    (socket,) = (folder / RUN_FOLDER).glob(SOCKET_GLOB)
    turns = {}

    def measure(condition):
        time.sleep(SETTLE_S)
        from_ns = time.monotonic_ns()
        time.sleep(seconds)
        turns.setdefault(condition, []).append((from_ns, time.monotonic_ns()))

    for _ in range(rounds):
        measure(NONE)
        with running_console(folder / "console", "--socket", socket) as console:
            console.status()
            for kind in ("stalled page", "flooding page"):
                with page(kind, console.url):
                    measure(kind)
            with page("watching page", console.url):
                measure("watching page")
                console.process.send_signal(signal.SIGSTOP)
                measure("suspended console")
                console.process.kill()
        measure(AGAIN)  # how much two equal conditions differ
    (folder / "turns.json").write_text(json.dumps(turns))


def latencies_by_condition(folder):
    with (
        live.link_wires(folder, frames_hz=10, emg_hz=1000) as wires,
        under_test(live.LINK_PROGRAM, folder, wires),
        subprocess.Popen([*PROGRAM, *sys.argv[1:], "--conduct", folder]) as conductor,
    ):
        while conductor.poll() is None:
            serve(wires, time.monotonic_ns() + NS_PER_S)
    times_ns, _ = live.in_and_out_ns(live.decisions_and_commands(folder), *wires)
    return {
        name: [out - into for into, out in times_ns if any(a <= into < b for a, b in turns)]
        for name, turns in json.loads((folder / "turns.json").read_text()).items()
    }


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=15)
    parser.add_argument("--seconds", type=float, default=5, help="of each condition in a round")
    parser.add_argument("--page", nargs=2, help=argparse.SUPPRESS)
    parser.add_argument("--conduct", type=Path, help=argparse.SUPPRESS)
    options = parser.parse_args()
    if options.page:
        return asyncio.run(be_page(*options.page))
    if options.conduct:
        return conduct(options.conduct, options.rounds, options.seconds)
    stolen_before_s = stolen_s()
    with tempfile.TemporaryDirectory() as folder:
        latencies = latencies_by_condition(Path(folder))
    spreads = {name: spread_ms(each) for name, each in latencies.items()}
    best_ms = min(spreads[NONE].p99, spreads[AGAIN].p99)  # the stricter of the two
    print(f"Frame in to command out, simulated; load {os.getloadavg()[0]:.1f}")
    print(f"A virtual machine's host took {stolen_s() - stolen_before_s:.1f} s of processor\n")
    print("| Condition | Decisions | p50, ms | p99, ms | Ratio |\n" + "|---" * 5 + "|")
    for name, spread in spreads.items():
        figures = (f"{x:.2f}" for x in (spread.p50, spread.p99, spread.p99 / best_ms))
        print("|", " | ".join((name, str(len(latencies[name])), *figures)), "|")
    return int(any(spreads[name].p99 > MOST_RATIO * best_ms for name in STALLED))


if __name__ == "__main__":
    sys.exit(main())
