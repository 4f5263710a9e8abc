"""Open hardware as a series of (time, what has arrived), in the host's time or in virtual time."""

import select
import time
from collections.abc import Iterator
from typing import Any

from firmware_bridge.buses import Clock
from firmware_bridge.errors import DeviceError, InputError
from firmware_bridge.streams import NS_PER_MS, NS_PER_S
from runtime.control.messages import Inputs
from runtime.loop.connection import Connection
from runtime.loop.hardware import Hardware
from runtime.rig.file import Rig

Feed = Iterator[tuple[int, Inputs]]

_STEP_NS = 10 * NS_PER_MS


def check_emulated(flag: str, rig: Rig, emulate: bool) -> None:
    if not (emulate or all(board.emulated for board in rig.boards)):
        raise InputError(f"{flag} is for emulated boards. Add --emulate, or leave it out.")


def live_feed(hardware: Hardware) -> Feed:
    while True:
        select.select(hardware.descriptors(), [], [], _STEP_NS / NS_PER_S)
        inputs = hardware.read(time.monotonic_ns())
        yield time.monotonic_ns(), inputs


def virtual_feed(hardware: Hardware) -> Feed:
    """As fast as the emulators run. Each has its own clock, which opening has moved on."""
    clocks = hardware.emulated
    now_ns = min(clock.now_ns() for clock in clocks.values())
    while True:
        now_ns += _STEP_NS
        boards, actuators = hardware.boards, hardware.actuators.values()
        blocks = [item for c in boards for item in _catch_up(c, clocks[c.name], now_ns)]
        feedback = [item for c in actuators for item in _catch_up(c, clocks[c.name], now_ns)]
        statuses = [status for board in boards for status in board.tend(now_ns)]
        statuses += [status for actuator in actuators for status in actuator.tend(now_ns)]
        yield now_ns, Inputs(blocks, feedback, (), statuses)


def _catch_up(connection: Connection[Any], clock: Clock, now_ns: int) -> list[Any]:
    """A board that must be asked moves its clock as it waits, and loses samples if we move it."""
    items: list[Any] = []
    while (before_ns := clock.now_ns()) < now_ns:
        items += _read(connection, now_ns)
        if clock.now_ns() == before_ns:
            clock.sleep((now_ns - before_ns) / NS_PER_S)
            items += _read(connection, now_ns)
    return items


def _read(connection: Connection[Any], now_ns: int) -> list[Any]:
    try:
        return list(connection.device.read()) if connection.is_up else []
    except DeviceError as error:
        connection.fail(now_ns, error)
        return []
