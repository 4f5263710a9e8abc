"""The Pi's header pins, through gpiod 2."""

import contextlib
import errno
from pathlib import Path
from typing import Any

from firmware_bridge.buses import Edge
from firmware_bridge.errors import DeviceError

DEVICES = Path("/dev")
# Pi 5, Pi 4, and older ones. The chip's number has changed between kernels; its label has not.
HEADER_LABELS = ("pinctrl-rp1", "pinctrl-bcm2711", "pinctrl-bcm2835")
_QUEUED_EDGES = 64  # one read takes them all; past that the kernel drops the oldest


class _Line:
    def __init__(self, gpiod: Any, pin: int, settings: Any) -> None:
        self._pin = pin
        self._high, self._low = gpiod.line.Value.ACTIVE, gpiod.line.Value.INACTIVE
        self._failures = (OSError, gpiod.RequestReleasedError)
        with _header_chip(gpiod) as chip:
            try:
                self._request = chip.request_lines(
                    {pin: settings}, consumer="echolimb", event_buffer_size=_QUEUED_EDGES
                )
            except (ValueError, OverflowError) as error:
                fix = "Name pins by their BCM numbers, 0 to 27."
                raise DeviceError("missing", f"There is no GPIO {pin}.", fix) from error
            except OSError as error:
                if error.errno != errno.EBUSY:
                    raise self._failed(error) from error
                holder = chip.get_line_info(pin).consumer or "the kernel"
                fix = "Stop that program, remove that overlay, or choose another pin."
                raise DeviceError("busy", f"GPIO {pin} is held by {holder}.", fix) from error

    def close(self) -> None:
        with contextlib.suppress(*self._failures):
            self._request.release()

    def _failed(self, error: Exception) -> DeviceError:
        fix = "Check with 'gpioinfo' that the pin is free, or choose another."
        return DeviceError("gpio", f"GPIO {self._pin} failed ({error}).", fix)


class HostInputLine(_Line):
    def __init__(self, pin: int, pull_up: bool = False) -> None:
        gpiod = _import_gpiod()
        settings = gpiod.LineSettings(
            direction=gpiod.line.Direction.INPUT,
            edge_detection=gpiod.line.Edge.FALLING,
            bias=gpiod.line.Bias.PULL_UP if pull_up else gpiod.line.Bias.AS_IS,
            event_clock=gpiod.line.Clock.MONOTONIC,
        )
        super().__init__(gpiod, pin, settings)

    def is_high(self) -> bool:
        try:
            return bool(self._request.get_value(self._pin) == self._high)
        except self._failures as error:
            raise self._failed(error) from error

    def falling_edges(self, timeout_s: float) -> list[Edge]:
        try:
            if not self._request.wait_edge_events(max(timeout_s, 0.0)):
                return []
            events = self._request.read_edge_events(_QUEUED_EDGES)
        except self._failures as error:
            raise self._failed(error) from error
        return [Edge(event.timestamp_ns, event.line_seqno) for event in events]


class HostOutputLine(_Line):
    def __init__(self, pin: int, high: bool) -> None:
        gpiod = _import_gpiod()
        value = gpiod.line.Value.ACTIVE if high else gpiod.line.Value.INACTIVE
        settings = gpiod.LineSettings(direction=gpiod.line.Direction.OUTPUT, output_value=value)
        super().__init__(gpiod, pin, settings)

    def set(self, high: bool) -> None:
        try:
            self._request.set_value(self._pin, self._high if high else self._low)
        except self._failures as error:
            raise self._failed(error) from error


def _import_gpiod() -> Any:
    fix = "Run: pip install 'echolimb[pi]'"
    try:
        import gpiod
    except ImportError as error:
        raise DeviceError("missing_extra", "GPIO needs the gpiod package.", fix) from error
    if not hasattr(gpiod, "LineSettings"):
        raise DeviceError("missing_extra", "GPIO needs gpiod 2, and this is gpiod 1.", fix)
    return gpiod


def _header_chip(gpiod: Any) -> Any:
    forbidden = None
    for path in sorted(DEVICES.glob("gpiochip*")):
        try:
            with gpiod.Chip(str(path)) as chip:
                label = chip.get_info().label
            if label in HEADER_LABELS:
                return gpiod.Chip(str(path))
        except PermissionError:
            forbidden = path
        except OSError:
            continue
    if forbidden:
        fix = "Run 'sudo usermod -aG gpio $USER' and log in again."
        raise DeviceError("permission", f"This user may not open {forbidden}.", fix)
    raise DeviceError(
        "missing",
        f"No GPIO chip here is a Raspberry Pi's header ({', '.join(HEADER_LABELS)}).",
        "Run this on the Pi, or emulate the device.",
    )
