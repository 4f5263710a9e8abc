"""Runs the controller as a process of its own, and measures it from its devices' side."""

import contextlib
import os
import signal
import socket
import subprocess
import sys
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import msgspec
import yaml

from firmware_bridge.devices.ads129x.settings import Ads129xSettings
from firmware_bridge.devices.wulpus.settings import WulpusSettings, stream_spec
from firmware_bridge.errors import DeviceError
from firmware_bridge.streams import NS_PER_MS, NS_PER_S, StreamSpec
from runtime.bench.canned_chip import SIGNALS
from runtime.bench.decoding import spread_ms
from runtime.bench.machine import Usage, usage_of
from runtime.bench.models import DEFAULT_ECHO, DEFAULT_EMG, echo_stream, emg_stream, quick_model
from runtime.bench.signals import Looped, performance
from runtime.bench.spi_rig import FAULTS, MODEL, RIG
from runtime.bench.wires import Wire, serve
from runtime.decoding.intent import Intent
from runtime.loop import journal
from runtime.loop.real_time import privileges
from runtime.loop.status import RunSummary
from runtime.loop.timing import Spread
from runtime.recording.contents import Note
from runtime.recording.reader import Recording
from runtime.rig.file import Rig

_RUN = "run.mcap"
_PATIENCE_S = 120.0  # to start or to stop, on the slowest board
_LOOK_NS = 5 * NS_PER_MS
_SETTLE_NS = NS_PER_S
_HALF_A_BLOCK_NS = 5 * NS_PER_MS  # of an emulated Link board's sEMG

Devices = Mapping[str, Mapping[str, Any]]  # each one's rig keys, by name


class LiveFigures(msgspec.Struct, frozen=True, kw_only=True):
    cpu_percent: float  # of one core, with any reader's process and without the emulators
    wake_ups_per_s: float
    # The most that the control process had had resident. The black box fills in between.
    first_memory_mib: float
    memory_mib: float
    ready_s: float  # from starting Python to the loop's first step
    decisions: int
    real_time: bool
    overruns: int
    backlog_ms: float  # the longest that a board's bytes waited for room on their pty
    # The rest come from the run's recording, if it made one.
    lost: int | None = None  # samples, and steps that the recorder dropped
    degraded: int | None = None  # decisions made without some channel, or not made
    latency_ms: Spread | None = None  # last byte of a frame in, to first byte of the command out


def link_run(
    folder: Path, seconds: float, frames_hz: float, emg_hz: float, under: Sequence[str] = ()
) -> LiveFigures:
    """`echolimb run`, recording, with 4 x 8192 frames and 8 sEMG channels on one Link board.

    `under` is a module that runs the controller's own, such as a profiler, and its arguments.
    """
    streams = (emg_stream(8, emg_hz), echo_stream(rate_hz=frames_hz))
    # Frames go first, so the sEMG that completes a window is the end of its burst.
    board = {"driver": "link", "emulated_streams": msgspec.to_builtins(streams[::-1])}
    program = [*under, "echolimb", "run", "--rig", RIG, "--model", MODEL, "--black-box", FAULTS]
    program += ["--output", _RUN, "--force", "--json"]
    with _wired(folder, streams, {"board": board}) as wires:
        figures = _measure(program, folder, wires, seconds)
    recording = Recording.open(folder / _RUN)
    dropped = sum(note.dropped for note, _ in journal.read_steps(recording))
    notes = recording.messages(streams=(), topics=(journal.INTENTS, journal.COMMANDS))
    latencies, degraded = latencies_ns([n for n in notes if isinstance(n, Note)], *wires)
    return msgspec.structs.replace(
        figures,
        lost=sum(recording.summary.lost.values()) + dropped,
        degraded=degraded,
        latency_ms=spread_ms(latencies) if latencies else None,
    )


def wulpus_run(folder: Path, seconds: float, under: Sequence[str] = ()) -> LiveFigures:
    """A WULPUS over a pty, and an ADS1299 read by a process of its own, as on a Pi."""
    boards: Devices = {
        "emg": {"driver": "ads1299", "rate_hz": 1000, "self_test": False},
        "amode": {"driver": "wulpus", "channels": 4},
    }
    chip, probe = (device.settings for device in _rig(boards).boards)
    assert isinstance(chip, Ads129xSettings) and isinstance(probe, WulpusSettings)
    streams = (chip.stream("emg"), stream_spec("amode", probe.probe()))
    with _wired(folder, streams, boards) as wires:
        return _measure([*under, "runtime.bench.spi_rig"], folder, wires, seconds)


def latencies_ns(notes: Sequence[Note], board: Wire, hand: Wire) -> tuple[list[int], int]:
    """One for each decision that a command followed; and the count of degraded decisions."""
    latencies, waiting_ns, degraded = list[int](), list[int | None](), 0
    is_armed = False
    for note in notes:
        if note.topic == journal.INTENTS:
            intent = msgspec.json.decode(note.payload, type=Intent)
            degraded += bool(intent.degraded or intent.problem)
            waiting_ns.append(board.last_byte_ns(intent.time_ns + _HALF_A_BLOCK_NS))
            continue
        # The first command follows a time at rest, and no decision before it waited for one.
        if is_armed and (out_ns := hand.first_byte_ns(note.time_ns)):
            latencies += [out_ns - in_ns for in_ns in waiting_ns if in_ns]
        waiting_ns, is_armed = [], True
    return latencies, degraded


