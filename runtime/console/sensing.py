"""The console's child while there is no model: a controller's socket, the boards, and no motor."""

import functools
import os
import sys
import threading
import time

from firmware_bridge.errors import EcholimbError
from firmware_bridge.streams import NS_PER_S
from runtime.control.messages import Outputs, Request, Step
from runtime.cueing.feeds import live_feed
from runtime.loop.control_server import ControlServer
from runtime.loop.directing import direct
from runtime.loop.display import Description, Frame, StepTap
from runtime.loop.hardware import Hardware
from runtime.loop.interrupts import Interrupts
from runtime.loop.lifeline import end_with_stdin
from runtime.loop.status import Status
from runtime.rig.file import Rig, load_rig
from runtime.safety.battery import BatteryWatch
from runtime.safety.states import State
from runtime.wearer.wearer import VirtualWearer


class Sensing:
    def __init__(self, rig: Rig, hardware: Hardware, wearer: VirtualWearer) -> None:
        self._rig = rig
        self._hardware = hardware
        self._battery = BatteryWatch(hardware.streams, rig.keys.safety)
        self._tap = StepTap(hardware.streams)
        self._started_ns = self._stepped_ns = time.monotonic_ns()
        self._is_stopped = False
        self._faults: dict[str, str] = {}
        description = Description(
            rig_text=rig.text,
            streams=hardware.streams,
            simulated_signals=hardware.has_simulated_signals,
            has_wearer=hardware.has_simulated_signals,
        )
        self.control = ControlServer(self._obey, self._status)
        self.control.topics["display"] = lambda: Frame(
            status=self._status(), notices=tuple(filter(None, self._faults.copy().values()))
        )
        self.control.verbs |= {
            "describe": lambda _: description,
            "steps": self._tap.take,
            "wearer": functools.partial(direct, wearer),
        }

    def run(self, interrupts: Interrupts) -> None:
        for now_ns, inputs in live_feed(self._hardware):
            if interrupts.received is not None:
                return
            self._stepped_ns = now_ns
            self._battery.concerns(now_ns, inputs.blocks)
            for status in inputs.devices:
                self._faults[status.device] = status.fault and f"'{status.device}': {status.reason}"
            self._tap(Step(now_ns, inputs, Outputs()))

    def _obey(self, request: Request) -> threading.Event:
        """A stop is remembered, so that it carries over to the controller that follows."""
        if request in (Request.STOP, Request.RESET):
            self._is_stopped = request == Request.STOP
        (obeyed := threading.Event()).set()
        return obeyed

    def _status(self) -> Status:
        now_ns = time.monotonic_ns()
        return Status(
            state=State.STOPPED if self._is_stopped else State.DISARMED,
            reason="emergency stop" if self._is_stopped else "only the sensors are in use",
            gesture=None,
            confidence=None,
            values={},
            position_deg={},
            battery_v=self._battery.voltage_v,
            uptime_s=(now_ns - self._started_ns) / NS_PER_S,
            step_age_s=(now_ns - self._stepped_ns) / NS_PER_S,
            overruns=0,
            latency_ms=None,
            real_time=None,
            memory_locked=None,
            simulated=self._hardware.has_simulated_signals,
            rig=self._rig.name,
            model="",
            pid=os.getpid(),
        )


def main(rig_name: str, *flags: str) -> None:
    end_with_stdin()
    rig, wearer = load_rig(rig_name), VirtualWearer()
    with Interrupts() as interrupts, Hardware(wearer, emulate="--emulate" in flags) as hardware:
        with interrupts.breaking_in():
            hardware.open_boards(rig.boards)
        sensing = Sensing(rig, hardware, wearer)
        with sensing.control:
            sensing.run(interrupts)


if __name__ == "__main__":
    try:
        main(*sys.argv[1:])
    except EcholimbError as error:
        sys.exit(f"Error: {error}")
