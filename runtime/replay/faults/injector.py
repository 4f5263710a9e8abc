"""Fits faults to a recording and a rig, and applies them to the controller's inputs."""

import dataclasses
import math
from collections.abc import Iterable, Iterator, Mapping, Sequence

import msgspec
import numpy as np

from firmware_bridge.errors import InputError, suggest
from firmware_bridge.streams import NS_PER_S, Block, StreamSpec
from runtime.control.messages import DeviceStatus, Inputs, Request
from runtime.recording.reader import Recording
from runtime.replay.faults import delivery, signals
from runtime.replay.faults.kinds import KINDS, MAX_FAULTS, Fault
from runtime.rig.file import Rig
from runtime.safety.battery import volts_per_unit

_BATTERY = StreamSpec(
    name="injected_battery", kind="scalar", channels=1, rate_hz=50.0, unit="V", role="battery"
)
_CHARGED = 1.15  # times battery_low_v


class Injector:
    """`streams` are the recording's, changed where a fault needs it. Faults on an actuator are
    only sorted here, into `by_actuator`."""

    def __init__(
        self, faults: Sequence[Fault], recording: Recording, rig: Rig, joints: Mapping[str, int]
    ) -> None:
        """`joints` counts each actuator's."""
        if len(faults) > MAX_FAULTS:
            raise InputError(f"A replay takes at most {MAX_FAULTS} faults. Split it.")
        self.by_actuator: dict[str, list[Fault]] = {name: [] for name in joints}
        self._faults = faults
        self._recording = recording
        self._rig = rig
        self._joints = joints
        self._specs = dict(recording.streams)
        self._signal_faults: dict[str, list[signals.SignalFault]] = {}
        self._delivery_faults: list[delivery.DeliveryFault] = []
        self._unplugs: list[tuple[Fault, str]] = []
        self._unplugged: set[str] = set()
        self._requests = sorted(self._of(*Request), key=lambda fault: fault.at_s)
        self._batteries, self._stalls = self._of("battery"), self._of("stall")
        self._jumps = [fault for fault in self._of("clock_jump") if not fault.on]
        self._battery = next((s for s in self._specs.values() if s.role == "battery"), _BATTERY)
        if self._batteries:
            self._specs[self._battery.name] = self._battery
        self._fit()

    @property
    def streams(self) -> tuple[StreamSpec, ...]:
        return tuple(self._specs.values())

    def apply(
        self, steps: Iterable[tuple[int, Inputs]], start_ns: int
    ) -> Iterator[tuple[int, int, Inputs]]:
        """Each step's true time, its time by the controller's clock, and its inputs."""
        waiting = Inputs()
        for now_ns, inputs in steps:
            time_s = (now_ns - start_ns) / NS_PER_S
            blocks = [self._damage(block, start_ns) for block in inputs.blocks]
            if self._batteries:
                blocks = self._with_battery(blocks, time_s, now_ns)
            for fault in self._delivery_faults:
                blocks = fault.apply(blocks, time_s, now_ns)
            jump_ns = sum(round(f.amount * NS_PER_S) for f in self._jumps if f.is_on(time_s))
            if jump_ns:
                blocks = [delivery.shifted(block, jump_ns, jump_ns) for block in blocks]
            waiting.blocks = [*waiting.blocks, *blocks]
            waiting.requests = [*waiting.requests, *inputs.requests, *self._due_requests(time_s)]
            waiting.devices = [*waiting.devices, *inputs.devices, *self._board_changes(time_s)]
            waiting.model = inputs.model or waiting.model
            if not any(fault.is_on(time_s) for fault in self._stalls):
                yield now_ns, now_ns + jump_ns, waiting
                waiting = Inputs()

    def _of(self, *kinds: str) -> list[Fault]:
        return [fault for fault in self._faults if fault.kind in kinds]

    def _fit(self) -> None:
        duration_s = self._recording.duration_s
        chosen: list[tuple[Fault, str]] = []
        for fault in self._faults:
            if fault.at_s >= duration_s:
                raise fault.error(f"the recording ends at {duration_s:.1f} s. Make it earlier.")
            for name in self._subjects(fault):
                if name in self._joints and KINDS[fault.kind].on in ("actuator", "device"):
                    _check_channel(fault, name, self._joints[name])
                    self.by_actuator[name].append(fault)
                    continue
                _check_channel(fault, name, self._specs[name].channels)
                chosen.append((fault, name))
                if fault.kind == "nan" and self._specs[name].dtype.startswith("int"):
                    self._specs[name] = msgspec.structs.replace(self._specs[name], dtype="float64")
        for seed, (fault, name) in enumerate(chosen):
            if fault.kind in signals.KINDS:
                level = signals.Level.of(self._recording, self._recording.streams[name])
                damage = signals.SignalFault(fault, self._specs[name], level, seed)
                self._signal_faults.setdefault(name, []).append(damage)
            else:
                self._delivery_faults.append(delivery.DeliveryFault(fault, name, seed))
            if fault.kind == "unplug":
                self._unplugs.append((fault, name))

    def _subjects(self, fault: Fault) -> list[str]:
        subject = KINDS[fault.kind].on
        if subject == "nothing" or (subject == "clock" and not fault.on):
            return []
        specs = self._recording.streams
        streams = [
            n for n, s in specs.items() if subject not in ("emg", "amode") or s.kind == subject
        ]
        actuators = list(self._joints)
        known = {"actuator": actuators, "device": actuators + streams}.get(subject, streams)
        if named := [name for name in known if name == fault.on] or [
            name for name in known if name.casefold() == fault.on.casefold()
        ]:
            return named[:1]
        if fault.on:
            raise fault.error(f"it cannot be put on '{fault.on}'. {suggest(fault.on, known)}")
        usual = [name for name in streams if specs[name].role == "signal"]
        usual = actuators if subject in ("actuator", "device") else usual
        if not usual:
            raise fault.error(f"{self._recording.name} has no stream that it applies to.")
        if fault.channel and len(usual) > 1:
            raise fault.error(
                f"say whose channel {fault.channel}, with on={' or on='.join(usual)}."
            )
        return usual

    def _damage(self, block: Block, start_ns: int) -> Block:
        if faults := self._signal_faults.get(block.stream):
            data = block.data.astype(self._specs[block.stream].dtype, copy=False)
            block = dataclasses.replace(block, data=data)
            for fault in faults:
                block = fault.apply(block, start_ns)
        return block

    def _with_battery(self, blocks: list[Block], time_s: float, now_ns: int) -> list[Block]:
        safety, spec = self._rig.keys.safety, self._battery
        volts = next((f.amount for f in reversed(self._batteries) if f.is_on(time_s)), None)
        if volts is None and spec is not _BATTERY:
            return blocks
        if volts is None:
            volts = safety.battery_low_v * _CHARGED
        elif math.isnan(volts):
            volts = (safety.battery_low_v + safety.battery_empty_v) / 2
        data = spec.stored(np.full((1, spec.channels), volts / volts_per_unit(spec)))
        reading = Block(spec.name, data, np.array([now_ns]), now_ns)
        return [*(block for block in blocks if block.stream != spec.name), reading]

    def _due_requests(self, time_s: float) -> Iterator[Request]:
        while self._requests and self._requests[0].at_s <= time_s:
            yield Request(self._requests.pop(0).kind)

    def _board_changes(self, time_s: float) -> Iterator[DeviceStatus]:
        unplugged = {name for fault, name in self._unplugs if fault.is_on(time_s)}
        for name in sorted(unplugged ^ self._unplugged):
            fault, reason = ("unplugged", "Its cable is out.") if name in unplugged else ("", "")
            yield DeviceStatus(name, fault, reason, (name,))
        self._unplugged = unplugged


def _check_channel(fault: Fault, name: str, count: int) -> None:
    if (fault.channel or 1) > count:
        raise fault.error(f"'{name}' has no channel {fault.channel}. Choose from 1 to {count}.")