def _rig(boards: Devices, ports: Mapping[str, str] | None = None) -> Rig:
    sections = {"boards": boards, "actuators": {"hand": {"driver": "ability_hand"}}}
    port_keys = {name: {"port": path} for name, path in (ports or {}).items()}
    keys = {
        section: {name: {**own, **port_keys.get(name, {})} for name, own in devices.items()}
        for section, devices in sections.items()
    }
    return Rig(yaml.safe_dump(keys, sort_keys=False), "the bench's rig")


@contextlib.contextmanager
def _wired(folder: Path, streams: tuple[StreamSpec, ...], boards: Devices) -> Iterator[list[Wire]]:
    """Writes the controller's files. Every serial port in its rig is one of our own ptys."""
    signals = performance(streams)
    signals.save(folder / SIGNALS, overwrite=True)
    (folder / MODEL).write_bytes(quick_model(signals, DEFAULT_EMG, DEFAULT_ECHO).data)
    source, wires = Looped(signals), {}
    with contextlib.ExitStack() as stack:
        for device in _rig(boards).devices:
            if hasattr(device.settings, "port") and device.driver.emulate:
                emulator: Any = device.driver.emulate(device.name, device.settings, source)
                wires[device.name] = stack.enter_context(contextlib.closing(Wire(emulator)))
        ports = {name: wire.path for name, wire in wires.items()}
        (folder / RIG).write_text(_rig(boards, ports).text)
        yield list(wires.values())


def _measure(program: list[str], folder: Path, wires: list[Wire], seconds: float) -> LiveFigures:
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as manager, privileges():
        manager.bind("")  # a free name with no file
        manager.setblocking(False)
        started_ns = time.monotonic_ns()
        with _controller(program, folder, manager, wires) as process:
            if not _serve_until(wires, lambda: _is_ready(manager) or process.poll() is not None):
                raise _failure(folder, f"was not ready in {_PATIENCE_S:g} s")
            ready_ns = time.monotonic_ns()
            serve(wires, ready_ns + min(_SETTLE_NS, round(seconds * NS_PER_S)))
            before, from_ns = _usage(process, folder), time.monotonic_ns()
            serve(wires, from_ns + round(seconds * NS_PER_S))
            after, to_ns = _usage(process, folder), time.monotonic_ns()
    took_s = (to_ns - from_ns) / NS_PER_S
    try:
        summary = msgspec.json.decode((folder / "out").read_bytes(), type=RunSummary)
    except msgspec.DecodeError as error:
        raise _failure(folder, "gave no summary") from error
    return LiveFigures(
        cpu_percent=round(100 * (after.cpu_s - before.cpu_s) / took_s, 1),
        wake_ups_per_s=round((after.wake_ups - before.wake_ups) / took_s),
        first_memory_mib=round(before.peak_mib, 1),
        memory_mib=round(after.peak_mib, 1),
        ready_s=round((ready_ns - started_ns) / NS_PER_S, 2),
        decisions=summary.decisions,
        real_time=bool(summary.real_time),
        overruns=summary.overruns,
        backlog_ms=round(wires[0].longest_backlog_ns(from_ns, to_ns) / NS_PER_MS, 1),
    )


@contextlib.contextmanager
def _controller(
    program: list[str], folder: Path, manager: socket.socket, wires: list[Wire]
) -> Iterator[subprocess.Popen[bytes]]:
    """It has a control socket of its own, so a controller that is in use is left alone."""
    environment = os.environ | {
        "NOTIFY_SOCKET": "@" + manager.getsockname()[1:].decode(),
        "ECHOLIMB_RUN_DIR": str(folder / "run"),
        "PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path)),
    }
    with (folder / "out").open("wb") as out, (folder / "errors").open("wb") as errors:
        process = subprocess.Popen(
            [sys.executable, "-P", "-m", *program],
            cwd=folder,
            env=environment,
            stdin=subprocess.DEVNULL,
            stdout=out,
            stderr=errors,
        )
    try:
        yield process
    finally:
        try:
            process.send_signal(signal.SIGTERM)
            _serve_until(wires, lambda: process.poll() is not None)
        finally:
            process.kill()
            process.wait()


def _serve_until(wires: list[Wire], is_done: Callable[[], bool]) -> bool:
    end_s = time.monotonic() + _PATIENCE_S
    while not is_done():
        if time.monotonic() > end_s:
            return False
        serve(wires, time.monotonic_ns() + _LOOK_NS)
    return True


def _is_ready(manager: socket.socket) -> bool:
    with contextlib.suppress(BlockingIOError):
        return b"READY=1" in manager.recv(1024)
    return False


def _usage(process: subprocess.Popen[bytes], folder: Path) -> Usage:
    if process.poll() is not None:
        raise _failure(folder, "ended early")
    return usage_of(process.pid)


def _failure(folder: Path, what: str) -> DeviceError:
    last_words = (folder / "errors").read_text(errors="replace").strip().rpartition("\n")[2]
    cause = f"The controller under test {what} ({last_words or 'it said nothing'})."
    return DeviceError("bench", cause, "Close other programs, and try again.")
