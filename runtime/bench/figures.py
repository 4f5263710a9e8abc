"""All that `echolimb bench` measures, and its rows for a table."""

import os
import tempfile
from pathlib import Path

import msgspec

from runtime.bench.decoding import (
    decode_timer,
    replay_case,
    replay_speed,
    time_in_turns,
    usual_decoders,
)
from runtime.bench.live import LiveFigures, link_run, wulpus_run
from runtime.bench.machine import Machine, describe_machine, stolen_s
from runtime.decoding.decoder import Decoder
from runtime.loop.timing import Spread
from runtime.progress import Progress, no_progress

OWN_MODEL = "model"
WORK = {
    "finger_gestures": "finger-gestures, a 4 x 8192 frame",
    "hudgins": "Hudgins' features, 10 x 200 of sEMG",
    "default_emg": "the default decoder, 10 x 200 of sEMG",
    OWN_MODEL: "your model",
}

_TURNS_A_SECOND = 4
_REPLAYED_S_A_SECOND = 12
_LONGEST_REPLAY_S = 180
_LONGEST_FAST_RUN_S = 10  # it records 6.6 MB a second, perhaps into memory
TIME_HEADS = ("Work, ms", "p50", "p99", "max")
RIG_HEADS = ("Rig", "Of one core", "Wake-ups/s", "Memory", "Ready in", "Backlog", "Lost")


class Figures(msgspec.Struct, frozen=True, kw_only=True):
    machine: Machine
    load: tuple[float, float]  # the load average before and after
    stolen_s: float  # by the host of a virtual machine; it shows in the tails
    decode_ms: dict[str, Spread]  # processor time, by the keys of WORK
    replay_times_real_time: float
    fused: LiveFigures  # 10 frames/s and sEMG at 1 kHz
    link: LiveFigures  # 100 frames/s and sEMG at 2 kHz
    wulpus_ads1299: LiveFigures
    simulated: bool = True


def measure(
    seconds: float, own: Decoder | None = None, progress: Progress = no_progress
) -> Figures:
    """Each live rig runs for `seconds`, and the other work grows in step."""
    load_before, stolen_before_s = os.getloadavg()[0], stolen_s()
    progress("Timing decisions", 0.0)
    decoders = usual_decoders() | ({OWN_MODEL: own} if own else {})
    timers = {name: decode_timer(decoder) for name, decoder in decoders.items()}
    decode_ms = time_in_turns(timers, max(round(_TURNS_A_SECOND * seconds), 1))
    progress("Replaying", 0.1)
    speed = replay_speed(*replay_case(min(_REPLAYED_S_A_SECOND * seconds, _LONGEST_REPLAY_S)))
    with tempfile.TemporaryDirectory(prefix="echolimb-") as name:
        progress("Running WULPUS and ADS1299", 0.2)
        wulpus = wulpus_run(Path(name), seconds)
        progress("Running Link at 100 frames/s", 0.5)
        link = link_run(Path(name), min(seconds, _LONGEST_FAST_RUN_S), frames_hz=100, emg_hz=2000)
        progress("Timing frame to command", 0.75)
        fused = link_run(Path(name), seconds, frames_hz=10, emg_hz=1000)
    return Figures(
        machine=describe_machine(),
        load=(round(load_before, 2), round(os.getloadavg()[0], 2)),
        stolen_s=round(stolen_s() - stolen_before_s, 2),
        decode_ms=decode_ms,
        replay_times_real_time=round(speed, 1),
        fused=fused,
        link=link,
        wulpus_ads1299=wulpus,
    )


def machine_text(figures: Figures) -> str:
    machine = figures.machine
    versions = ", ".join(f"{name} {number}" for name, number in machine.versions.items())
    governor = f", governor {machine.governor}" if machine.governor else ""
    stolen = f"; the host took {figures.stolen_s:.1f} s of processor" if figures.stolen_s else ""
    return (
        f"{machine.model}, {machine.architecture}, {machine.cores} cores,"
        f" {machine.memory_mib} MiB, Linux {machine.kernel}{governor}\n{versions}\n"
        f"Load average {figures.load[0]} before and {figures.load[1]} after;"
        f" real-time priority {'granted' if figures.fused.real_time else 'refused'}{stolen}"
    )


def time_rows(figures: Figures) -> list[list[str]]:
    """Under TIME_HEADS."""
    spreads: dict[str, Spread | None] = {WORK[k]: each for k, each in figures.decode_ms.items()}
    spreads["frame in to command out, fused, recording"] = figures.fused.latency_ms
    return [
        [work, *(f"{ms:.3f}" for ms in msgspec.structs.astuple(each))]
        if each
        else [work, "no command was sent", "", ""]
        for work, each in spreads.items()
    ]


def rig_rows(figures: Figures) -> list[list[str]]:
    """Under RIG_HEADS."""
    rigs = {
        "Link, 10 frames/s, 1 kHz": figures.fused,
        "Link, 100 frames/s, 2 kHz": figures.link,
        "WULPUS and ADS1299": figures.wulpus_ads1299,
    }
    return [
        [
            name,
            f"{run.cpu_percent:.1f} %",
            f"{run.wake_ups_per_s:.0f}",
            f"{run.first_memory_mib:.0f} to {run.memory_mib:.0f} MiB",
            f"{run.ready_s:.2f} s",
            f"{run.backlog_ms:.0f} ms",
            "not counted" if run.lost is None else str(run.lost),
        ]
        for name, run in rigs.items()
    ]
