"""Run as a script: reads a C3D file with ezc3d, and writes what is needed to stdout as NPZ.

ezc3d is C++ and crashes or spins on some damaged files, so it gets a process of its own.
"""

import contextlib
import io
import sys
from pathlib import Path
from typing import Any

import numpy as np


def _parameter(file: Any, group: str, name: str) -> Any:
    try:
        return file["parameters"][group][name]["value"]
    except KeyError:
        return []


def _limit_resources(file_bytes: int) -> None:
    with contextlib.suppress(ImportError, ValueError, OSError):  # not every system has these
        import resource

        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
        resource.setrlimit(resource.RLIMIT_CPU, (3 + file_bytes // 1_000_000,) * 2)
        resource.setrlimit(resource.RLIMIT_AS, ((1 << 30) + 100 * file_bytes,) * 2)


def main(path: str) -> None:
    import ezc3d

    _limit_resources(Path(path).stat().st_size)
    file = ezc3d.c3d(path)
    np.savez(
        packed := io.BytesIO(),
        values=file["data"]["analogs"][0].T,
        rate_hz=file["header"]["analogs"]["frame_rate"],
        first_sample=file["header"]["analogs"]["first_frame"],
        markers=file["data"]["points"].shape[1],
        frames=file["data"]["points"].shape[2],
        names=np.array(_parameter(file, "ANALOG", "LABELS"), str),
        units=np.array(_parameter(file, "ANALOG", "UNITS"), str),
        event_times=np.array(_parameter(file, "EVENT", "TIMES"), float),
        event_labels=np.array(_parameter(file, "EVENT", "LABELS"), str),
    )
    sys.stdout.buffer.write(packed.getbuffer())


if __name__ == "__main__":
    main(sys.argv[1])
