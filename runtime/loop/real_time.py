"""Keeps the machine and the interpreter from delaying the loop, as far as we are allowed to."""

import contextlib
import ctypes
import gc
import mmap
import os
import resource
import sys
from collections.abc import Iterator
from pathlib import Path

import msgspec

_PRIORITY = 30  # below the boards' readers at 40, which lose samples if they wait
# Another thread keeps the interpreter this long after the loop asks for it. The default is 5 ms.
_SWITCH_S = 0.0005
# Present and future pages, but only once touched: whole thread stacks would fill a small board.
_LOCK_FLAGS = 1 | 2 | 4


class Privileges(msgspec.Struct, frozen=True):
    """What took hold. None where it was not asked for."""

    real_time: bool | None = None
    memory_locked: bool | None = None


def use_one_blas_thread() -> None:
    """Call it before numpy is imported. Our products are tiny, and idle BLAS threads spin."""
    os.environ.update(OPENBLAS_NUM_THREADS="1", OMP_NUM_THREADS="1")


def release_start_up_code() -> None:
    """Most of ONNX Runtime's resident code ran only to load a model, and would be locked in.

    Nothing is lost: code is never written to, so a page that is needed again is mapped again.
    """
    with contextlib.suppress(OSError):
        for line in Path("/proc/self/maps").read_bytes().splitlines():
            addresses, permissions, *_ = line.split()
            if permissions == b"r-xp" and b"onnxruntime" in line.rpartition(b"/")[2]:
                start, end = (int(each, 16) for each in addresses.split(b"-"))
                span = ctypes.c_void_p(start), ctypes.c_size_t(end - start)
                ctypes.CDLL(None).madvise(*span, mmap.MADV_DONTNEED)


@contextlib.contextmanager
def quiet_interpreter() -> Iterator[None]:
    """Collections still run, but only look at what was made since the loop began."""
    before_s = sys.getswitchinterval()
    gc.freeze()
    sys.setswitchinterval(_SWITCH_S)
    try:
        yield
    finally:
        sys.setswitchinterval(before_s)
        gc.unfreeze()


@contextlib.contextmanager
def privileges() -> Iterator[Privileges]:
    with _real_time_priority() as real_time, _locked_memory() as memory_locked:
        yield Privileges(real_time, memory_locked)


@contextlib.contextmanager
def _real_time_priority() -> Iterator[bool]:
    """For the calling thread alone: those that it starts, to reconnect, do not inherit it."""
    try:
        before = os.sched_getscheduler(0), os.sched_getparam(0)
        os.sched_setscheduler(0, os.SCHED_FIFO | os.SCHED_RESET_ON_FORK, os.sched_param(_PRIORITY))
    except (OSError, AttributeError):
        before = None
    try:
        yield before is not None
    finally:
        if before:
            with contextlib.suppress(OSError):
                # Only a privileged thread may clear that flag again.
                os.sched_setscheduler(0, before[0] | os.SCHED_RESET_ON_FORK, before[1])


@contextlib.contextmanager
def _locked_memory() -> Iterator[bool]:
    # Under a finite limit, locking future pages would make some later allocation fail.
    is_unlimited = resource.getrlimit(resource.RLIMIT_MEMLOCK)[0] == resource.RLIM_INFINITY
    library = ctypes.CDLL(None)
    is_locked = is_unlimited and library.mlockall(_LOCK_FLAGS) == 0
    try:
        yield is_locked
    finally:
        if is_locked:
            library.munlockall()
