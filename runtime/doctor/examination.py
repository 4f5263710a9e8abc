"""Goes through a rig: its wiring, each device in turn, and whether it all fits together."""

import contextlib
import functools
from collections.abc import Callable, Sequence
from typing import Any

from firmware_bridge.drivers import Haptic, SignalSource
from firmware_bridge.errors import DeviceError, InputError
from firmware_bridge.joints import Feedback, JointSpec
from firmware_bridge.streams import NS_PER_S, Block, StreamSpec
from runtime.control.controller import PERIOD_NS, Controller
from runtime.control.grips import known_grips
from runtime.control.messages import Outputs
from runtime.cueing.feeds import Feed, live_feed, virtual_feed
from runtime.decoding.decoder import Decoder
from runtime.doctor.claims import claims_of, clashes
from runtime.doctor.findings import Finding, Section, failed, has_failure, ok, warning
from runtime.doctor.host import Host
from runtime.doctor.host_checks import check_connection
from runtime.doctor.motor_checks import Nudger, check_answers
from runtime.doctor.stream_checks import check_stream
from runtime.loop.hardware import Hardware
from runtime.rig.file import Device, Rig
from runtime.rig.joints import bind_joints, find_joint
from runtime.safety.limb import Limb

Part = tuple[str, Callable[[], Section]]  # what it checks, and the check

_SETTLE_NS = NS_PER_S // 2  # a board's first moments hold its backlog and its filters' start
_LISTEN_TO_ACTUATOR_S = 1.0


