"""One device's connection: it fails with a name, and comes back by itself."""

import contextlib
import threading
from collections.abc import Sequence
from typing import Generic, TypeVar

from firmware_bridge.clocks import VirtualClock
from firmware_bridge.drivers import Actuator, Board
from firmware_bridge.errors import DeviceError, InputError
from firmware_bridge.streams import NS_PER_S, StreamSpec
from runtime.control.messages import DeviceStatus
from runtime.loop.worker_need import NeedsWorkerError

D = TypeVar("D", Board, Actuator)

_FIRST_RETRY_S = 0.25
_LONGEST_RETRY_S = 4.0


class Connection(Generic[D]):
    """Opening blocks, so in the host's time it is retried on a thread, away from the loop."""

    def __init__(self, name: str, device: D, clock: VirtualClock | None = None) -> None:
        self.name = name
        self.device: D = device
        self.specs: Sequence[object] = ()
        self.streams: dict[str, StreamSpec] = {}  # a board's, by name
        self.is_up = False
        self._clock = clock
        self._statuses: list[DeviceStatus] = []
        self._fault = ""
        self._retry_s = _FIRST_RETRY_S
        self._retry_ns = 0
        self._attempt: threading.Thread | None = None
        self._outcome: DeviceError | None = None
        self._has_tried = False
        self._closing = threading.Event()

    def open(self) -> None:
        try:
            self.specs = tuple(self.device.open())
        except (InputError, NeedsWorkerError):
            raise
        except Exception as error:
            raise self._with_name(error) from error
        self.streams = {spec.name: spec for spec in self.specs if isinstance(spec, StreamSpec)}
        self.is_up = True

    def fail(self, now_ns: int, error: Exception) -> None:
        self.is_up = False
        self._report(_as_device_error(error))
        self._retry_s = _FIRST_RETRY_S
        self._try_again(now_ns)

    def tend(self, now_ns: int) -> list[DeviceStatus]:
        """Carry on reconnecting, and give what has changed since the last call."""
        if not self.is_up and self._has_finished_trying(now_ns):
            if self._outcome is None:
                self.is_up = True
                self._report(None)
            else:
                self._report(self._outcome)
                self._retry_s = min(2 * self._retry_s, _LONGEST_RETRY_S)
                self._try_again(now_ns)
        statuses, self._statuses = self._statuses, []
        return statuses

    def close(self) -> None:
        self.is_up = False
        self._closing.set()
        if self._attempt:
            self._attempt.join()
        try:
            self.device.close()
        except Exception as error:
            raise self._with_name(error) from error

    def _with_name(self, error: Exception) -> DeviceError:
        known = _as_device_error(error)
        return DeviceError(known.fault, f"'{self.name}': {known.cause}", known.fix)

    def _close_failed_device(self) -> None:
        with contextlib.suppress(Exception):  # its failure has been reported already
            self.device.close()

    def _try_again(self, now_ns: int) -> None:
        if self._clock:
            self._close_failed_device()
            self._retry_ns = now_ns + round(self._retry_s * NS_PER_S)
            self._has_tried = False
        else:
            self._attempt = threading.Thread(target=self._wait_and_reopen, daemon=True)
            self._attempt.start()

    def _has_finished_trying(self, now_ns: int) -> bool:
        if self._clock is None:
            return self._attempt is not None and not self._attempt.is_alive()
        if not self._has_tried and now_ns >= self._retry_ns:
            self._reopen()
            self._has_tried = True
        # Opening ran the device's own clock ahead; the rest of the world must catch up.
        return self._has_tried and now_ns >= self._clock.now_ns()

    def _wait_and_reopen(self) -> None:
        self._outcome = DeviceError("failing", "Its driver failed while reconnecting.")
        self._close_failed_device()
        if not self._closing.wait(self._retry_s):
            self._reopen()

    def _reopen(self) -> None:
        try:
            is_same = tuple(self.device.open()) == self.specs
        except Exception as error:
            self._outcome = _as_device_error(error)
        else:
            changed = DeviceError("changed", "It is not the device that it was.", "Restart.")
            self._outcome = None if is_same else changed

    def _report(self, error: DeviceError | None) -> None:
        fault = error.fault if error else ""
        if fault != self._fault:
            self._fault = fault
            streams = tuple(self.streams)
            self._statuses.append(DeviceStatus(self.name, fault, str(error or ""), streams))


def _as_device_error(error: Exception) -> DeviceError:
    """A third party's driver can raise anything, and the other devices must not suffer for it."""
    if isinstance(error, DeviceError):
        return error
    return DeviceError("failing", f"Its driver raised {error!r}.", "Report this to its author.")
