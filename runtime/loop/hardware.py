"""A rig's boards and actuators, opened, and safely closed whatever happens."""

import contextlib
import select
import time
from collections.abc import Callable, Iterable, Sequence
from typing import Any, Self, TypeVar, cast

from firmware_bridge.buses import Buses
from firmware_bridge.clocks import VirtualClock
from firmware_bridge.drivers import Actuator, Board, SignalSource
from firmware_bridge.emulation.buses import EmulatedBuses
from firmware_bridge.errors import InputError
from firmware_bridge.joints import Feedback, JointSpec
from firmware_bridge.streams import Array, Block, StreamSpec, Times
from firmware_bridge.transports.host import HostBuses
from firmware_bridge.workers import WorkerBoard, in_process, in_thread
from runtime.control.messages import DeviceStatus, Inputs, Outputs
from runtime.loop.connection import Connection
from runtime.loop.vetting import vet_blocks, vet_feedback
from runtime.loop.worker_need import NeedsWorkerError, SerialOnly
from runtime.rig.file import Device

T = TypeVar("T")


class NoSignals:
    """The source for a rig in which no board is emulated."""

    def sample(self, spec: StreamSpec, times_ns: Times) -> Array:
        raise InputError(f"Nothing here simulates '{spec.name}'. Use the real board.")