class Examination:
    """Emulated devices measure `source`, in virtual time. `tap` is as for `Hardware`."""

    def __init__(
        self,
        rig: Rig,
        source: SignalSource,
        *,
        emulate: bool = False,
        duration_s: float = 3.0,
        host: Host | None = None,
        tap: Callable[[str, Any], object] = lambda name, emulator: emulator,
    ) -> None:
        self._rig = rig
        self._source = source
        self._emulate = emulate
        self._duration_s = duration_s
        self._host = host or Host()
        self._tap = tap
        self._has_clash = False
        self._may_move = True
        self._streams: dict[str, Sequence[StreamSpec]] = {}
        self._joints: dict[str, Sequence[JointSpec]] = {}

    def parts(self, decoder: Decoder | None = None, *, move: bool = False) -> list[Part]:
        """To be called in this order. With `move` off, no actuator is sent a command."""
        parts: list[Part] = [
            ("the wiring", self._wiring),
            *((f"'{d.name}'", functools.partial(self._device, d)) for d in self._rig.devices),
            ("the rig", functools.partial(self._fit, decoder)),
        ]
        return [*parts, ("the joints, which will move", self._motion)] if move else parts

    def _wiring(self) -> Section:
        found = clashes(self._rig.devices, self._host)
        self._has_clash = bool(found)
        self._may_move &= not found
        clear = ok("clashes", "No two devices share a port, a pin or an address.")
        return Section("wiring", "", False, found or [clear])

    def _device(self, device: Device) -> Section:
        found = self._examine(device)
        self._may_move &= not (has_failure(found) and self._bears_on_motion(device))
        return Section(device.name, device.driver.name, self._is_emulated(device), found)

    def _fit(self, decoder: Decoder | None) -> Section:
        found = self._check_fit(decoder)
        self._may_move &= not has_failure(found)
        return Section("rig", "", False, found)

    def _motion(self) -> Section:
        emulated = [self._is_emulated(device) for device in self._rig.actuators]
        return Section("motion", "", any(emulated), self._move())

    def _is_emulated(self, device: Device) -> bool:
        return self._emulate or device.emulated

    def _bears_on_motion(self, device: Device) -> bool:
        roles = {spec.role for spec in self._streams.get(device.name, ())}
        return device.driver.kind == "actuator" or "battery" in roles

    def _hardware(self, is_virtual: bool) -> Hardware:
        return Hardware(self._source, virtual_start_ns=0 if is_virtual else None, tap=self._tap)

    def _examine(self, device: Device) -> list[Finding]:
        is_emulated = self._is_emulated(device)
        found = [] if is_emulated else check_connection(self._host, claims_of(device))
        if has_failure(found):
            return found
        if self._has_clash and not is_emulated:  # its bytes might reach a motor
            return [*found, warning("skipped", "It was not opened.", "Mend the wiring first.")]
        try:
            with self._hardware(is_emulated) as hardware:
                feed = (virtual_feed if is_emulated else live_feed)(hardware)
                if device.driver.kind == "board":
                    self._board(device, hardware, feed, found)
                elif device.driver.kind == "actuator":
                    self._actuator(device, hardware, feed, found)
                else:
                    haptic: Haptic = hardware.build(device)
                    with contextlib.closing(haptic):
                        haptic.open()
                        found.append(ok("identity", haptic.identity()))
        except DeviceError as error:
            cause = error.cause.removeprefix(f"'{device.name}': ")
            found.append(failed(error.fault, cause, error.fix))
        except InputError as error:
            found.append(failed("settings", str(error), ""))
        return found

    def _board(self, device: Device, hardware: Hardware, feed: Feed, found: list[Finding]) -> None:
        hardware.open_boards([device])
        self._streams[device.name] = streams = hardware.streams
        found.append(ok("identity", hardware.boards[0].device.identity()))
        blocks: list[Block] = []
        start_ns = None
        for now_ns, inputs in feed:
            start_ns = now_ns + _SETTLE_NS if start_ns is None else start_ns
            for status in inputs.devices:
                raise DeviceError(status.fault, status.reason)
            blocks += [block for block in inputs.blocks if block.arrival_ns >= start_ns]
            if now_ns >= start_ns + self._duration_s * NS_PER_S:
                break
        assert start_ns is not None
        for spec in streams:
            own = [block for block in blocks if block.stream == spec.name]
            found += check_stream(spec, own, (start_ns, now_ns), self._rig.keys.safety)

    def _actuator(
        self, device: Device, hardware: Hardware, feed: Feed, found: list[Finding]
    ) -> None:
        hardware.open_actuators([device])
        self._joints[device.name] = joints = hardware.joints[device.name]
        found.append(ok("identity", hardware.actuators[device.name].device.identity()))
        polls = round(_LISTEN_TO_ACTUATOR_S * NS_PER_S / PERIOD_NS)
        answers: list[Feedback] = []
        sent, due_ns = 0, 0
        for now_ns, inputs in feed:
            for status in inputs.devices:
                raise DeviceError(status.fault, status.reason)
            answers += inputs.feedback
            if now_ns >= due_ns:
                if sent == polls:
                    break
                hardware.write(now_ns, Outputs(polls=[device.name]))
                sent, due_ns = sent + 1, now_ns + PERIOD_NS
        found += check_answers(device.name, joints, answers, polls, self._rig.keys.safety)

    def _check_fit(self, decoder: Decoder | None) -> list[Finding]:
        rig = self._rig
        streams = [spec for own in self._streams.values() for spec in own]
        names = [spec.name for spec in streams]
        found = [
            failed("streams", f"Two boards give a stream named '{name}'.", "Rename one in the rig.")
            for name in dict.fromkeys(names)
            if names.count(name) > 1
        ]
        if rig.mixes_emulated_and_real and not self._emulate:
            try:
                rig.require_bench()
            except InputError as error:
                found.append(warning("emulated", f"'run' will refuse this. {error}", ""))
        has_joints = len(self._joints) == len(rig.actuators)
        if rig.actuators and has_joints:
            found.append(self._check_joints())
        if decoder is None:
            return found
        if has_failure(found) or not has_joints or len(self._streams) < len(rig.boards):
            return [*found, warning("model", "The model was not checked.", "Mend the above first.")]
        return found + self._check_model(decoder, streams)

    def _check_joints(self) -> Finding:
        rig = self._rig
        try:
            joints = bind_joints(rig, self._joints)
            known_grips(rig, joints)
            for name in self._joints:
                Limb(rig, name, joints)
            for name, route in rig.keys.targets.items():
                if route.joint:
                    find_joint(rig, joints, route.joint, "targets", name)
        except InputError as error:
            return failed("joints", str(error), "")
        return ok("joints", "The rig's limits, grips and targets fit its joints.")

    def _check_model(self, decoder: Decoder, streams: Sequence[StreamSpec]) -> list[Finding]:
        rig = self._rig
        try:
            if rig.actuators:
                notices = Controller(rig, decoder, streams, self._joints, rig.name).routes.notices
            else:
                decoder.stream(streams, rig.name)
                notices = ["The rig has no actuator, so the model will move nothing."]
        except InputError as error:
            return [failed("model", str(error), "")]
        found = [ok("model", "The model fits the rig.")]
        if decoder.model.card.simulated and not all(map(self._is_emulated, rig.boards)):
            text = "The model was trained on simulated signals, and will not fit a person."
            found.append(warning("model", text, "Record the wearer, and train on that."))
        return found + [warning("model", notice, "") for notice in notices]

    def _move(self) -> list[Finding]:
        actuators = self._rig.actuators
        if not actuators:
            return [warning("move", "The rig has no actuator to move.", "")]
        if not self._may_move:
            return [warning("move", "Nothing was moved.", "Mend the failures above first.")]
        is_virtual = all(map(self._is_emulated, actuators))
        try:
            with self._hardware(is_virtual) as hardware:
                hardware.open_actuators(actuators)
                feed = (virtual_feed if is_virtual else live_feed)(hardware)
                return Nudger(self._rig, hardware, feed).run()
        except DeviceError as error:
            return [failed(error.fault, error.cause, error.fix)]
