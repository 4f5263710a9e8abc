"""A worker process. Arguments: its socket's descriptor, a driver, a device's name, its settings."""

import contextlib
import gc
import os
import select
import signal
import socket
import sys
import threading
import time
from collections.abc import Callable
from pathlib import Path

import msgspec

from firmware_bridge.buses import Buses
from firmware_bridge.drivers import Board, Driver, Settings
from firmware_bridge.registry import find_driver
from firmware_bridge.transports.host import HostBuses
from firmware_bridge.workers.serving import serve

_PRIORITY = 40  # below the kernel's interrupt threads, which run at 50
_GRACE_S = 1.0
_PARENT_CHECK_S = 1.0


def main(buses_for: Callable[[Driver, str, Settings], Buses] = lambda *_: HostBuses()) -> None:
    descriptor, driver_name, device_name, settings_json = sys.argv[1:]
    connection = socket.socket(fileno=int(descriptor))
    stopping = threading.Event()
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent decides what stops in which order
    signal.signal(signal.SIGTERM, lambda *_: stopping.set())
    signal.signal(signal.SIGALRM, lambda *_: sys.exit(1))
    watch = (connection, os.getppid(), stopping)
    threading.Thread(target=_stop_with_parent, args=watch, daemon=True).start()

    def build() -> Board:
        driver = find_driver(driver_name)
        settings = msgspec.json.decode(settings_json, type=driver.settings, dec_hook=_path)
        board: Board = driver.build(device_name, settings, buses_for(driver, device_name, settings))
        gc.freeze()  # a full collection would outlast a sample period
        return board

    serve(build, connection, stopping.is_set, _take_real_time_priority())
    os._exit(0)  # the parent is waiting, and nothing is left to tidy


def _path(kind: type, text: str) -> Path:
    if not issubclass(kind, Path):
        raise NotImplementedError(f"A setting of type {kind.__name__} cannot reach a worker.")
    return Path(text)


def _stop_with_parent(connection: socket.socket, parent: int, stopping: threading.Event) -> None:
    """The parent never writes, so a readable socket is one that it closed, or died holding.

    The kernel's parent-death signal would not do: it also fires when the thread that started us
    ends, and reconnecting may be done from such a thread.
    """
    while os.getppid() == parent and not select.select([connection], [], [], _PARENT_CHECK_S)[0]:
        pass
    stopping.set()
    time.sleep(_GRACE_S)
    # The driver is stuck in a call. Breaking out of it still lets the board be closed.
    signal.pthread_kill(threading.main_thread().ident or 0, signal.SIGALRM)
    time.sleep(_GRACE_S)
    os._exit(1)


def _take_real_time_priority() -> bool:
    with contextlib.suppress(OSError, AttributeError):
        os.sched_setscheduler(0, os.SCHED_FIFO, os.sched_param(_PRIORITY))
        return True
    return False


if __name__ == "__main__":
    main()