class Hardware:
    """With `emulate`, every device is its emulator; otherwise, those that the rig marks so.

    Emulated boards measure `source`. With `virtual_start_ns`, time moves only by `advance_to`.
    `tap` is given each device's name and emulator, and returns what the driver will speak to.
    """

    def __init__(
        self,
        source: SignalSource,
        *,
        emulate: bool = False,
        virtual_start_ns: int | None = None,
        tap: Callable[[str, Any], object] = lambda name, emulator: emulator,
    ) -> None:
        self._tap = tap
        self.boards: list[Connection[Board]] = []
        # A worker times its samples itself and queues them, so they need not be taken at once.
        self._patient: list[Connection[Board]] = []
        self.actuators: dict[str, Connection[Actuator]] = {}
        self.emulated: dict[str, EmulatedBuses] = {}  # by device name
        self._source = source
        self._emulate = emulate or virtual_start_ns is not None
        self._virtual_start_ns = virtual_start_ns
        self._clocks: dict[str, VirtualClock] = {}
        self._emulators_open = contextlib.ExitStack()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        # Last in, first out: motors, then boards, then the emulators that both were talking to.
        with self._emulators_open, contextlib.ExitStack() as closing:
            for connection in self._connections():
                closing.callback(connection.close)

    def build(self, device: Device) -> Any:
        """The driver on its real or emulated buses, not yet open."""
        return device.driver.build(device.name, device.settings, self._buses(device))

    def open_boards(self, devices: Sequence[Device]) -> None:
        for device in devices:
            if self._virtual_start_ns is not None:
                self.add_board(device.name, self.build(device))
                continue
            buses = self._buses(device)
            count = len(self.boards)
            with contextlib.suppress(NeedsWorkerError):
                board = device.driver.build(device.name, device.settings, SerialOnly(buses))
                self.add_board(device.name, board)
                # A third party's board may bring its own connection, and have no descriptor.
                if board.fileno() is not None:
                    continue
            if len(self.boards) > count:
                self.boards.pop().close()
            self.add_board(
                device.name,
                in_thread(device.driver.build(device.name, device.settings, buses))
                if device.name in self.emulated
                else in_process(device.driver.name, device.name, device.settings),
            )

    def add_board(self, name: str, board: Board) -> Connection[Board]:
        connection: Connection[Board] = Connection(name, board, self._clocks.get(name))
        self.boards.append(connection)
        connection.open()
        roles = {spec.role for spec in connection.streams.values()}
        if isinstance(board, WorkerBoard) and "button" not in roles:
            self._patient.append(connection)
        names = [spec.name for spec in self.streams]
        if repeated := next((name for name in names if names.count(name) > 1), None):
            raise InputError(f"Two boards give a stream named '{repeated}'. Rename one in the rig.")
        return connection

    def open_actuators(self, devices: Sequence[Device]) -> None:
        for device in devices:
            actuator: Actuator = self.build(device)
            connection = Connection(device.name, actuator, self._clocks.get(device.name))
            self.actuators[device.name] = connection
            connection.open()

    @property
    def streams(self) -> list[StreamSpec]:
        return [cast(StreamSpec, spec) for board in self.boards for spec in board.specs]

    @property
    def joints(self) -> dict[str, Sequence[JointSpec]]:
        return {name: cast(Sequence[JointSpec], c.specs) for name, c in self.actuators.items()}

    @property
    def has_simulated_signals(self) -> bool:
        return any(board.name in self.emulated for board in self.boards)

    def descriptors(self, *, all_boards: bool = True) -> list[int]:
        """Those to wait on: all, or all but those of boards whose samples can wait."""
        left_out = () if all_boards else self._patient
        return [
            descriptor
            for each in self._connections()
            if each.is_up
            and each not in left_out
            and (descriptor := each.device.fileno()) is not None
        ]

    def wait(self, timeout_s: float, *, all_boards: bool = True) -> list[int]:
        """Until bytes arrive. Gives the readable descriptors; a bad one fails its device alone."""
        try:
            return select.select(self.descriptors(all_boards=all_boards), [], [], timeout_s)[0]
        except Exception:
            for connection in self._connections():
                try:
                    if connection.is_up and (fd := connection.device.fileno()) is not None:
                        select.select([fd], [], [], 0)
                except Exception as error:
                    connection.fail(time.monotonic_ns(), error)
            return []

    def advance_to(self, now_ns: int) -> None:
        for clock in self._clocks.values():
            clock.advance_to(now_ns)

    def read(self, now_ns: int, readable: Sequence[int] | None = None) -> Inputs:
        """From the devices whose descriptors are `readable`, or from all."""
        blocks: list[Block] = []
        feedback: list[Feedback] = []
        statuses: list[DeviceStatus] = []
        for board in self.boards:
            blocks += _read(board, now_ns, readable, vet_blocks)
            statuses += board.tend(now_ns)
        for actuator in self.actuators.values():
            feedback += _read(actuator, now_ns, readable, vet_feedback)
            statuses += actuator.tend(now_ns)
        return Inputs(blocks, feedback, (), statuses)

    def write(self, now_ns: int, outputs: Outputs) -> None:
        """A failure shows in the next `read`."""
        orders = {command.actuator: command for command in outputs.commands}
        for name in (*orders, *outputs.polls):
            if (actuator := self.actuators[name]).is_up:
                try:
                    if name in orders:
                        actuator.device.send(orders[name])
                    else:
                        actuator.device.poll()
                except Exception as error:
                    actuator.fail(now_ns, error)

    def _connections(self) -> list[Connection[Any]]:
        return [*self.boards, *self.actuators.values()]

    def _buses(self, device: Device) -> Buses:
        if not (self._emulate or device.emulated):
            return HostBuses()
        if device.driver.emulate is None:
            raise InputError(f"Driver '{device.driver.name}' has no emulator. Use the real device.")
        if self._virtual_start_ns is not None:
            self._clocks[device.name] = VirtualClock(self._virtual_start_ns)
        emulator = device.driver.emulate(device.name, device.settings, self._source)
        buses = EmulatedBuses(self._tap(device.name, emulator), self._clocks.get(device.name))
        self.emulated[device.name] = self._emulators_open.enter_context(buses)
        return buses


def _read(
    connection: Connection[Any],
    now_ns: int,
    readable: Sequence[int] | None,
    vet: Callable[[Connection[Any], Iterable[Any]], list[T]],
) -> list[T]:
    try:
        if connection.is_up and (
            readable is None or (fd := connection.device.fileno()) is None or fd in readable
        ):
            return vet(connection, connection.device.read())
    except Exception as error:
        connection.fail(now_ns, error)
    return []
