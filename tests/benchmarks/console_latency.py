"""Does a stalled, dead or flooding display delay the loop?

Run as `python -m tests.benchmarks.console_latency`, on a quiet machine. One controller runs
throughout, on emulated devices, and the conditions take turns so that drift falls on all alike.
The console and the pages are processes of their own. Exits 1 if a stalled client costs over 20 %.
"""

import argparse
import asyncio
import collections
import contextlib
import itertools
import os
import signal
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import aiohttp

import echolimb
from runtime.loop.acting import Actor
from runtime.loop.display import Display
from runtime.loop.session import open_session
from runtime.loop.timing import Timing
from runtime.rig.file import load_rig
from runtime.wearer.simulate import simulate
from tests.runtime.console.driving import running_console

PROGRAM = "tests.benchmarks.console_latency"
RIG = "wulpus-ads1299-hand"
NONE, STALLED = "no console", ("stalled page", "suspended console")
MOST_RATIO = 1.2
SETTLE_S = 1.0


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
    words = [sys.executable, "-m", PROGRAM, "--page", kind, url]
    with subprocess.Popen(words, stdout=subprocess.PIPE) as process:
        try:
            assert process.stdout.readline(), "The page could not connect."
            yield
        finally:
            process.kill()


def conduct(session, folder, rounds, seconds):
    timings = collections.defaultdict(Timing)

    def measure(condition):
        time.sleep(SETTLE_S)
        session.loop.timing = timings[condition]
        time.sleep(seconds)
        session.loop.timing = Timing()

    try:
        for _ in range(rounds):
            measure(NONE)
            with running_console(folder, "--socket", session.control.path) as console:
                console.status()
                for kind in ("stalled page", "flooding page"):
                    with page(kind, console.url):
                        measure(kind)
                with page("watching page", console.url):
                    measure("watching page")
                    console.process.send_signal(signal.SIGSTOP)
                    measure("suspended console")
                    console.process.kill()
            measure("no console, again")  # how much two equal conditions differ
    finally:
        session.loop.end()
    return timings


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=4)
    parser.add_argument("--seconds", type=float, default=10, help="of each condition in a round")
    parser.add_argument("--model", type=Path, help=f"one for the rig {RIG}; by default, trained")
    parser.add_argument("--page", nargs=2, help=argparse.SUPPRESS)
    options = parser.parse_args()
    if options.page:
        return asyncio.run(be_page(*options.page))
    with tempfile.TemporaryDirectory() as name, ThreadPoolExecutor(1) as thread:
        os.environ["ECHOLIMB_RUN_DIR"], folder = name, Path(name)
        if not (model := options.model):
            simulate(folder / "cues.mcap", trials=3, hold_s=2.5)
            echolimb.train(folder / "cues.mcap", model := folder / "hand.onnx")
        rig, decoder = load_rig(RIG), echolimb.Decoder.load(model)
        actor = Actor(decoder.model.card)
        with open_session(rig, decoder, actor.wearer, emulate=True) as session:
            display = Display(session, rig)
            found = thread.submit(conduct, session, folder, options.rounds, options.seconds)
            session.run([actor, display])
    spreads = {name: timing.latency.spread_ms() for name, timing in found.result().items()}
    print(f"Newest sample to command written, simulated; load {os.getloadavg()[0]:.1f}")
    print(f"{'':20}{'p50 ms':>8}{'p99 ms':>8}{'p99 ratio':>11}")
    for name, spread in spreads.items():
        print(f"{name:20}{spread.p50:8.2f}{spread.p99:8.2f}{spread.p99 / spreads[NONE].p99:11.2f}")
    return int(any(spreads[name].p99 > MOST_RATIO * spreads[NONE].p99 for name in STALLED))


if __name__ == "__main__":
    sys.exit(main())
