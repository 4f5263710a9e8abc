"""What a board, an actuator or a haptic part implements, and how it is offered to rigs.

`open` may block, and may be called again after `close` to reconnect. `close` leaves the device
safe, may be called at any time and never raises. Other calls raise `DeviceError` on failure.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Literal, Protocol

import msgspec

from firmware_bridge.buses import Buses
from firmware_bridge.joints import Command, Feedback, JointSpec
from firmware_bridge.streams import Array, Block, StreamSpec, Times


class Board(Protocol):
    """A source of samples."""

    def open(self) -> Sequence[StreamSpec]:
        """Check the device's identity, configure it and start it."""

    def identity(self) -> str:
        """What the open device says that it is, in a line."""

    def fileno(self) -> int | None:
        """Readable when `read` has work. None for a board that must be asked (SPI, I2C, GPIO)."""

    def read(self) -> list[Block]:
        """With a descriptor: what has arrived, without blocking.

        Without one: block until the next samples are in, or for about 0.1 s at most. Such a board
        is given a worker of its own, away from the control loop.
        """

    def close(self) -> None: ...


class Actuator(Protocol):
    """Joints. Only the supervisor's commands reach `send`. After `open`, nothing blocks."""

    def open(self) -> Sequence[JointSpec]:
        """Check the device's identity and prepare it, without moving it."""

    def identity(self) -> str: ...

    def fileno(self) -> int | None:
        """Readable when `read` has work. None in virtual time."""

    def send(self, command: Command) -> None:
        """Set the joints' targets, and ask for feedback."""

    def poll(self) -> None:
        """Ask for feedback only. If commands were being sent, first give up control as in `close`,
        since polls would otherwise feed the device's watchdog."""

    def read(self) -> list[Feedback]: ...

    def close(self) -> None: ...


class Haptic(Protocol):
    """Something that the wearer feels. Calls may block, so it too gets a worker."""

    def open(self) -> None: ...
    def identity(self) -> str: ...
    def vibrate(self, strength: float) -> None:
        """Vibrate until told otherwise, from 0 (off) to 1."""

    def close(self) -> None: ...


class SignalSource(Protocol):
    """What an emulated board measures: the virtual wearer, or a recording."""

    def sample(self, spec: StreamSpec, times_ns: Times) -> Array:
        """Values in `spec.unit`, shape (n, *spec.sample_shape). A stream's times only rise."""


class Settings(msgspec.Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    """The base of a driver's keys in a rig. `__post_init__` may raise `InputError`.

    A key whose name ends in `_file` is a path, taken relative to the rig's file.
    """


@dataclass(frozen=True)
class Driver:
    """One value of `driver:` in a rig."""

    name: str
    kind: Literal["board", "actuator", "haptic"]
    settings: type[Settings]
    # (the device's name in the rig, its settings, buses) -> the device, not yet open.
    # A board with one stream gives that stream the device's name.
    build: Callable[[str, Any, Buses], Any]
    # (name, settings, what it measures) -> an emulator: see `firmware_bridge.emulation.emulators`.
    emulate: Callable[[str, Any, SignalSource], Any] | None = None
