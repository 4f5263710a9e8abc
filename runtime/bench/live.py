"""The bench's live rigs, and the controller's figures on them, from its devices' side."""

import contextlib
import time
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import msgspec
import yaml

from firmware_bridge.devices.ads129x.settings import Ads129xSettings
from firmware_bridge.devices.wulpus.settings import WulpusSettings, stream_spec
from firmware_bridge.streams import NS_PER_MS, NS_PER_S, StreamSpec
from runtime.bench.canned_chip import SIGNALS
from runtime.bench.decoding import spread_ms
from runtime.bench.models import DEFAULT_ECHO, DEFAULT_EMG, echo_stream, emg_stream, quick_model
from runtime.bench.process import under_test
from runtime.bench.signals import Looped, performance
from runtime.bench.spi_rig import FAULTS, MODEL, RIG
from runtime.bench.wires import Wire, serve
from runtime.decoding.intent import Intent
from runtime.loop import journal
from runtime.loop.timing import Spread
from runtime.recording.contents import Note
from runtime.recording.reader import Recording
from runtime.rig.file import Rig

_RUN = "run.mcap"
LINK_PROGRAM = (
    *("echolimb", "run", "--rig", RIG, "--model", MODEL, "--black-box", FAULTS),
    *("--output", _RUN, "--force", "--json"),
)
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
    """`under` is a module that runs the controller's own, such as a profiler, and its arguments."""
    with link_wires(folder, frames_hz, emg_hz) as wires:
        figures = _measure([*under, *LINK_PROGRAM], folder, wires, seconds)
    recording = Recording.open(folder / _RUN)
    dropped = sum(note.dropped for note, _ in journal.read_steps(recording))
    times_ns, degraded = in_and_out_ns(decisions_and_commands(folder), *wires)
    return msgspec.structs.replace(
        figures,
        lost=sum(recording.summary.lost.values()) + dropped,
        degraded=degraded,
        latency_ms=spread_ms([out - into for into, out in times_ns]) if times_ns else None,
    )


def link_wires(
    folder: Path, frames_hz: float, emg_hz: float
) -> contextlib.AbstractContextManager[list[Wire]]:
    """For LINK_PROGRAM: 4 x 8192 frames and 8 sEMG channels on one Link board, and a hand."""
    streams = (emg_stream(8, emg_hz), echo_stream(rate_hz=frames_hz))
    # Frames go first, so the sEMG that completes a window is the end of its burst.
    board = {"driver": "link", "emulated_streams": msgspec.to_builtins(streams[::-1])}
    return _wired(folder, streams, {"board": board})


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


def decisions_and_commands(folder: Path) -> list[Note]:
    """Those that LINK_PROGRAM recorded."""
    topics = (journal.INTENTS, journal.COMMANDS)
    messages = Recording.open(folder / _RUN).messages(streams=(), topics=topics)
    return [each for each in messages if isinstance(each, Note)]


def in_and_out_ns(
    notes: Sequence[Note], board: Wire, hand: Wire
) -> tuple[list[tuple[int, int]], int]:
    """When each decision's last byte went in and its command came out; and how many degraded."""
    times_ns, waiting_ns, degraded = list[tuple[int, int]](), list[int | None](), 0
    is_armed = False
    for note in notes:
        if note.topic == journal.INTENTS:
            intent = msgspec.json.decode(note.payload, type=Intent)
            degraded += bool(intent.degraded or intent.problem)
            waiting_ns.append(board.last_byte_ns(intent.time_ns + _HALF_A_BLOCK_NS))
            continue
        # The first command follows a time at rest, and no decision before it waited for one.
        if is_armed and (out_ns := hand.first_byte_ns(note.time_ns)):
            times_ns += [(in_ns, out_ns) for in_ns in waiting_ns if in_ns]
        waiting_ns, is_armed = [], True
    return times_ns, degraded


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
    with under_test(program, folder, wires) as controller:
        serve(wires, time.monotonic_ns() + min(_SETTLE_NS, round(seconds * NS_PER_S)))
        before, from_ns = controller.usage(), time.monotonic_ns()
        serve(wires, from_ns + round(seconds * NS_PER_S))
        after, to_ns = controller.usage(), time.monotonic_ns()
    took_s = (to_ns - from_ns) / NS_PER_S
    summary = controller.summary()
    return LiveFigures(
        cpu_percent=round(100 * (after.cpu_s - before.cpu_s) / took_s, 1),
        wake_ups_per_s=round((after.wake_ups - before.wake_ups) / took_s),
        first_memory_mib=round(before.peak_mib, 1),
        memory_mib=round(after.peak_mib, 1),
        ready_s=round(controller.ready_s, 2),
        decisions=summary.decisions,
        real_time=bool(summary.real_time),
        overruns=summary.overruns,
        backlog_ms=round(wires[0].longest_backlog_ns(from_ns, to_ns) / NS_PER_MS, 1),
    )
