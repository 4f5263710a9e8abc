"""The machine, and what a process has used of it."""

import contextlib
import os
import platform
import re
import time
from importlib.metadata import version
from pathlib import Path

import msgspec


class Machine(msgspec.Struct, frozen=True, kw_only=True):
    model: str  # the board's name, or else the processor's
    architecture: str
    cores: int
    memory_mib: int
    kernel: str
    governor: str | None  # of the processor's frequency
    versions: dict[str, str]


class Usage(msgspec.Struct, frozen=True):
    """So far, by a process and its children."""

    cpu_s: float
    wake_ups: int
    peak_mib: float  # resident, of the process alone


def describe_machine() -> Machine:
    processor = _field(_text("/proc/cpuinfo"), "model name")
    board = _text("/proc/device-tree/model").strip("\0")
    packages = {name: version(name) for name in ("echolimb", "numpy", "onnxruntime")}
    return Machine(
        model=board or processor or "unknown",
        architecture=platform.machine(),
        cores=len(os.sched_getaffinity(0)),
        memory_mib=os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE") >> 20,
        kernel=".".join(re.findall(r"\d+", platform.release())[:3]),
        governor=_text("/sys/devices/system/cpu/cpu0/cpufreq/scaling_governor").strip() or None,
        versions={"python": platform.python_version(), **packages},
    )


def usage_of(pid: int) -> Usage:
    # Linux names each process's processor clock after its id; see clock_getcpuclockid(3).
    cpu_s, wake_ups = time.clock_gettime(~pid << 3 | 2), 0
    for task in Path(f"/proc/{pid}/task").iterdir():
        wake_ups += int(_field(_text(task / "status"), "voluntary_ctxt_switches") or 0)
    # Not every kernel lists a process's children, but each process names its parent.
    for other in Path("/proc").glob("[0-9]*"):
        if _field(_text(other / "status"), "PPid") == str(pid):
            child = usage_of(int(other.name))
            cpu_s, wake_ups = cpu_s + child.cpu_s, wake_ups + child.wake_ups
    peak_kib = _field(_text(f"/proc/{pid}/status"), "VmHWM").removesuffix(" kB")
    return Usage(cpu_s, wake_ups, int(peak_kib or 0) / 1024)


def stolen_s() -> float:
    """How long, so far, a virtual machine's host has kept its processors from running."""
    ticks = _text("/proc/stat").split()[8:9]
    return sum(map(int, ticks)) / os.sysconf("SC_CLK_TCK")


def _text(path: str | Path) -> str:
    with contextlib.suppress(OSError):
        return Path(path).read_text(errors="replace")
    return ""


def _field(text: str, name: str) -> str:
    found = re.search(rf"^{name}\s*:\s*(.*)$", text, re.MULTILINE)
    return found[1] if found else ""
